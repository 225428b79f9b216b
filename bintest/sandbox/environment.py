"""The explicit environment of a command."""

import os
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase

from bintest.errors import RunError
from bintest.sandbox.git import REPOSITORY_VARIABLES
from bintest.text.variables import expand

DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin"

# Variables, and whether ${NAME} in their values is replaced.
Layer = tuple[Mapping[str, str], bool]
ValueFilter = Callable[[str, str], str]


def starting_variables(
    home: str, tmp: str, inherit: bool | tuple[str, ...], host: Mapping[str, str] = os.environ
) -> dict[str, str]:
    """Return what a command gets before the spec adds to it. git's repository variables are inherited only by name."""
    variables = {"PATH": DEFAULT_PATH, "LANG": "C.UTF-8", "TZ": "UTC", "HOME": home, "TMPDIR": tmp}
    if inherit is True:
        variables.update(host)
    elif inherit:
        variables.update(item for item in host.items() if any(fnmatchcase(item[0], p) for p in inherit))
    for name in REPOSITORY_VARIABLES:
        if name in variables and (isinstance(inherit, bool) or name not in inherit):
            del variables[name]
    return variables


class Variables:
    """A command's variables, in layers of which later ones win.

    ${NAME} takes what the command would see or, in NAME's own value, what an earlier layer has.
    A name that no layer has is looked up in `host`. Every value goes through `value_filter`, with its name.
    `withheld` says, for a name whose value on the host must not be used, why ${NAME} is an error.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
        host: Mapping[str, str] = os.environ,
        value_filter: ValueFilter | None = None,
        withheld: Mapping[str, str] | None = None,
    ) -> None:
        self._layers, self._host, self._filter, self._withheld = layers, host, value_filter, withheld or {}
        self._written: dict[str, str] = {}
        for variables, _ in layers:
            self._written.update(variables)

    def expand(self, text: str, in_progress: frozenset[tuple[str, int]] = frozenset()) -> str:
        return expand(text, lambda name: self._referred(name, in_progress), self._written, self._withheld)

    def __contains__(self, name: str) -> bool:
        """Return whether a command gets this variable."""
        return name in self._written

    def with_value(self, name: str, value: str) -> "Variables":
        return Variables([*self._layers, ({name: value}, False)], self._host, self._filter, self._withheld)

    def sources_of(self, text: str) -> dict[str, str]:
        """Return every variable that goes into a text, directly or through another."""
        sources: dict[str, str] = {}

        def note(name: str, value: str) -> str:
            sources[name] = value
            return value

        Variables(self._layers, self._host, note).expand(text)
        return sources

    def value_of(self, name: str) -> str:
        return self._value(name, frozenset()) or ""

    def resolved(self) -> dict[str, str]:
        variables = dict(self._written)
        for name in [name for name, value in variables.items() if self._filter or "${" in value]:
            try:
                variables[name] = self.value_of(name)
            except RunError as error:
                raise RunError(f"env.{name}: {error}") from None
        return variables

    def _referred(self, name: str, in_progress: frozenset[tuple[str, int]]) -> str | None:
        """Return the value for ${NAME}. The first layer's replacement for a withheld value does not count."""
        if name in self._withheld:
            later = range(1, len(self._layers))
            if not any(name in self._layers[index][0] and (name, index) not in in_progress for index in later):
                return None
        return self._value(name, in_progress)

    def _value(self, name: str, in_progress: frozenset[tuple[str, int]]) -> str | None:
        value = self._host.get(name)
        for index in reversed(range(len(self._layers))):
            variables, expands = self._layers[index]
            if name in variables and (name, index) not in in_progress:
                value = self.expand(variables[name], in_progress | {(name, index)}) if expands else variables[name]
                break
        return self._filter(name, value) if value and self._filter else value
