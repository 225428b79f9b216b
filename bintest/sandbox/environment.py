"""The explicit environment of a command."""

import os
from collections.abc import Mapping, Sequence

from bintest.errors import RunError
from bintest.text.variables import expand

DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin"

# Variables, and whether ${NAME} in their values is replaced.
Layer = tuple[Mapping[str, str], bool]


def starting_variables(home: str, tmp: str, inherit: bool | tuple[str, ...]) -> dict[str, str]:
    variables = {"PATH": DEFAULT_PATH, "LANG": "C.UTF-8", "TZ": "UTC", "HOME": home, "TMPDIR": tmp}
    if inherit is True:
        variables.update(os.environ)
    elif inherit:
        from fnmatch import fnmatchcase

        variables.update(item for item in os.environ.items() if any(fnmatchcase(item[0], p) for p in inherit))
    return variables


def resolve(layers: Sequence[Layer]) -> dict[str, str]:
    """Later layers win. ${NAME} takes what the command would see, or in NAME's own value, what lies below."""
    merged: dict[str, str] = {}
    for variables, _ in layers:
        merged.update(variables)
    in_progress: set[tuple[str, int]] = set()

    def value_of(name: str) -> str | None:
        for index in reversed(range(len(layers))):
            variables, expands = layers[index]
            if name not in variables or (name, index) in in_progress:
                continue
            if not expands:
                return variables[name]
            in_progress.add((name, index))
            try:
                return expand(variables[name], value_of, merged)
            finally:
                in_progress.remove((name, index))
        return os.environ.get(name)

    for name in [name for name, value in merged.items() if "${" in value]:
        try:
            merged[name] = value_of(name) or ""
        except RunError as error:
            raise RunError(f"env.{name}: {error}") from None
    return merged
