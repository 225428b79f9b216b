"""Running the commands of a transcript in one shell, with the folders and variables that cram would give them."""

import contextlib
import os
import time
from collections.abc import Iterator

from bintest.assertions.transcript import FinishedShell
from bintest.checks.failures import Failed
from bintest.checks.mismatch import from_error
from bintest.checks.transcripts.replies import Replies
from bintest.disk import find_program, is_executable
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.engine.commands.running import run_command
from bintest.engine.commands.shell_script import ShellScript
from bintest.engine.context.scope import Scope
from bintest.errors import Unavailable
from bintest.resources.view import Resources
from bintest.sandbox.processes.pipes import Echo, Outcome
from bintest.sandbox.trees import make_folders
from bintest.spec.model import Command
from bintest.spec.transcripts import Transcript

_CRAMS_VARIABLES = {
    "LANG": "C",
    "LC_ALL": "C",
    "LANGUAGE": "C",
    "TZ": "GMT",
    "CDPATH": "",
    "COLUMNS": "80",
    "GREP_OPTIONS": "",
}


def lay_out_as_cram(scope: Scope, name: str) -> None:
    """Make CRAMTMP, with the working folder and tmp/ in it. Its name is one that the globs in cram files expect."""
    top = f"{scope.sandbox.root}/cramtests-0"
    make_folders(f"{top}/tmp")
    if not scope.settings.workdir:
        scope.sandbox.use_workdir(f"{top}/{name}")
    scope.define({"CRAMTMP": top, "SANDBOX": scope.sandbox.work})


def run_transcript(scope: Scope, transcript: Transcript, is_hollow: bool) -> FinishedShell:
    resources = scope.resources
    commands = [":" if is_hollow else resources.redirected("\n".join(e.command), e.where) for e in transcript.entries]
    scope.debug(f"run {len(commands)} commands in one shell, each with the whole timeout")
    # On a page the input is no pipe, as on a terminal.
    with _empty_pipe() if transcript.is_cram else contextlib.nullcontext() as pipe:
        watcher = _ScriptWatcher(script=ShellScript(commands, transcript.is_cram, pipe))
        finished = run_command(scope, _shell(resources, transcript), resources.deadline(), innermost=watcher)
    outcome = finished.outcome
    return FinishedShell(
        where=transcript.shell.where,
        words=(),
        outcome=Outcome(status=outcome.status, stdout=b""),
        duration=finished.duration,
        values=finished.values,
        replies=finished.events_of(_ScriptWatcher),
        cause=outcome.cause,
        is_error=outcome.is_error,
    )


@contextlib.contextmanager
def _empty_pipe() -> Iterator[str]:
    """Yield the path of a pipe that is at its end. With a named pipe, a program that opens /dev/stdin would hang."""
    reader, writer = os.pipe()
    os.close(writer)
    try:
        yield f"/proc/{os.getpid()}/fd/{reader}"
    finally:
        os.close(reader)


class _ScriptWatcher(Watcher[Replies]):
    """Feeds the shell its script, gives each command the whole timeout, and cuts the output into their replies."""

    script: ShellScript

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        script, progress = self.script, _Progress(self.script, invocation.echo)
        deadline = invocation.deadline.replace(renewed_at=lambda: progress.last_mark)
        finished = run(invocation.replace(stdin=script.text, merges_stderr=True, echo=progress.feed, deadline=deadline))
        progress.flush(is_last=True)
        outcome = finished.outcome
        # The fence's report shows this output.
        shown = outcome.replace(stdout=script.without_marks(outcome.stdout)) if invocation.launch.starter else outcome
        return self.recording(finished.replace(outcome=shown), script.replies(outcome.stdout))


def _shell(resources: Resources, transcript: Transcript) -> Command:
    """Build the shell's command. The suite's `env` overrides the variables that a transcript gets by default."""
    shell = transcript.shell
    name = resources.expand(shell.words[0])
    if name == "sh":
        program: str | None = "/bin/sh"
    else:
        program = os.path.join(shell.where.source.folder, name) if "/" in name else find_program(name)
    if program is None or not is_executable(program):
        raise Failed(from_error(Unavailable(f"the shell '{name}' was not found"), shell.where, "shell"))
    folders = os.environ.get("PATH", os.defpath).split(":")
    env = {"TESTSHELL": program, "PATH": resources.sandbox.search_path(":".join(map(os.path.abspath, folders)))}
    if transcript.is_cram:
        env.update(_CRAMS_VARIABLES, **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), f"{resources.values['CRAMTMP']}/tmp"))
    given = {name for variables in (resources.settings.vars, *resources.settings.env) for name in variables}
    # LC_ALL would override the suite's choice of a language.
    given.update(["LC_ALL"] if any(name == "LANG" or name.startswith("LC_") for name in given) else [])
    # Only an interactive bash expands aliases unasked.
    options = ("-O", "expand_aliases") if os.path.basename(program) == "bash" else ()
    return shell.replace(
        words=(program.replace("${", "$${"), *shell.words[1:], *options),
        env={name: value.replace("${", "$${") for name, value in env.items() if name not in given},
    )


class _Progress:
    """Follows the shell's output as it comes, for the timeout of each command and for --passthrough."""

    def __init__(self, script: ShellScript, echo: Echo | None) -> None:
        self.last_mark = 0.0
        self._script, self._salt = script, script.salt.encode()
        self._echo = echo
        self._tail = b""
        self._unshown = bytearray()

    def feed(self, chunk: bytes, _stream: int) -> None:
        if self._salt in (text := self._tail + chunk):
            self.last_mark = time.monotonic()
        self._tail = text[1 - len(self._salt) :]
        if self._echo:
            self._unshown += chunk
            if b"\n" in chunk:
                self.flush(is_last=False)

    def flush(self, is_last: bool) -> None:
        if self._echo:
            end = len(self._unshown) if is_last else self._unshown.rfind(b"\n") + 1
            if lines := self._script.without_marks(self._unshown[:end]):
                self._echo(lines, 1)
            del self._unshown[:end]
            if is_last:
                self._echo(b"", 0)
