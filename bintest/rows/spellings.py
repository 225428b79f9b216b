"""Dates and numbers as people spell them, read by the column's kind where only one reading exists."""

import itertools
import re
from collections.abc import Callable, Container, Iterable, Sequence
from datetime import date
from typing import Any

from bintest.errors import InputError
from bintest.rows.table import Row, Table
from bintest.rows.values import DATE_KINDS, NUMBERS, READERS
from bintest.text.numbers import number_key

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_CLOCK = r"(?i)(?:^|[ T,]+(?:at )?)(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|[-+][\d:]+)?$"
_DECIMAL = r" ?-?(?:\d+|\d{1,3}(?:[.,' ]\d{3})+)[.,]\d+"
_SAMPLE = 2000
_CURRENCY = r"^[$€£¥] ?| ?[$€£¥]$"

# A column's decimal mark is "." or ",", or one of these. They differ in how they read 1,234:
_NO_HINT = "no hint"  # as thousands in an integer column, and otherwise not at all
_PROBABLY_COMMA = "probably a comma"  # as thousands in an integer column, and otherwise as a fraction
_IN_DOUBT = "in doubt"  # not at all


class _Ambiguous(Exception):
    pass


def respelled(
    table: Table,
    index: int,
    cells: Sequence[Any],
    kind: str,
    usual: Any = frozenset(),
    known_mark: Callable[[], str] | None = None,
) -> Sequence[Any]:
    """Return the cells of one column in the usual spelling. Those in `usual` are known to have it.

    If the table is one batch of several, `known_mark` gives the `decimal_mark` of them all.
    """
    if not (kind in (*DATE_KINDS, "time") or (table.origin == "csv" and kind in (*NUMBERS, "uuid"))):
        return cells
    texts = set(cells) if table.origin == "csv" else {cell for cell in cells if isinstance(cell, str)}
    texts.discard(None)
    mark = _NO_HINT
    if kind in NUMBERS:
        mark = known_mark() if known_mark else decimal_mark([texts], table.rows, table.delimiter, kind)
    changes, ambiguous = {}, {}
    for text in texts if mark in (",", _PROBABLY_COMMA) else texts - usual:
        try:
            if (spelled := _respell(text, kind, mark)) != text:
                changes[text] = spelled
        except _Ambiguous as error:
            ambiguous[text] = error
    for row, cell in enumerate(cells if ambiguous else ()):
        if isinstance(cell, str) and cell in ambiguous:
            raise InputError(f"{table.place(row, index)}: '{cell}' is ambiguous: {ambiguous[cell]}")
    return [changes.get(cell, cell) if isinstance(cell, str) else cell for cell in cells] if changes else cells


def may_group_by_points(texts: Sequence[str | None]) -> bool:
    """Tell whether every point might separate thousands, so that the rest of the file has to decide."""
    with_points = (text for text in texts if text and "." in text)
    first = next(with_points, None)
    return first is not None and all(text[-4:-3] == "." for text in (first, *itertools.islice(with_points, _SAMPLE)))


def points_are_decimal(cells: Sequence[str | None], known_mark: Callable[[], str]) -> bool:
    """Tell whether the points in plain numbers are decimal. That is in doubt only before exactly three digits."""
    return not re.search(r"\.\d{3}\b", "\n".join(filter(None, cells))) or known_mark() in (".", _NO_HINT)


def _respell(text: str, kind: str, mark: str) -> str:
    trimmed = text.strip()
    if kind in NUMBERS:
        return _number(trimmed, kind, mark) or text
    if READERS[kind](trimmed) is not None:
        return trimmed
    if kind in DATE_KINDS and (leading := re.match(r"\d+[-/.]\d+[-/.]\d+", trimmed)):
        _day(leading[0])  # ambiguous whatever follows it
    return (None if kind == "uuid" else _moment(trimmed, kind)) or text


def decimal_mark(parts: Iterable[Iterable[str | None]], rows: Iterable[Row], delimiter: str, kind: str) -> str:
    """Return the mark that the column, or else the file, clearly uses. Failing that, go by the delimiter."""
    marks: set[str] = set()
    has_commas = may_be_grouped = False
    for lines in ("\n".join(filter(None, cells)) for cells in parts):
        marks.update(_clear_marks(lines, marks))
        has_commas = has_commas or "," in lines
        may_be_grouped = may_be_grouped or bool(re.search(r"(?m)\d[.,]\d{3}\D*$", lines))
    if not marks and may_be_grouped:
        cells = (
            cell for row in itertools.islice(rows, _SAMPLE) for cell in row if cell and re.fullmatch(_DECIMAL, cell)
        )
        marks.update(_clear_marks("\n".join(cells)))
    if len(marks) == 1:
        return marks.pop()
    has_semicolons, uses_both = delimiter == ";", bool(marks)
    if not has_semicolons and not has_commas:
        return "."
    if not has_semicolons:
        return _PROBABLY_COMMA if uses_both else _NO_HINT
    # Semicolons are there because commas are decimal, which in a whole number they cannot be.
    if kind == "integer" and not uses_both:
        return _IN_DOUBT if has_commas else ","
    return _PROBABLY_COMMA


def _clear_marks(lines: str, known: Container[str] = ()) -> str:
    """Return the marks that are decimal beyond doubt in some line, apart from the `known` ones."""

    def is_decimal(mark: str, other: str) -> bool:
        groups = rf"[{other}]\d{{3}}[{other}]\d{{3}}"
        if mark in known or (mark not in lines and not re.search(groups, lines)):
            return False
        shapes = (
            rf"[{mark}](?!\d{{3}}\D*$)\d+\D*$",
            rf"[{other}' ]\d{{3}}[{mark}]\d",
            rf"(?<!\d)0[{mark}]\d",
            groups,
        )
        return re.search(rf"(?m)^[^{mark}\n]*(?:{'|'.join(shapes)})", lines) is not None

    return "," * is_decimal(",", ".") + "." * is_decimal(".", ",")


def _number(text: str, kind: str, mark: str) -> str | None:
    if (mark in (".", _NO_HINT) or "." not in text) and number_key(text) is not None:
        return text
    text = re.sub("[\xa0\u202f\u2009]", " ", text).replace("\u2212", "-")
    signed = re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text)
    body = re.sub(_CURRENCY, "", "".join(filter(None, signed.groups())) if signed else text.removeprefix("+"))
    sign = "-" if signed or body.startswith("-") else ""
    body = body.removeprefix("-")
    readings = {}
    for decimal, groups in ((".", ", '’"), (",", ". '’")):
        whole = rf"\d*|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
        if found := re.fullmatch(rf"({whole})(?:[{decimal}](\d+))?([eE][-+]?\d+)?", body):
            digits = re.sub(r"\D", "", found[1])
            if digits or found[2]:
                readings[decimal] = f"{sign}{digits or 0}{'.' + found[2] if found[2] else ''}{found[3] or ''}"
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), None)
    if kind == "integer" and "," in body and mark not in (",", _IN_DOUBT):
        return readings["."]
    if mark in readings:
        return readings[mark]
    if mark == _PROBABLY_COMMA and "," in body:
        return readings[","]
    raise _Ambiguous(f"it may mean {' or '.join(readings.values())}; write it without a thousands separator")


def _moment(text: str, kind: str) -> str | None:
    text = re.sub("[\xa0\u202f]", " ", text)
    text = re.sub(r"(?i)(?<![\d:.])(\d\d?)(?= ?[ap]\.?m\b)", r"\1:00", text)
    time = ""
    if clock := re.search(_CLOCK, text):
        hour, rest, half, zone = clock.groups()
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half and int(hour) <= 12 else int(hour)
        time, text = f"{hours:02}{rest.replace(',', '.')}{zone or ''}", text[: clock.start()]
    if kind == "time":
        return None if text else time
    day = _day(re.sub(_WEEKDAY, "", text))
    return day and f"{day} {time}".rstrip()


def _day(text: str) -> str | None:
    if re.fullmatch(r"\d{8}", text):
        return _iso(text[:4], text[4:6], text[6:])
    parts = re.split(r"[-/., ]+", re.sub(r"(?i)(?<=\d)(?:st|nd|rd|th)\b| of\b", "", text).strip(". "))
    if len(parts) != 3:
        return None
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    month = next((n for part in parts for n, name in enumerate(_MONTHS, 1) if _names_month(part, name)), None)
    if len(numbers) != (2 if month else 3):
        return None
    if len(numbers[0]) == 4:
        return _iso(numbers[0], month or numbers[1], numbers[-1])
    if len(numbers[-1]) != 4:
        raise _Ambiguous("its year does not have four digits; write it as YYYY-MM-DD")
    if month:
        return _iso(numbers[1], month, numbers[0])
    day_first, month_first = _iso(numbers[2], numbers[1], numbers[0]), _iso(numbers[2], numbers[0], numbers[1])
    # No convention puts the month first between dots.
    if day_first and month_first and day_first != month_first and "." not in text:
        raise _Ambiguous(f"it may mean {day_first} or {month_first}; write it as YYYY-MM-DD")
    return day_first or month_first


def _names_month(word: str, month: str) -> bool:
    return len(word) >= 3 and month.startswith(word.lower())


def _iso(year: str, month: str | int, day: str) -> str | None:
    try:
        return date(int(year), int(month), int(day)).isoformat()
    except (ValueError, OverflowError):
        return None
