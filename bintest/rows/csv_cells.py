"""Splitting CSV into cells. The csv module of Python 3.11 cannot tell an empty cell from ""."""

import re
from collections.abc import Iterator, Sequence

from bintest.errors import InputError

Cells = list[str | None]


class UnclosedQuote(InputError):
    """An error for text that ends within a quoted cell. The row with that cell starts at `offset`, on `row_line`."""

    offset = row_line = 0


def split_rows(
    text: str, delimiter: str, null: str = "", spaced: bool = False, first_line: int = 1
) -> Iterator[tuple[int, Cells]]:
    """Yield each row with its line. With `spaced`, a space after a delimiter belongs to the delimiter."""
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
            yield number + first_line, [None if each == null else each for each in cells] if null in cells else cells
            number += 1
            offset += len(line) + 1
            continue
        start, cells = offset, []
        while True:
            found = cell.match(text, offset)
            if found is None:
                message = 'a quoted cell is not closed, or text follows its closing quote; write a quote in it as ""'
                place = number + first_line + text.count("\n", start, offset)
                if not re.compile(r' ?"[^"]*+(?:""[^"]*+)*+\Z').match(text, offset):
                    raise InputError(message, place)
                error = UnclosedQuote(message, place)
                error.offset, error.row_line = start, number + first_line
                raise error
            in_quotes, plain, end = found.groups()
            cells.append(in_quotes.replace('""', '"') if plain is None else None if plain == null else plain)
            offset = found.end()
            if end != delimiter:
                break
        yield number + first_line, cells
        number += text.count("\n", start, offset - 1) + 1


def split_columns(text: str, delimiter: str, null: str, width: int) -> list[Sequence[str | None]] | None:
    """Split by column, many times sooner than `split_rows`. Return None unless each line is one full, non-blank row."""
    if "\r" in text or not text.endswith("\n"):
        return None
    plain, mark = (_unquoted(text, delimiter, null), "\0") if '"' in text else (text, delimiter)
    columns = None if plain is None else _plain_columns(plain, mark, width)
    if columns is None:
        return None
    may_be_blank = not all(map(str.strip, columns[0]))
    if may_be_blank and not all("".join(row).strip() for row in zip(*columns, strict=True)):
        return None
    return [[None if cell == null else cell for cell in column] if null in column else column for column in columns]


def _plain_columns(text: str, delimiter: str, width: int) -> Sequence[Sequence[str]] | None:
    count = text.count("\n")
    # Each line's end becomes a cell, and must then be in its place.
    cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    cells.pop()
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\n") != count:
        return None
    return [cells[index :: width + 1] for index in range(width)]


def _unquoted(text: str, delimiter: str, null: str) -> str | None:
    """Remove the quoting, and put a NUL for each delimiter. Return None if a quoted cell needs a closer look."""
    parts = text.split('"')
    inside = parts[1::2]
    if len(parts) % 2 == 0 or "\0" in text or "\1" in text or '"' in null or "\n" in "".join(inside):
        return None
    # A \1 stands for each quoted stretch. It has to fill its cell, or else meet another at a doubled quote.
    outside = "\1".join(parts[::2]).replace(delimiter, "\0")
    if re.search("\1(?:[^\0\n\1]|(?<=[^\0\n\1]\1))", outside):
        return None
    ends = (delimiter, "\n")
    if null in inside and any(f'{one}"{null}"{other}' in f"\n{text}" for one in ends for other in ends):
        return None
    first, *between = outside.split("\1")
    parts[::2] = [first, *([part or '"' for part in between] if "\1\1" in outside else between)]
    return "".join(parts)


def ragged(line: int, found: int, wanted: int, delimiter: str) -> InputError:
    hint = f"; put quotes around a cell that contains {delimiter!r}" if found > wanted else ""
    return InputError(f"this row has {found} cell{'s' * (found != 1)}, but the header has {wanted}{hint}", line)
