"""A `binary` that is a list of words.

BINARY is then the path of a launcher: a script that runs those words. So it is one program to a shell, and to whatever
else takes it from a variable or from a longer word. Where it is a whole word of a command, the words take its place.
"""

import os
import shlex
from collections.abc import Callable, Sequence

from bintest.disk import read_bytes
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.load.binaries import program_of, with_absolute_paths
from bintest.resources.view import Resources
from bintest.spec.model import Binary, Command, Test
from bintest.text.decoding import to_bytes
from bintest.text.words import script_index

Expand = Callable[[str], str]


def launcher_of(resources: Resources) -> str:
    return f"{resources.sandbox.root}/binary/run"


def own_words(binary: Binary, expand: Expand) -> list[str]:
    written = (program_of(binary), *binary.arguments)
    script = script_index(written)
    words = [word if index in (0, script) else expand(word) for index, word in enumerate(written)]
    return with_absolute_paths(words, binary.where.source.folder)


def spliced(written: Sequence[str], binary: Binary, launcher: str, expand: Expand) -> list[str]:
    """Expand a command's words, splicing in the binary's. Those after a shell's script are $0, $1 and so on."""
    first = expand(written[0])
    words = own_words(binary, expand) if first == launcher else [first]
    script = script_index([*words, *written[1:]])
    for index, word in enumerate(written[1:], len(words)):
        expanded = word if index == script else expand(word)
        is_binary = expanded == launcher and (script is None or index < script)
        words += own_words(binary, expand) if is_binary else [expanded]
    return words


def with_launcher(scope: Scope, binary: Binary, command: Command) -> tuple[Command, str]:
    """Write a launcher with this command's values, and return the command to run and the launcher's path."""
    resources = scope.resources
    launcher = launcher_of(resources)
    if isinstance(scope.layer, Test) and scope.layer.parallel and "${" in "".join(binary.arguments):
        # The tests beside this one may have other values.
        shared, launcher = launcher, f"{scope.sandbox.new_folder('binary')}/run"
        if scope.environment.variables(command.env).value_of("BINARY") == shared:
            command = command.replace(env={**command.env, "BINARY": launcher.replace("${", "$${")})
    write_launcher(resources, binary, launcher, scope.environment.variables(command.env).expand)
    return command, launcher


def write_launcher(resources: Resources, binary: Binary, path: str, expand: Expand) -> None:
    try:
        words = resources.redirected_words(own_words(binary, expand), resources.sandbox.work, binary.where)
        line = f'exec {shlex.join(words)} "$@"'
    except RunError as error:
        # A value may be defined only later, and until then only a command that runs the binary is at fault.
        line = f"printf '%s\\n' {shlex.quote(f'{binary.where}: binary: {error}')} >&2; exit 127"
    content = to_bytes(f"#!/bin/sh\n{line}\n")
    if not os.path.isfile(path) or read_bytes(path) != content:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        # A service may be running the old one.
        with open(new := f"{path}.{os.urandom(6).hex()}", "xb") as file:
            file.write(content)
            os.fchmod(file.fileno(), 0o700)
        os.replace(new, path)
