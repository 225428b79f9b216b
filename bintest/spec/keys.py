"""Reading the keys of a mapping so that none can be passed over."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeVar

from bintest.spec.source import Where

T = TypeVar("T")
Diagnostics = list[tuple[Where, str]]
Given = Mapping[str, Any]
Build = Callable[[Any, Where, Diagnostics], T]


def each(items: list[Any] | None, where: Where) -> Iterator[tuple[Any, Where]]:
    """An item that the schema refused is None, and is left out."""
    for index, item in enumerate(items or ()):
        if item is not None:
            yield item, where / index


class Keys:
    """A block in which every key of a mapping has to be taken.

    A key that the schema allows and no builder reads would otherwise load, and check nothing.
    """

    def __init__(self, data: Given, where: Where, diagnostics: Diagnostics) -> None:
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
        """Those of these keys that are given, in the order in which they are written."""
        return [key for key in self._data if key in known]

    def take(self, key: str, default: Any = None) -> Any:
        """A key with no value counts as not given."""
        self._taken.add(key)
        value = self._data.get(key)
        return default if value is None else value

    def build(self, key: str, build: Build[T]) -> T | None:
        value = self.take(key)
        return None if value is None else build(value, self.where / key, self.diagnostics)

    def build_each(self, key: str, build: Build[T]) -> tuple[T, ...]:
        """For a key that holds a list."""
        items = self.take(key)
        return tuple(build(*item, self.diagnostics) for item in each(items, self.where / key)) if items else ()

    def build_named(self, key: str, build: Build[T]) -> dict[str, T]:
        """For a key that holds a mapping from names of the user's."""
        named = self.take(key, {})
        return {name: build(value, self.where / key / name, self.diagnostics) for name, value in named.items()}

    def report(self, message: str, key: str | None = None) -> None:
        self.diagnostics.append((self.where if key is None else self.where / key, message))
