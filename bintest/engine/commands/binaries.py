"""The program under test: its named value, its build on the host, and the check of its version."""

import os
from collections.abc import Sequence

from bintest.checks.failures import errors_at
from bintest.disk import find_program, is_executable, shown_path
from bintest.engine.commands.launching import echo_for, input_of, words_of
from bintest.engine.commands.running import require_success, run_command
from bintest.engine.context.matching import holds_outside_a_test
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.limits import DefaultTimeout
from bintest.load.binaries import missing_file, program_of, why_not_executable
from bintest.resources.view import Resources
from bintest.sandbox.environment import Variables
from bintest.sandbox.processes.pipes import run_piped
from bintest.sandbox.processes.process import Launch
from bintest.spec.model import Binary, Command, driver_values
from bintest.text.decoding import to_text
from bintest.text.display import quoted
from bintest.text.variables import fill
from bintest.text.words import join_words

_BUILD_TIMEOUT = DefaultTimeout(3600, "the build's 'timeout'")


def name_binary(scope: Scope, binary: Binary) -> None:
    scope.define({"BINARY": _launcher(scope.resources, binary) or binary.path})


def _launcher(resources: Resources, binary: Binary) -> str | None:
    """Write the launcher of a binary that is a list of words, with the current values, and return its path."""
    if not binary.arguments:
        return None
    from bintest.engine.commands.binary_words import launcher_of, write_launcher

    write_launcher(resources, binary, launcher_of(resources), resources.environment.variables().expand)
    return launcher_of(resources)


def prepare_binary(scope: Scope, binary: Binary) -> None:
    source = binary.where.source
    if build := binary.build:
        key = ("build", source.folder, build.words, build.cwd, repr(build.env), binary.driver)
        with errors_at(build.where, "binary.build"):
            scope.session.once(key, lambda: _build(scope, binary, build))
            if not is_executable(program := program_of(binary)):
                raise RunError(f"after the build, the binary {why_not_executable(program, '/' not in binary.path)}")
            if missing := missing_file(binary):
                raise RunError(f"after the build, {missing}")
            _launcher(scope.resources, binary)
    if binary.version:
        with errors_at(binary.version.where, "binary.version"):
            scope.session.once(("version", source.path, binary.driver), lambda: _check_version(scope, binary))


def _build(scope: Scope, binary: Binary, command: Command) -> None:
    resources, folder = scope.resources, binary.where.source.folder
    launcher = _launcher(resources, binary)
    named = {"BINARY": launcher or binary.path, "SPEC_DIR": folder, **driver_values(binary.driver)}
    own = {name: fill(value, named) for name, value in scope.settings.vars.items()}
    layers = [(own, False), (named, False), (command.env, True)]
    if redirector := resources.redirector:
        variables = redirector.host_variables(*layers)
        env = redirector.environment(variables.resolved())
    else:
        variables = Variables([(os.environ, False), *layers])
        env = variables.resolved()
    scope.secrets.find_among(env)
    words: Sequence[str] = words_of(command, variables.expand, binary, launcher)
    cwd = os.path.join(folder, variables.expand(command.cwd or ""))
    words = resources.redirected_words(words, cwd, command.where)
    program = os.path.join(cwd, words[0]) if "/" in words[0] else find_program(words[0], env.get("PATH"), cwd)
    if program is None:
        raise RunError(f"cannot start '{words[0]}': it was not found on PATH")
    launch = Launch(program=program, words=words, env=env, cwd=cwd, umask=-1)
    if scope.fence:
        launch = scope.fence.around(scope, launch, words, command.where)
    deadline = resources.deadline(command.timeout or _BUILD_TIMEOUT)
    stdin = input_of(resources, command)
    outcome = run_piped(launch, scope.session.host_processes(), deadline, stdin, echo=echo_for(scope))
    if scope.fence:
        scope.fence.check(launch, outcome)
    require_success(words, outcome, command.where, "binary.build")


def _check_version(scope: Scope, binary: Binary) -> None:
    assert binary.version is not None
    command = Command(where=binary.where, words=("${BINARY}", "--version"), merges_stderr=True)
    finished = run_command(scope, command, scope.resources.action_deadline())
    words, outcome = finished.words, finished.outcome
    if outcome.cause or not holds_outside_a_test(scope, binary.version, outcome.stdout):
        said = outcome.cause or f"printed {quoted(scope.secrets.masked(to_text(outcome.stdout).strip()))}"
        shown = scope.secrets.masked(join_words(words[:-1])) if binary.arguments else shown_path(binary.path)
        warning = f"{binary.version.where}: the version does not match: {shown} --version {said}"
        scope.session.warnings.append(warning)
