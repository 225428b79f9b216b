"""Making `binary` absolute at load."""

import os
from collections.abc import Iterable, Sequence
from typing import TypeVar

from bintest.disk import find_program, is_executable, shown_path
from bintest.errors import RunError
from bintest.spec.findings import Findings
from bintest.spec.model import Layer, driver_values
from bintest.text.variables import expand

L = TypeVar("L", bound=Layer)


def with_resolved_binary(layer: L, outer: Sequence[Layer], driver: str | None, findings: Findings) -> L:
    binary = layer.settings.binary
    if binary is None:
        return layer
    folder = layer.source.folder
    try:
        given = _expanded(binary.path, [*outer, layer], driver)
        if driver and given != _expanded(binary.path, [*outer, layer], f"not {driver}"):
            binary = binary.replace(driver=driver)
    except RunError as error:
        findings.add(binary.where, f"binary: {error}")
        return layer
    # Only the folder is resolved: a virtual environment's python must keep its own name.
    head, name = os.path.split(os.path.join(folder, given))
    path = os.path.join(os.path.realpath(head), name)
    if not binary.build and not is_executable(path):
        if "/" not in given and (on_path := find_program(given)):
            path = on_path
        else:
            findings.add(binary.where, f"binary '{given}' {why_not_executable(path, '/' not in given)}")
    return layer.replace(settings=layer.settings.replace(binary=binary.replace(path=path)))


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
    """The variables that do not depend on a sandbox, which does not exist yet."""
    found: dict[str, str] = {}
    for name, value in variables:
        try:
            found[name] = expand(value, {**known, **found}.get)
        except RunError:
            continue
    return found
