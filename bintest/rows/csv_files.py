"""CSV and TSV as people and spreadsheets save them. What a command printed is read by formats.py instead."""

import itertools
import re
from collections.abc import Collection, Mapping

from bintest.errors import InputError
from bintest.rows.csv_cells import Cells, ragged, split_rows
from bintest.rows.table import Table, folded
from bintest.text.decoding import unix_lines

_DELIMITERS = ",;\t|"
_SAMPLE = 30


def read_csv(text: str, name: str, usual: str, options: Mapping[str, str], known: Collection[str]) -> Table:
    """`known` holds the columns that the rows are meant for, which helps to find the header."""
    text = unix_lines(text).removesuffix("\x1a")
    delimiter = options.get("delimiter")
    if announced := re.match(r'(?i)"?sep=(.)"?[,;\t ]*\r?(?=\n)', text):
        delimiter, text = delimiter or announced[1], text[announced.end() :]
    wanted = {folded(column) for column in known}
    delimiter = delimiter or _detect_delimiter(text, usual, wanted)
    null = options.get("null", "")
    sample = _sample(text, delimiter)
    if not sample:
        raise InputError("there is no header; the first row names the columns")
    header_line, header = sample[_header_index(sample, wanted)]
    body = "".join(text.split("\n", header_line - 1)[header_line - 1 :])
    spaced = _is_spaced(header, body, delimiter)
    numbered = split_rows("\n" * (header_line - 1) + body, delimiter, null, spaced)
    header = next(cells for line, cells in numbered if line == header_line)
    columns = [(null if cell is None else cell).strip() for cell in header]
    while len(columns) > 1 and not columns[-1]:
        columns.pop()
    rows, lines, width = [], [], len(columns)
    for line, cells in numbered:
        first = cells[0]
        if (not first or first.isspace()) and _is_blank(cells, null):
            continue
        if len(cells) != width:
            if len(cells) < width or any(cell and not cell.isspace() for cell in cells[width:]):
                raise ragged(line, len(cells), width, delimiter)
            del cells[width:]
        rows.append(tuple(cells))
        lines.append(line)
    table = Table(columns=tuple(columns), rows=rows, origin="csv", name=name, lines=lines, delimiter=delimiter)
    return _without_empty_columns(table, header_line) if "" in columns else table


def _without_empty_columns(table: Table, header_line: int) -> Table:
    for index, column in enumerate(table.columns):
        if not column and any(row[index] for row in table.rows):
            raise InputError(f"column {index + 1} has values but no name in the header", header_line)
    named = [index for index, column in enumerate(table.columns) if column]
    rows = [tuple(row[index] for index in named) for row in table.rows]
    return table.replace(columns=tuple(filter(None, table.columns)), rows=rows)


def _is_blank(cells: Cells, null: str) -> bool:
    """A quoted "" is a value, and so is a NULL that is spelled out."""
    if null:
        return all(cell is not None and not cell.strip() for cell in cells)
    return all(cell is None or cell.isspace() for cell in cells)


def _sample(text: str, delimiter: str) -> list[tuple[int, Cells]]:
    rows = (row for row in split_rows(text[:200_000], delimiter) if not _is_blank(row[1], "") and any(row[1]))
    sample = []
    try:
        for row in itertools.islice(rows, _SAMPLE):
            sample.append(row)
    except InputError:
        if not sample:
            raise
    return sample


def _names(cells: Cells) -> list[str]:
    return [folded(cell) for cell in cells if cell and not cell.isspace()]


def _detect_delimiter(text: str, usual: str, wanted: set[str]) -> str:
    def merit(delimiter: str) -> tuple[int, bool, bool, bool]:
        try:
            sample = _sample(text, delimiter)
        except InputError:
            sample = []
        if not sample:
            return -1, False, False, False
        start = _header_index(sample, wanted)
        header = sample[start][1]
        is_even = all(len(cells) == len(header) for _, cells in sample[start:])
        matches = len(wanted.intersection(_names(header)))
        return matches, len(_names(header)) > 1 and is_even, len(_names(header)) > 1, delimiter == usual

    return max(_DELIMITERS, key=merit)


def _header_index(sample: list[tuple[int, Cells]], wanted: set[str]) -> int:
    """Skip a title, but only on evidence: taking data for the header would lose a row silently."""
    width, first_names = _usual_width(sample), _names(sample[0][1])
    if wanted.intersection(first_names) and len(first_names) >= width:
        return 0
    matches = [len(wanted.intersection(_names(cells))) for _, cells in sample[:10]]
    best = matches.index(max(matches))
    if any(matches) and (width > 1 or best == 0 or _looks_like_title(sample)):
        return best
    if _is_title_set_apart(sample, width):
        return 1
    return _first_full_row(sample, width) if width != 1 else 0


def _is_title_set_apart(sample: list[tuple[int, Cells]], width: int) -> bool:
    """Whether the first line is a title, with a blank line and then names in lower case below it."""
    if len(sample) < 2 or sample[1][0] == sample[0][0] + 1:
        return False
    first, second = (" ".join(filter(None, cells)) for _, cells in sample[:2])
    if width == 1:
        return " " in first and second.islower()
    return len(sample) > 2 and bool(re.search(r"\b\d{2,}\b", first) and re.fullmatch(r"[a-z_ ]+", second))


def _first_full_row(sample: list[tuple[int, Cells]], width: int) -> int:
    """If only prose and labels stand above it, and it holds no data. Otherwise the first row is the header."""
    for index, (_, cells) in enumerate(sample[:10]):
        names = _names(cells)
        if len(names) >= width:
            is_data = any(re.fullmatch(r"[-+\d.,_:/]+", name) for name in names)
            has_years = all(re.fullmatch(r"(?:19|20)\d\d|\D+", name) for name in names) and not names[0].isdigit()
            return index if not is_data or (has_years and len(sample[0][1]) < width) else 0
        is_prose = len(names) == 1 or (len(cells) < width and all(cell and cell[0] == " " for cell in cells[1:]))
        is_label = bool(names) and names[0].endswith(":")
        if not (cells[0] and (is_prose or is_label) and (width > 2 or _looks_like_title(sample))):
            break
    return 0


def _looks_like_title(sample: list[tuple[int, Cells]]) -> bool:
    """Several words, a capital, or a blank line below. One bare word is as likely a column's name."""
    first = sample[0][1][0] or ""
    return len(sample) > 1 and (" " in first.strip() or first.istitle() or sample[1][0] > sample[0][0] + 1)


def _usual_width(sample: list[tuple[int, Cells]]) -> int:
    """The number of columns that hold anything, or 1 if most rows have a single cell."""
    if sum(len(cells) == 1 for _, cells in sample[1:]) * 2 > len(sample):
        return 1
    return max(len(_names(cells)) for _, cells in sample[:10])


def _is_spaced(header: Cells, body: str, delimiter: str) -> bool:
    """Whether a person typed a space after every delimiter."""
    if len(header) < 2 or not all(cell and cell[0] == " " for cell in header[1:]):
        return False
    return not re.search(rf"{re.escape(delimiter)}[^ \r\n{re.escape(delimiter)}]", re.sub(r'"[^"]*"', " x", body))
