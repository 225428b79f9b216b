"""A service with `run`: starting it and waiting until it is ready, signalling it, and noticing when it dies."""

import os
import sys
import time

from bintest.checks.mismatch import Mismatch
from bintest.disk import find_program
from bintest.engine.commands.launching import background_launch, echo_for, input_of
from bintest.engine.commands.running import run_command
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.resources.services import RunningService
from bintest.sandbox import probes
from bintest.sandbox.processes.background import Background, Log
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import OVERFLOW, run_piped
from bintest.sandbox.processes.process import Launch
from bintest.sandbox.stubs import Stubs
from bintest.spec.model import Command, Service
from bintest.text.decoding import to_text
from bintest.text.display import describe_status, seconds
from bintest.text.patterns import fill_pattern, search

_LONGEST_PAUSE = 0.05
# A ready file that an earlier start left counts only once it is written again, or after this long.
_STALE_FILE_WAIT = 2


class ProcessService(RunningService):
    log: Log

    def __init__(self, scope: Scope, definition: Service, command: Command) -> None:
        super().__init__(definition)
        self.log = Log(echo_for(scope) if scope.session.options.passthrough else None)
        self.stubs = scope.stubs
        self._scope, self._command = scope, command
        self._process: Background | None = None
        # A death that no test has been told of. A restart must not hide it.
        self._unreported: int | None = None
        self._is_reported = False
        self._stale_file: tuple[int, float] | None = None

    def start(self, deadline: Deadline) -> None:
        if self._process and self._process.status() is None and not self._process.was_told_to_end:
            return
        self.stop()
        scope, command = self._scope, self._command
        already_logged = self.log.size()
        if self.definition.ready == "file" and (changed := self._file_changed()):
            self._stale_file = (changed, time.monotonic() + _STALE_FILE_WAIT)
        launch = background_launch(scope, command, self._wrapper_folder())
        # Into a pipe Python writes in blocks, so a check of the log would miss the last lines.
        launch = launch.replace(env={"PYTHONUNBUFFERED": "1", **launch.env})
        with open(self._input_file(input_of(scope.resources, command)), "rb") as stdin:
            self._process = Background(launch, scope.sandbox.processes, self.log, stdin.fileno())
        scope.debug(f"started the service {self.definition.name} on port {self.port}")
        ready_by = scope.resources.deadline(self.definition.timeout).replace(stop=deadline.stop)
        try:
            self._await_ready(self._process, ready_by, already_logged)
        except BaseException:
            self._is_reported = True
            self.stop()
            raise

    def send(self, number: int) -> None:
        if self._process is None or self._process.status() is not None:
            raise RunError(f"the service '{self.definition.name}' is not running", self.output)
        self._process.send(number)

    def await_idle(self) -> None:
        if process := self._process:
            process.await_idle()

    def stop(self) -> None:
        if self._process:
            if self._process.has_died() and not self._is_reported:
                self._unreported = self._process.status()
            self._process.stop()
            self._process, self._is_reported = None, False

    @property
    def is_dead(self) -> bool:
        return self._process is not None and self._process.has_died()

    def health_failure(self) -> Mismatch | None:
        process, status, self._unreported = self._process, self._unreported, None
        if process and process.has_died():
            status, self._is_reported = process.status(), True
        if status is not None:
            note = f"the service died, with {describe_status(status)}"
        elif self.log.has_overflowed:
            note = OVERFLOW
        else:
            return None
        return Mismatch(where=self.definition.where, assertion=self.label, note=note, output=self.output, is_error=True)

    def _wrapper_folder(self) -> str | None:
        scope = self._scope
        steps = (step for file in scope.files for test in file.spec.tests for step in test.steps)
        needs = (need for step in steps for need in step.expect.needs)
        names = {need.name for need in needs if need.defined_under == "stubs"} - {*scope.settings.stubs}
        if names and self.wrappers is None:
            self.wrappers = Stubs(scope.sandbox.new_folder("relays"))
            search_path = scope.environment.for_command(self._command.env)["PATH"]
            for name in names:
                self.wrappers.relay(name, find_program(name, search_path, scope.sandbox.work))
        return self.wrappers.programs if self.wrappers else None

    def _input_file(self, content: bytes | None) -> str:
        if content is None:
            return os.devnull
        with open(f"{self._scope.sandbox.new_folder('service')}/stdin", "wb") as file:
            file.write(content)
        return file.name

    def _await_ready(self, process: Background, deadline: Deadline, already_logged: int) -> None:
        """Poll at growing intervals, since a port or a file announces nothing. The wait ends if the process dies."""
        expiry, pause = deadline.expiry(), 0.002
        while why_not := self._why_not_ready(
            deadline.replace(timeout=max(expiry - time.monotonic(), 0.1), ends_with=process.exited), already_logged
        ):
            if time.monotonic() >= expiry:
                raise RunError(f"the service was not ready after {seconds(deadline.timeout)}: {why_not}", self.output)
            if deadline.wait(min(expiry, time.monotonic() + pause), process.exited):
                ending = describe_status(process.status() or 0)
                raise RunError(f"the service ended with {ending} before it was ready", self.output)
            pause = min(pause * 1.3, _LONGEST_PAUSE)

    def _why_not_ready(self, deadline: Deadline, already_logged: int) -> str:
        scope, kind, value = self._scope, self.definition.ready, self.definition.ready_value
        if kind in ("port", "http"):
            return self._probe(scope.environment.expand(value), deadline)
        if kind == "log":
            pattern = fill_pattern(value, scope.environment.values)
            found = search(pattern, to_text(self.log.read(already_logged)), deadline.timeout)
            return "" if found else f"its log does not match {value}"
        if kind == "file":
            changed = self._file_changed()
            is_stale = self._stale_file and changed == self._stale_file[0] and time.monotonic() < self._stale_file[1]
            return "" if changed and not is_stale else f"{value} {'is an old one' if changed else 'does not exist'}"
        if self.definition.ready_command:
            outcome = run_command(scope, self.definition.ready_command, deadline).outcome
            said = scope.secrets.masked(to_text(outcome.stderr))[-300:].strip()
            why_not = outcome.cause or (outcome.status and describe_status(outcome.status))
            return f"its check gave {why_not}{f' ({said})' if said else ''}" if why_not else ""
        return ""

    def _file_changed(self) -> int | None:
        path = self._scope.sandbox.path(self._scope.resources.path(self.definition.ready_value))
        return os.stat(path).st_ctime_ns if os.path.exists(path) else None

    def _probe(self, http_path: str, deadline: Deadline) -> str:
        sandbox, timeout = self._scope.sandbox, min(deadline.timeout, 2)
        if sandbox.confinement is None or sandbox.confinement.has_network:
            return probes.why_not_ready(self.port, http_path, timeout)
        words = [sys.executable, "-I", "-S", probes.__file__, str(self.port), http_path, str(timeout)]
        launch = sandbox.confinement.wrap(Launch(program=sys.executable, words=words, env=os.environ, cwd="/"))
        outcome = run_piped(launch, sandbox.processes, deadline.replace(timeout=timeout + 5), merges_stderr=True)
        return outcome.cause or to_text(outcome.stdout)
