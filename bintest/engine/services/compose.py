"""The built-in fixture `docker-compose`: bringing a project up, waiting for it, and taking it down."""

import contextlib
import math
import os
import re
import time
from collections.abc import Callable, Collection, Sequence

from bintest.disk import find_program
from bintest.engine.commands.launching import echo_for
from bintest.engine.context.scope import Scope
from bintest.errors import Interrupted, RunError, Unavailable
from bintest.plugins.compose.containers import Container, addresses, named_values, read_containers
from bintest.plugins.compose.options import ComposeOptions
from bintest.plugins.compose.volumes import why_volumes_are_shared
from bintest.plugins.options import read_options
from bintest.resources.view import ACTION_TIMEOUT, Resources
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import Outcome, run_piped
from bintest.sandbox.processes.process import Launch
from bintest.spec.model import FixtureUse
from bintest.text.decoding import Data, to_text
from bintest.text.display import describe_status, listed, seconds
from bintest.text.words import join_words

AddCleanup = Callable[[Callable[[], None]], None]

# However short the wait for the containers is, Compose gets this long to create them.
_LEAST_FOR_UP = 10
_LOG_LINES = 200
_NO_ENGINE = r"(?i)(cannot|can't|couldn't|failed to|trying to) connect to (the )?docker|error during connect"


class ComposeProject:
    """The Compose project of one use of the fixture."""

    def __init__(self, scope: Scope, use: FixtureUse) -> None:
        self._scope, self._where = scope, use.where
        self._folder = use.where.source.folder
        options: ComposeOptions = read_options(ComposeOptions, use.options)
        self._options = options = options.expanded(scope.environment.expand)
        options.check(self._folder)
        self._files = options.paths("file", self._folder)
        self._name = options.project_name or _unique_name(use.where.source.path)
        self._env = {**_host_variables(scope.resources), **options.env, "COMPOSE_PROJECT_NAME": self._name}
        scope.secrets.find_among(self._env)
        self._docker = find_program("docker")
        self._failure_of_up: RunError | None = None

    def start(self, add_cleanup: AddCleanup) -> dict[str, str]:
        """Bring the project up, and return its named values."""
        self._require_compose()
        if self._options.project_name:
            self._claim_name(add_cleanup)
        removes_volumes, why_kept = self._removes_volumes()
        # Before `up`, which may leave containers behind however it ends.
        add_cleanup(lambda: self._down(removes_volumes))
        try:
            self._up()
            containers = self._wait()
        except RunError as error:
            # An engine that is lost later is an error, and no reason to skip.
            if isinstance(error, Interrupted) or isinstance(self._failure_of_up, Unavailable):
                raise
            raise RunError(str(error), (*error.output, *self.logs())) from None
        if why_kept:
            advice = "write 'down: {volumes: false}' if that is meant, or 'true' to remove them"
            self._scope.warn(self._where, f"the project's volumes are kept, because {why_kept}; {advice}")
        docker_host = self._env.get("DOCKER_HOST", "")
        add_cleanup(lambda: self._leave_servers(addresses(containers, docker_host)))
        return {
            "DOCKER_COMPOSE_PROVIDER": "docker",
            "DOCKER_COMPOSE_PROJECT_NAME": self._name,
            "DOCKER_COMPOSE_FILE": os.pathsep.join(self._files),
            **named_values(containers, docker_host),
        }

    def logs(self) -> tuple[tuple[str, Data], ...]:
        """Fetch the containers' logs for a failure's report. An error here must not hide that failure."""
        if self._options.log_on_failure:
            with contextlib.suppress(RunError):
                outcome = self._compose(["logs", "--no-color", "--tail", str(_LOG_LINES)], self._deadline())
                if text := outcome.stdout + outcome.stderr:
                    return (("Logs of the containers", text),)
        return ()

    def _require_compose(self) -> None:
        if self._docker is None:
            raise Unavailable("'docker compose' is needed, and docker is not on PATH; install Docker with Compose")
        outcome = self._run(["version"], self._deadline())
        if outcome.cause or outcome.status:
            cause = f"'docker compose version' {_ending(outcome)}; install Docker's Compose plugin"
            raise Unavailable(cause, outcome.output)

    def _claim_name(self, add_cleanup: AddCleanup) -> None:
        """Refuse a project name that is in use: `up` would recreate its containers, and `down` would remove them."""
        users: dict[str, ComposeProject] = self._scope.session.once("compose projects", dict)
        if (user := users.setdefault(self._name, self)) is not self:
            raise RunError(
                f"the project '{self._name}' is in use by the fixture at {user._where}; "
                "leave out 'project_name', or list the fixture once, in a suite"
            )

        def release() -> None:
            del users[self._name]

        add_cleanup(release)
        if found := self._containers():
            raise RunError(
                f"the project '{self._name}' already has containers ({listed(each.name for each in found)}), "
                f"and bintest leaves them alone; leave out 'project_name', or run: docker compose -p {self._name} down"
            )

    def _removes_volumes(self) -> tuple[bool, str | None]:
        """Decide whether `down` removes them. If they are kept although the spec did not ask for that, say why."""
        if (asked := self._options.down.volumes) is not None:
            return asked, None
        # A project of that name may have been taken down with its data kept.
        if self._options.project_name:
            return False, None
        # Compose leaves out the volumes of a profile that is off, and the name of a service can turn that on.
        words = [*self._project_flags(), "--profile", "*", "config", "--format", "json"]
        outcome = self._run(words, self._deadline(), is_private=True)
        why_kept = why_volumes_are_shared(
            "" if outcome.cause or outcome.status else to_text(outcome.stdout), self._name
        )
        return why_kept is None, why_kept

    def _up(self) -> None:
        options = self._options
        # Without the flag, a service's own pull_policy holds, which is `missing` by default.
        pull = ["--pull", options.pull] * (options.pull != "missing")
        words = ["up", "-d", *pull, *["--build"] * options.build, *options.each("services")]
        deadline = self._deadline(max(options.wait.timeout_seconds, _LEAST_FOR_UP))
        try:
            advice = "; if it has much to pull or build, raise 'wait.timeout_seconds'"
            self._compose(words, deadline, advice, reads_files=True)
        except RunError as error:
            self._failure_of_up = error
            raise

    def _wait(self) -> list[Container]:
        wait = self._options.wait
        deadline = self._deadline(wait.timeout_seconds)
        expiry = deadline.expiry()
        while awaited := self._awaited(containers := self._containers()):
            if time.monotonic() >= expiry:
                cause = f"timed out after {seconds(deadline.timeout)}, and not ready: {listed(awaited)}"
                raise RunError(f"{cause}; to wait longer, raise 'wait.timeout_seconds'")
            deadline.wait(min(expiry, time.monotonic() + wait.poll_interval_seconds))
        return containers

    def _awaited(self, containers: Sequence[Container]) -> list[str]:
        """List what is not ready yet, or raise if waiting would not help."""
        if failed := [str(each) for each in containers if each.has_failed]:
            raise RunError(f"the container {listed(failed)}")
        if not containers:
            return ["the project has no container"]
        present = {each.service for each in containers}
        awaited = [f"{name} has no container" for name in self._options.each("services") if name not in present]
        awaited += [str(each) for each in containers if not (each.is_ready or each.is_done)]
        if not awaited and all(each.is_done for each in containers):
            raise RunError(f"no container is left running: {listed(map(str, containers))}")
        return awaited

    def _containers(self, deadline: Deadline | None = None) -> list[Container]:
        outcome = self._compose(["ps", "--all", "--format", "json"], deadline or self._deadline())
        return read_containers(to_text(outcome.stdout))

    def _leave_servers(self, places: Collection[str]) -> None:
        """Close the run's connections and templates for database URLs at these addresses, before their servers end."""
        url = re.compile(rf"://(?:.*@)?(?:{'|'.join(map(re.escape, places))})(?:[/?]|$)")

        def has_url(key: object) -> bool:
            return isinstance(key, tuple) and any(isinstance(part, str) and url.search(part) for part in key)

        if places:
            self._scope.session.forget(has_url)

    def _down(self, removes_volumes: bool) -> None:
        down = self._options.down
        words = ["down", *["--volumes"] * removes_volumes, *["--remove-orphans"] * down.remove_orphans]
        # Containers that depend on each other are stopped in turn, and each may take the whole timeout.
        deadline = self._deadline(ACTION_TIMEOUT + 5 * down.timeout_seconds).replace(stop=None)
        try:
            self._remove([*words, "--timeout", str(math.ceil(down.timeout_seconds))], deadline)
        except RunError as error:
            if not _is_same_refusal(error, self._failure_of_up):
                advice = f"to remove what is left, run: docker compose -p {self._name} down"
                raise RunError(f"{error}; {advice}", error.output) from None

    def _remove(self, words: Sequence[str], deadline: Deadline) -> None:
        """Take the project down. With its files, Compose passes over the services of a profile that is off."""
        failure, advice = None, "; if its containers are slow to stop, raise 'down.timeout_seconds'"
        try:
            self._compose(words, deadline, advice, reads_files=True)
        except RunError as error:
            failure = error
        named, left = self._options.each("services"), []
        # If Compose cannot say what is left, the outcome of `down` stands.
        with contextlib.suppress(RunError):
            left = self._containers(deadline)
        if any(self._options.down.remove_orphans or each.service in named for each in left):
            self._compose(words, deadline, advice)
        elif failure:
            raise failure

    def _deadline(self, timeout: float | None = None) -> Deadline:
        return self._scope.resources.deadline(timeout) if timeout else self._scope.resources.action_deadline()

    def _project_flags(self) -> list[str]:
        flags = [
            *(("-f", path) for path in self._files),
            ("-p", self._name),
            *(("--profile", name) for name in self._options.each("profiles")),
            *(("--env-file", path) for path in self._options.paths("env_file", self._folder)),
        ]
        return [word for flag in flags for word in flag]

    def _compose(
        self, words: Sequence[str], deadline: Deadline, advice_on_time: str = "", reads_files: bool = False
    ) -> Outcome:
        """Run a command on the project, and raise unless it succeeds. Without the files it covers every profile."""
        outcome = self._run([*(self._project_flags() if reads_files else ("-p", self._name)), *words], deadline)
        if not (outcome.cause or outcome.status):
            return outcome
        # Only Compose's own last word counts: the lines before it may be those of a build.
        last_line = to_text(outcome.stderr or outcome.stdout).strip().rpartition("\n")[2]
        if not outcome.cause and re.search(_NO_ENGINE, last_line):
            raise Unavailable(f"'docker compose' cannot reach a container engine: {last_line}")
        advice = advice_on_time if outcome.cause and not outcome.is_error else ""
        raise RunError(f"'docker compose {words[0]}' {_ending(outcome)}{advice}", outcome.output)

    def _run(self, words: Sequence[str], deadline: Deadline, is_private: bool = False) -> Outcome:
        """Run `docker compose`. With `is_private` its output may have passwords, and is not passed through."""
        assert self._docker is not None
        deadline.check()
        command = ("docker", "compose", *words)
        self._scope.debug(join_words(command))
        launch = Launch(program=self._docker, words=command, env=self._env, cwd=self._folder, umask=-1)
        echo = echo_for(self._scope)
        outcome = run_piped(launch, self._scope.session.host_processes(), deadline, echo=None if is_private else echo)
        echo(b"", 0)
        deadline.check()
        return outcome


def _host_variables(resources: Resources) -> dict[str, str]:
    """Return the host's variables, redirected, since a Compose file can hand any of them to a container."""
    redirector = resources.redirector
    return redirector.environment(redirector.host_variables().resolved()) if redirector else dict(os.environ)


def _is_same_refusal(error: RunError, earlier: RunError | None) -> bool:
    """Tell whether `down` failed to start as `up` did, say for an invalid file, which leaves nothing behind."""
    if isinstance(error, Unavailable):
        return isinstance(earlier, Unavailable)
    return earlier is not None and bool(error.output) and error.output == earlier.output


def _unique_name(path: str) -> str:
    stem = re.sub("[^a-z0-9]+", "-", os.path.splitext(os.path.basename(path))[0].lower())[:20].strip("-")
    return "-".join(filter(None, ["bintest", stem.removeprefix("bintest").strip("-"), os.urandom(6).hex()]))


def _ending(outcome: Outcome) -> str:
    return outcome.cause or f"failed with {describe_status(outcome.status)}"
