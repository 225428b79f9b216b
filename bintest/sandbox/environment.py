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


class Variables:
    """Later layers win. ${NAME} takes what the command would see, or in NAME's own value, what lies below."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._layers = layers
        self._written: dict[str, str] = {}
        for variables, _ in layers:
            self._written.update(variables)

    def expand(self, text: str, in_progress: frozenset[tuple[str, int]] = frozenset()) -> str:
        return expand(text, lambda name: self._value(name, in_progress), self._written)

    def value_of(self, name: str) -> str:
        return self._value(name, frozenset()) or ""

    def resolved(self) -> dict[str, str]:
        variables = dict(self._written)
        for name in [name for name, value in variables.items() if "${" in value]:
            try:
                variables[name] = self.value_of(name)
            except RunError as error:
                raise RunError(f"env.{name}: {error}") from None
        return variables

    def _value(self, name: str, in_progress: frozenset[tuple[str, int]]) -> str | None:
        for index in reversed(range(len(self._layers))):
            variables, expands = self._layers[index]
            if name in variables and (name, index) not in in_progress:
                return self.expand(variables[name], in_progress | {(name, index)}) if expands else variables[name]
        return os.environ.get(name)
