"""CSV and TSV as people and spreadsheets save them. What a command printed is read by formats.py instead."""

import itertools
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping

from bintest import limits
from bintest.errors import InputError
from bintest.rows.csv_cells import Cells, UnclosedQuote, ragged, split_columns, split_rows
from bintest.rows.table import ByColumn, Row, Table, folded
from bintest.text.decoding import unix_lines

_DELIMITERS = ",;\t|"
_SAMPLE = 30
# The characters within which the delimiter and the header are looked for.
_HEAD = 200_000


def read_csv(text: str, name: str, usual: str, options: Mapping[str, str], known: Collection[str]) -> Table:
    return CsvFile([unix_lines(text)], name, usual, options, known).whole()


class CsvFile:
    """An iterable of a CSV file's rows in batches. `blocks` are whole lines of the text, and can be iterated again.

    `known` holds the columns that the rows are meant for, which helps to find the header.
    """

    def __init__(
        self, blocks: Iterable[str], name: str, usual: str, options: Mapping[str, str], known: Collection[str]
    ) -> None:
        self._blocks, self._null = blocks, options.get("null", "")
        whole_head = head = next(_after(blocks, 0, _HEAD))
        delimiter = options.get("delimiter")
        if announced := re.match(r'(?i)"?sep=(.)"?[,;\t ]*\r?(?=\n)', head):
            delimiter, head = delimiter or announced[1], head[announced.end() :]
        wanted = {folded(column) for column in known}
        delimiter = delimiter or _detect_delimiter(head, usual, wanted)
        sample = _sample(head, delimiter)
        if not sample:
            raise InputError("there is no header; the first row names the columns")
        self._header_line, header = sample[_header_index(sample, wanted)]
        head = head.split("\n", self._header_line - 1)[-1]
        self._spaced = _is_spaced(header, _after(blocks, len(whole_head) - len(head)), delimiter)
        _, header = next(split_rows(head, delimiter, self._null, self._spaced, self._header_line))
        height = 1 + sum(cell.count("\n") for cell in header if cell)
        self._body = len(whole_head) - len("".join(head.split("\n", height)[height:]))
        self._body_line = self._header_line + height
        columns = [(self._null if cell is None else cell).strip() for cell in header]
        while len(columns) > 1 and not columns[-1]:
            columns.pop()
        self._empty = Table(columns=tuple(columns), rows=[], origin="csv", name=name, delimiter=delimiter)

    def __iter__(self) -> Iterator[Table]:
        count = 0
        for batch in self._batches():
            batch, count = batch.replace(rows_before=count), count + len(batch.rows)
            if count > limits.RESULT_ROWS:
                raise past_the_limit()
            yield _without_empty_columns(batch, self._header_line) if "" in batch.columns else batch

    def whole(self) -> Table:
        if sum(block.count("\n") for block in self._blocks) > limits.RESULT_ROWS:
            # Only to count them, since there may be more than the memory holds.
            deque(self, maxlen=0)
        rows: list[Row] = []
        lines: list[int] = []
        for batch in self:
            rows += batch.rows
            lines += batch.lines
        return batch.replace(rows=rows, lines=lines, rows_before=0)

    def _batches(self) -> Iterator[Table]:
        line, unclosed, text = self._body_line, None, ""
        for block in _after(self._blocks, self._body):
            text += block
            if unclosed and '"' not in block:
                continue
            width = len(self._empty.columns)
            if columns := not self._spaced and split_columns(text, self._empty.delimiter, self._null, width):
                batch = self._empty.replace(rows=ByColumn(columns), lines=range(line, line + len(columns[0])))
                unclosed = None
            else:
                batch, unclosed = self._row_by_row(text, line)
            yield batch
            line, text = (unclosed.row_line, text[unclosed.offset :]) if unclosed else (line + text.count("\n"), "")
        if unclosed:
            raise unclosed

    def _row_by_row(self, text: str, first_line: int) -> tuple[Table, UnclosedQuote | None]:
        rows: list[Row] = []
        lines: list[int] = []
        batch, width = self._empty.replace(rows=rows, lines=lines), len(self._empty.columns)
        try:
            for line, cells in split_rows(text, batch.delimiter, self._null, self._spaced, first_line):
                first = cells[0]
                if (not first or first.isspace()) and _is_blank(cells, self._null):
                    continue
                if len(cells) != width:
                    if len(cells) < width or any(cell and not cell.isspace() for cell in cells[width:]):
                        raise ragged(line, len(cells), width, batch.delimiter)
                    del cells[width:]
                rows.append(tuple(cells))
                lines.append(line)
        except UnclosedQuote as error:
            return batch, error
        return batch, None


def past_the_limit() -> InputError:
    return InputError(f"there are more rows than the limit of {limits.RESULT_ROWS:,}")


def _after(blocks: Iterable[str], offset: int, least: int = 0) -> Iterator[str]:
    """Yield the text from an offset on, in blocks. Only the last may have fewer than `least` characters."""
    held = ""
    for block in blocks:
        if len(held) > least:
            yield held
            held = ""
        held += block[offset:]
        offset = max(0, offset - len(block))
    # Old Windows programs end a file with Ctrl-Z.
    yield held.removesuffix("\x1a")


def _without_empty_columns(table: Table, header_line: int) -> Table:
    for index, column in enumerate(table.columns):
        if not column and any(row[index] for row in table.rows):
            raise InputError(f"column {index + 1} has values but no name in the header", header_line)
    named = [index for index, column in enumerate(table.columns) if column]
    rows = [tuple(row[index] for index in named) for row in table.rows]
    return table.replace(columns=tuple(filter(None, table.columns)), rows=rows)


def _is_blank(cells: Cells, null: str) -> bool:
    """Tell whether a row has no value. A quoted "" is one, and so is a NULL that is spelled out."""
    if null:
        return all(cell is not None and not cell.strip() for cell in cells)
    return all(cell is None or cell.isspace() for cell in cells)


def _sample(text: str, delimiter: str) -> list[tuple[int, Cells]]:
    rows = (row for row in split_rows(text[:_HEAD], delimiter) if not _is_blank(row[1], "") and any(row[1]))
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
    """Find the header. Skip a title only on evidence, since taking data for the header would lose a row silently."""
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
    """Tell whether the first line is a title, with a blank line and then names in lower case below it."""
    if len(sample) < 2 or sample[1][0] == sample[0][0] + 1:
        return False
    first, second = (" ".join(filter(None, cells)) for _, cells in sample[:2])
    if width == 1:
        return " " in first and second.islower()
    return len(sample) > 2 and bool(re.search(r"\b\d{2,}\b", first) and re.fullmatch(r"[a-z_ ]+", second))


def _first_full_row(sample: list[tuple[int, Cells]], width: int) -> int:
    """Return the index of the first full row if it holds no data and has only prose and labels above it, or else 0."""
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
    """Look for several words, a capital, or a blank line below. One bare word is as likely a column's name."""
    first = sample[0][1][0] or ""
    return len(sample) > 1 and (" " in first.strip() or first.istitle() or sample[1][0] > sample[0][0] + 1)


def _usual_width(sample: list[tuple[int, Cells]]) -> int:
    """Return the number of columns that hold anything, or 1 if most rows have a single cell."""
    if sum(len(cells) == 1 for _, cells in sample[1:]) * 2 > len(sample):
        return 1
    return max(len(_names(cells)) for _, cells in sample[:10])


def _is_spaced(header: Cells, blocks: Iterable[str], delimiter: str) -> bool:
    """Tell whether a person typed a space after every delimiter."""
    if len(header) < 2 or not all(cell and cell[0] == " " for cell in header[1:]):
        return False
    body = re.sub(r'"[^"]*"', " x", "".join(blocks))
    return not re.search(rf"{re.escape(delimiter)}[^ \r\n{re.escape(delimiter)}]", body)
