"""Running the commands of a transcript in one shell, with the folders and variables that cram would give them."""

import os
import time

from bintest.checks.mismatch import from_error
from bintest.disk import find_program, is_executable
from bintest.effects.transcripts import FinishedShell
from bintest.engine.commands.running import check_ending, echo_for, prepare
from bintest.engine.commands.shell_script import ShellScript
from bintest.engine.context.blame import Failed
from bintest.engine.context.scope import Scope
from bintest.errors import Unavailable
from bintest.sandbox.processes.pipes import Outcome, run_piped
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
    """CRAMTMP holds the working folder and tmp/. Its name is one that the globs in cram files expect."""
    top = f"{scope.sandbox.root}/cramtests-0"
    make_folders(f"{top}/tmp")
    if not scope.settings.workdir:
        scope.sandbox.use_workdir(f"{top}/{name}")
    scope.define({"CRAMTMP": top, "SANDBOX": scope.sandbox.work})


def run_transcript(scope: Scope, transcript: Transcript, is_hollow: bool) -> FinishedShell:
    began, deadline = time.monotonic(), scope.deadline()
    deadline.check()
    commands = [":" if is_hollow else scope.redirected("\n".join(e.command), e.where) for e in transcript.entries]
    script = ShellScript(commands, transcript.is_cram)
    words, launch = prepare(scope, _shell(scope, transcript))
    scope.debug(f"run {len(commands)} commands in {words[0]} (in {launch.cwd}, each for {deadline.timeout:g}s)")
    progress = _Progress(scope, script)
    outcome = run_piped(
        launch,
        scope.sandbox.processes,
        deadline.replace(renewed_at=lambda: progress.last_mark),
        script.text,
        merges_stderr=True,
        echo=progress.hear,
    )
    progress.pass_on(is_last=True)
    check_ending(
        scope, launch, outcome.replace(stdout=script.without_marks(outcome.stdout)) if launch.starter else outcome
    )
    return FinishedShell(
        where=transcript.shell.where,
        words=(),
        outcome=Outcome(status=outcome.status, stdout=b""),
        duration=time.monotonic() - began,
        values=scope.values,
        is_shells_code=False,
        replies=script.replies(outcome.stdout),
        cause=outcome.cause,
        is_error=outcome.is_error,
    )


def _shell(scope: Scope, transcript: Transcript) -> Command:
    """What the suite's `env` sets goes over all that a transcript gets by itself."""
    shell = transcript.shell
    name = scope.expand(shell.words[0])
    if name == "sh":
        program: str | None = "/bin/sh"
    else:
        program = os.path.join(shell.where.source.folder, name) if "/" in name else find_program(name)
    if program is None or not is_executable(program):
        raise Failed(from_error(Unavailable(f"the shell '{name}' was not found"), shell.where, "shell"))
    folders = os.environ.get("PATH", os.defpath).split(":")
    env = {"TESTSHELL": program, "PATH": scope.sandbox.search_path(":".join(map(os.path.abspath, folders)))}
    if transcript.is_cram:
        env.update(_CRAMS_VARIABLES, **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), f"{scope.values['CRAMTMP']}/tmp"))
    given = {name for variables in (scope.settings.vars, *scope.settings.env) for name in variables}
    # This would go over the suite's choice of a language.
    given.update(["LC_ALL"] if any(name == "LANG" or name.startswith("LC_") for name in given) else [])
    # Only an interactive bash expands aliases unasked.
    options = ("-O", "expand_aliases") if os.path.basename(program) == "bash" else ()
    return shell.replace(
        words=(program.replace("${", "$${"), *shell.words[1:], *options),
        env={name: value.replace("${", "$${") for name, value in env.items() if name not in given},
    )


class _Progress:
    """Hears the shell's output as it comes, for the timeout of each command and for --passthrough."""

    def __init__(self, scope: Scope, script: ShellScript) -> None:
        self.last_mark = 0.0
        self._script, self._salt = script, script.salt.encode()
        self._echo = echo_for(scope) if scope.session.options.passthrough else None
        self._tail = b""
        self._unshown = bytearray()

    def hear(self, chunk: bytes, _stream: int) -> None:
        if self._salt in (text := self._tail + chunk):
            self.last_mark = time.monotonic()
        self._tail = text[1 - len(self._salt) :]
        if self._echo:
            self._unshown += chunk
            if b"\n" in chunk:
                self.pass_on(is_last=False)

    def pass_on(self, is_last: bool) -> None:
        if self._echo:
            end = len(self._unshown) if is_last else self._unshown.rfind(b"\n") + 1
            if lines := self._script.without_marks(self._unshown[:end]):
                self._echo(lines, 1)
            del self._unshown[:end]
            if is_last:
                self._echo(b"", 0)
