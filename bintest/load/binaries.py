"""Finding the program of `binary`, and the files that its further words name."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from bintest.disk import find_program, is_executable, shown_path
from bintest.errors import RunError
from bintest.spec.model import DRIVER, Binary, Layer, driver_values
from bintest.spec.problem_log import ProblemLog
from bintest.text.variables import expand, fill, names_used
from bintest.text.words import script_index

L = TypeVar("L", bound=Layer)

SCRIPT_EXTENSIONS = (".py", ".sh", ".js", ".mjs", ".rb", ".pl", ".php", ".jar", ".lua", ".awk")


def with_resolved_binary(layer: L, outer: Sequence[Layer], driver: str | None, log: ProblemLog) -> L:
    binary = layer.settings.binary
    if binary is None:
        return layer
    folder = layer.source.folder
    try:
        given = _expanded(binary.path, [*outer, layer], driver)
        if driver and given != _expanded(binary.path, [*outer, layer], f"not {driver}"):
            binary = binary.replace(driver=driver)
    except RunError as error:
        log.add(binary.where, f"binary: {error}")
        return layer
    # Only the folder is resolved: a virtual environment's python must keep its own name.
    head, name = os.path.split(os.path.join(folder, given))
    path = os.path.join(os.path.realpath(head), name)
    if not binary.build and not is_executable(path):
        if "/" not in given and (on_path := find_program(given)):
            path = on_path
        else:
            log.add(binary.where, f"binary '{given}' {why_not_executable(path, '/' not in given)}")
    if binary.arguments:
        if not binary.build:
            _check_files(binary, log)
        elif "/" not in given:
            # Only the build will tell whether it makes this program, or something for it to run.
            path = given
        if driver and any(DRIVER in names_used(word) for word in binary.arguments):
            binary = binary.replace(driver=driver)
    return layer.replace(settings=layer.settings.replace(binary=binary.replace(path=path)))


def program_of(binary: Binary) -> str:
    if os.path.isabs(binary.path):
        return binary.path
    beside = os.path.join(os.path.realpath(binary.where.source.folder), binary.path)
    return beside if is_executable(beside) else find_program(binary.path) or beside


def with_absolute_paths(words: Sequence[str], folder: str) -> list[str]:
    """Make each word that names a file relative to `folder` absolute, since commands run elsewhere."""
    script, found = script_index(words), [words[0]]
    for index, word in enumerate(words[1:], 1):
        option, value = _option_and_value(word)
        path = os.path.join(folder, value)
        # A bare word is more often a module or a subcommand than a folder, and `.` is the working folder.
        is_there = os.path.exists(path) if "/" in value and value != "./" else os.path.isfile(path)
        is_a_file = (is_there or _leads_out(value)) and not os.path.isabs(value)
        if is_a_file and index != script and (words[index - 1] != "-m" or "/" in value):
            head, name = os.path.split(path)
            word = option + os.path.join(os.path.realpath(head), name)
        found.append(word)
    return found


def files_of(binary: Binary, values: Mapping[str, str]) -> list[str]:
    """Return the binary's program, and the absolute paths among its arguments once `values` are filled in."""
    folder = binary.where.source.folder
    words = [fill(word, {**values, "SPEC_DIR": folder}) for word in binary.arguments]
    program, *arguments = with_absolute_paths([program_of(binary), *words], folder)
    paths = (_option_and_value(word)[1] for word in arguments if "${" not in word)
    return [program, *filter(os.path.isabs, paths)]


def missing_file(binary: Binary) -> str | None:
    """Return an error message if an argument can only mean a file of the user's, and that file does not exist."""
    for word in binary.arguments:
        value = _option_and_value(word)[1]
        path = os.path.join(binary.where.source.folder, value)
        if _leads_out(value) and "${" not in value and not os.path.exists(path):
            advice = "write ${SPEC_DIR}/ before a path that need not exist"
            return f"'{value}' was not found: there is no {shown_path(os.path.normpath(path))}; {advice}"
    return None


def _check_files(binary: Binary, log: ProblemLog) -> None:
    # An interpreter fails without its script, and a test that expects a failure would pass.
    first = next((word for word in binary.arguments if not word.startswith("-")), "")
    is_a_script = re.fullmatch(r"[\w.-][\w./-]*", first) and first.endswith(SCRIPT_EXTENSIONS)
    if missing := missing_file(binary):
        log.add(binary.where, f"binary: {missing}")
    elif is_a_script and not os.path.exists(os.path.join(binary.where.source.folder, first)):
        advice = f"correct the path, or write ${{SANDBOX}}/{first} if it is in the sandbox"
        log.warn(binary.where, f"binary: there is no {first} beside this file; {advice}")


def _option_and_value(word: str) -> tuple[str, str]:
    """Split a word such as --config=../app.toml after its equals sign."""
    option = re.match(r"-[\w.-]+=", word)
    return (option[0], word[option.end() :]) if option else ("", word)


def _leads_out(path: str) -> bool:
    return path == ".." or path.startswith("../")


def why_not_executable(path: str, also_on_path: bool = False) -> str:
    if os.path.isdir(path):
        return f"is a folder: {shown_path(path)}"
    if os.path.exists(path):
        return f"is not executable; try: chmod +x {shown_path(path)}"
    return f"was not found: there is no {shown_path(path)}{', and it is not on PATH' * also_on_path}"


def _expanded(path: str, layers: Sequence[Layer], driver: str | None) -> str:
    known = {**os.environ, "SPEC_DIR": layers[-1].source.folder, **driver_values(driver)}
    for layer in layers:
        for variables in (layer.settings.vars, *layer.settings.env):
            known.update(_resolvable(variables.items(), known))
    return expand(path, known.get)


def _resolvable(variables: Iterable[tuple[str, str]], known: dict[str, str]) -> dict[str, str]:
    """Expand the variables that do not depend on the sandbox, which does not exist yet."""
    found: dict[str, str] = {}
    for name, value in variables:
        try:
            found[name] = expand(value, {**known, **found}.get)
        except RunError:
            continue
    return found
