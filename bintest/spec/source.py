"""A file's text, and places in it.

A place is only a path of keys. Lines and columns are worked out when a message needs one, which a green run
never does.
"""

import os
from typing import TYPE_CHECKING

from bintest.disk import shown_path
from bintest.errors import InputError, Problem
from bintest.text.masking import mask_source_line, mask_urls

if TYPE_CHECKING:
    from bintest.spec.positions import Positions

KeyPath = tuple[str | int, ...]

FORMATS = {".yaml": "yaml", ".yml": "yaml", ".toml": "toml", ".json": "json"}


def format_of(path: str) -> str | None:
    return FORMATS.get(os.path.splitext(path)[1].lower())


def is_markdown(path: str) -> bool:
    return path.lower().endswith((".md", ".markdown", ".mdx"))


def dotted(path: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")


class SourceFile:
    def __init__(self, path: str, text: str = "", syntax: str | None = None) -> None:
        self.path = path
        self.folder = os.path.dirname(path)
        self.name = shown_path(path)
        self.text = text
        self.syntax = syntax or format_of(path) or "script"
        self._positions: Positions | None = None
        self._lines: list[str] | None = None

    def position(self, path: KeyPath) -> tuple[int, int, int]:
        """Return the line, column and width of a key, or of its nearest ancestor that the text has."""
        if self._positions is None:
            from bintest.spec.positions import index_positions

            self._positions = index_positions(self.text, self.syntax)
        while path and path not in self._positions:
            path = path[:-1]
        return self._positions.get(path, (1, 1, 1))

    def line(self, number: int) -> str:
        if self._lines is None:
            self._lines = self.text.split("\n")
        return self._lines[number - 1].rstrip("\r") if 0 < number <= len(self._lines) else ""

    def problem_at(self, message: str, line: int, column: int, width: int = 1, path: str = "") -> Problem:
        return Problem(
            message=mask_urls(message),
            file=self.name,
            line=line,
            column=column,
            width=width,
            source_line=mask_source_line(self.line(line)),
            path=path,
        )

    def problem_from(self, error: InputError) -> Problem:
        return self.problem_at(str(error), error.line or 1, error.column or 1)


class Where:
    """A place in a source. `where / "key"` is the place below it."""

    __slots__ = ("path", "source")

    def __init__(self, source: SourceFile, path: KeyPath = ()) -> None:
        self.source = source
        self.path = path

    def __truediv__(self, key: str | int) -> "Where":
        return Where(self.source, (*self.path, key))

    @property
    def key(self) -> str:
        return str(self.path[-1])

    @property
    def item_label(self) -> str:
        """Return the label of a list item, such as files[0]."""
        return dotted(self.path[-2:])

    def __repr__(self) -> str:
        return f"<{dotted(self.path)}>"

    def __str__(self) -> str:
        return f"{self.source.name}:{self.source.position(self.path)[0]}"

    def problem(self, message: str) -> Problem:
        line, column, width = self.source.position(self.path)
        return self.source.problem_at(message, line, column, width, dotted(self.path))
