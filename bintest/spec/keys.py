"""Reading the keys of a mapping so that none can be ignored."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeVar

from bintest.spec.source import Where

T = TypeVar("T")
Diagnostics = list[tuple[Where, str]]
RawMapping = Mapping[str, Any]
Builder = Callable[[Any, Where, Diagnostics], T]


def each(items: list[Any] | None, where: Where) -> Iterator[tuple[Any, Where]]:
    """Yield each item with its place, skipping those that the schema refused, which are None."""
    for index, item in enumerate(items or ()):
        if item is not None:
            yield item, where / index


class Keys:
    """A context manager that reports each key of a mapping that was not taken.

    A key that the schema allows and no builder reads would otherwise load, and check nothing.
    """

    def __init__(self, data: RawMapping, where: Where, diagnostics: Diagnostics) -> None:
        self.where, self.diagnostics = where, diagnostics
        self._data = data
        self._taken: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key in self._data.keys() - self._taken:
            if not key.startswith("x-"):
                self.report(f"the schema has '{key}', but nothing in bintest handles it; please report this", key)

    def __contains__(self, key: str) -> bool:
        return key in self._data

    def among(self, *known: str) -> list[str]:
        """Return the `known` keys that are present, in the order in which they are written."""
        return [key for key in self._data if key in known]

    def take(self, key: str, default: Any = None) -> Any:
        """Mark a key as handled and return its value, or `default` if it is absent or null."""
        self._taken.add(key)
        value = self._data.get(key)
        return default if value is None else value

    def build(self, key: str, build: Builder[T]) -> T | None:
        value = self.take(key)
        return None if value is None else build(value, self.where / key, self.diagnostics)

    def build_each(self, key: str, build: Builder[T]) -> tuple[T, ...]:
        """Build each item of the list under a key."""
        items = self.take(key)
        return tuple(build(*item, self.diagnostics) for item in each(items, self.where / key)) if items else ()

    def build_named(self, key: str, build: Builder[T]) -> dict[str, T]:
        """Build each value of the mapping under a key, whose names the user chooses."""
        named = self.take(key, {})
        return {name: build(value, self.where / key / name, self.diagnostics) for name, value in named.items()}

    def report(self, message: str, key: str | None = None) -> None:
        self.diagnostics.append((self.where if key is None else self.where / key, message))
