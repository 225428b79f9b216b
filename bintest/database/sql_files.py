"""Reading a file of SQL, whichever program wrote it."""

import re

from bintest.database.registry import all_kinds
from bintest.errors import InputError
from bintest.text.decoding import decode, unix_lines

_GZIP = b"\x1f\x8b"


def decode_sql(data: bytes) -> str:
    kinds = all_kinds()
    if data.startswith(_GZIP) or any(kind.binary_header and re.match(kind.binary_header, data) for kind in kinds):
        raise InputError("this is not SQL text; dump the database as plain SQL, or restore it with 'run'")
    declared = next(filter(None, (kind.declared_encoding(data) for kind in kinds)), None)
    return unix_lines(decode(data, declared))


def is_dump(text: str) -> bool:
    return any(kind.is_dump(text) for kind in all_kinds())
