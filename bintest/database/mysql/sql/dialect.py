"""The SQL of MySQL and MariaDB."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, Self

from bintest.database.dialect import Dialect
from bintest.database.inference import exact_kind
from bintest.database.mysql.sql import scripts
from bintest.database.sql_text import rewrite
from bintest.errors import InputError
from bintest.rows.table import Batches
from bintest.rows.values import DATE_KINDS, as_json_text

_TYPES = {
    "boolean": "BOOLEAN",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "date": "DATE",
    "time": "TIME(6)",
    "timestamp": "DATETIME",
    "timestamptz": "DATETIME",
    "precise": "DATETIME(6)",
    "uuid": "CHAR(36)",
    "json": "JSON",
    "bytes": "LONGBLOB",
}
_GENERATED_TYPES = {"uuid7": "CHAR(36)", "now": "DATETIME", "sequence": "BIGINT"}
_DIGITS_OF_A_DECIMAL, _PLACES_OF_A_DECIMAL = 65, 30
_NAMES_A_FILE = r"(?i)load\s+(?:data|xml)\s+(?:\w+\s+)?local\s+infile\s*'((?:[^'\\]|'')+)'"
_NOW_KEYWORDS = r"(?:current|utc)_(?:timestamp|date|time)|localtime(?:stamp)?"
_NOW_FUNCTIONS = "now|sysdate|curdate|curtime"
_PRECISION = r"\s*\(\s*(?P<digits>\d?)\s*\)"
_NOW_SPELLINGS = (
    r"(?i:(?:(?P<kept>\bon\s+update\s+)|(?P<default>\bdefault\s+))?(?<![\w$.@])"
    rf"(?P<word>(?:{_NOW_KEYWORDS})\b|(?:{_NOW_FUNCTIONS}|unix_timestamp)(?=\s*\(\s*\d?\s*\)))(?:{_PRECISION})?)"
)


def quote_name(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def unquoted(name: str) -> str:
    return name[1:-1].replace(name[0] * 2, name[0]) if name[0] in '`"' else name


class MysqlDialect(Dialect):
    quoted = r"""'(?:[^'\\]++|\\.)*+'?|"(?:[^"\\]++|\\.)*+"?|`[^`]*+`?"""
    # Within a line, 1--1 is a subtraction.
    line_comment = r"(?:\#|--(?!\S)|(?<![^\n])--)[^\n]*"
    # What stands in /*! ... */ is SQL, apart from the line with which MariaDB starts a dump.
    block_comment = r"/\*(?!M?!)|/\*M?!999999"
    client_command = r"[\\.]|(?i:delimiter|source)(?!\S)"
    generated_types = _GENERATED_TYPES

    def __init__(self, delimiter: str = ";") -> None:
        self.delimiter = delimiter

    def quote_name(self, name: str) -> str:
        return quote_name(name)

    def after_command(self, command: str, line: int) -> Self:
        word, *arguments = command.split()
        if word.lower() not in ("delimiter", "\\d"):
            return super().after_command(command, line)
        if not arguments:
            raise InputError("DELIMITER needs the new delimiter on the same line", line)
        return type(self)(re.sub(r"""(['"`])(.+)\1""", r"\2", arguments[0]))

    def statement_end(self, text: str, start: int) -> int:
        return scripts.statement_end(text, start, self, self.delimiter)

    def after_statement(self, statement: str, text: str, end: int) -> tuple[str | None, int]:
        return None, end + (len(self.delimiter) if text.startswith(self.delimiter, end) else 1)

    def at_time(self, text: str, now: datetime) -> str:
        def replacement(token: re.Match[str]) -> str:
            word, digits = token["word"].lower(), token["digits"]
            fraction = f".{'0' * int(digits or 0)}".rstrip(".")
            # ON UPDATE takes no constant, and stays.
            if token["kept"] or (word == "unix_timestamp" and digits):
                return token[0]
            if word == "unix_timestamp":
                return f"({int(now.timestamp())})"
            # MySQL takes no typed constant for a column's default.
            if word in ("current_date", "utc_date", "curdate"):
                return f"{token['default'] or 'DATE '}'{now:%Y-%m-%d}'"
            if word in ("current_time", "utc_time", "curtime"):
                return f"{token['default'] or 'TIME '}'{now:%H:%M:%S}{fraction}'"
            return f"{token['default'] or 'TIMESTAMP '}'{now:%Y-%m-%d %H:%M:%S}{fraction}'"

        return rewrite(text, self, _NOW_SPELLINGS, replacement)

    def with_paths(self, statement: str, resolve: Callable[[str], str]) -> str:
        if (file := re.match(_NAMES_A_FILE, statement)) is None:
            return statement
        path = resolve(file[1].replace("''", "'")).replace("\\", "\\\\").replace("'", "''")
        return statement[: file.start(1)] + path + statement[file.end(1) :]

    def column_type(self, kind: str) -> str:
        return kind if kind.startswith("DECIMAL") else _TYPES.get(kind, "LONGTEXT")

    def storable_kind(self, kind: str, batches: Batches, index: int, warn: Callable[[str], None]) -> str:
        # A DATETIME has whole seconds unless told otherwise, and a DOUBLE is always finite.
        cells = (str(cell) for batch in batches for cell in batch.column(index) if cell is not None)
        if kind in ("timestamp", "timestamptz"):
            return "precise" if any("." in cell for cell in cells) else kind
        kind = exact_kind(kind, batches, index, _DIGITS_OF_A_DECIMAL)
        places = re.fullmatch(r"DECIMAL\(\d+, (\d+)\)", kind)
        return "text" if places and int(places[1]) > _PLACES_OF_A_DECIMAL else kind

    def cells_to_load(self, cells: Sequence[Any], kind: str, origin: str) -> Sequence[Any]:
        return list(map(as_json_text, cells)) if (kind, origin) == ("json", "tree") else cells

    def can_parse(self, text: str, kind: str) -> bool:
        # It takes a date with a zero for its month or its day, and any number for a BOOLEAN, which is a TINYINT.
        pattern = r"\d{4}-(?:00-\d\d|\d\d-00)(?: [\d:.]+)?" if kind in DATE_KINDS else r"-?\d+"
        return kind in (*DATE_KINDS, "boolean") and bool(re.fullmatch(pattern, text))


DIALECT = MysqlDialect()
