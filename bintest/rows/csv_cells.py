"""Splitting CSV into cells. The csv module of Python 3.11 cannot tell an empty cell from ""."""

import re
from collections.abc import Iterator

from bintest.errors import InputError

Cells = list[str | None]


def split_rows(text: str, delimiter: str, null: str = "", spaced: bool = False) -> Iterator[tuple[int, Cells]]:
    """Each row with its line. With `spaced`, a space after a delimiter belongs to the delimiter."""
    lines = text.split("\n")
    if not lines[-1]:
        lines.pop()
    separator = re.escape(delimiter)
    cell = re.compile(
        rf'{" ?" * spaced}(?:"([^"]*+(?:""[^"]*+)*+)"|(?!")([^{separator}\n]*?))({separator}|\r?\n|\r?\Z)'
    )
    number = offset = 0
    while number < len(lines):
        line = lines[number]
        if '"' not in line and not spaced:
            cells: Cells = line.removesuffix("\r").split(delimiter)  # type: ignore[assignment]
            yield number + 1, [None if each == null else each for each in cells] if null in cells else cells
            number += 1
            offset += len(line) + 1
            continue
        start, cells = offset, []
        while True:
            found = cell.match(text, offset)
            if found is None:
                message = 'a quoted cell is not closed, or text follows its closing quote; write a quote in it as ""'
                raise InputError(message, number + 1 + text.count("\n", start, offset))
            in_quotes, plain, end = found.groups()
            cells.append(in_quotes.replace('""', '"') if plain is None else None if plain == null else plain)
            offset = found.end()
            if end != delimiter:
                break
        yield number + 1, cells
        number += text.count("\n", start, offset - 1) + 1


def ragged(line: int, found: int, wanted: int, delimiter: str) -> InputError:
    hint = f"; put quotes around a cell that contains {delimiter!r}" if found > wanted else ""
    return InputError(f"this row has {found} cell{'s' * (found != 1)}, but the header has {wanted}{hint}", line)
