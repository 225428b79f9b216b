"""Names and strings, as DuckDB reads and writes them."""

import os

from bintest.database.dialect import quote_name

STRING, QUOTED_NAME = r"'(?:[^']|'')*+'", r'"(?:[^"]|"")*+"'
NAME = rf"""(?:{QUOTED_NAME}|[^\s"'.,;()]++)"""


def quote_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def unquoted(token: str) -> str:
    mark = token[:1]
    return token[1:-1].replace(mark * 2, mark) if mark in ("'", '"') else token


def qualified(*names: str) -> str:
    return ".".join(map(quote_name, names))


def folded(name: str) -> bytes:
    """Fold the case of ASCII letters only, as DuckDB does for names."""
    return name.encode(errors="surrogateescape").lower()


def catalog_name_for(path: str) -> str:
    name = next(filter(None, os.path.basename(path).split(".")), "memory")
    return f"{name}_db" if name.lower() in ("main", "temp", "system") else name
