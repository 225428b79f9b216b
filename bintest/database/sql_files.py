"""Reading a file of SQL, whichever program wrote it."""

import re

from bintest.database.kind import Kind
from bintest.database.registry import all_kinds
from bintest.errors import InputError
from bintest.text.decoding import decode, to_text, unix_lines

_GZIP = b"\x1f\x8b"
_HEADER_BYTES = 32


def decode_sql(data: bytes, target: Kind) -> str:
    """Decode SQL for a database of the `target` kind. Other kinds are imported only to recognise binary files."""
    kinds = all_kinds() if b"\0" in data[:_HEADER_BYTES] else [target]
    if data.startswith(_GZIP) or any(kind.binary_header and re.match(kind.binary_header, data) for kind in kinds):
        raise InputError("this is not SQL text; dump the database as plain SQL, or restore it with 'run'")
    if target.decodes_itself(data):
        return unix_lines(to_text(data))
    return unix_lines(decode(data, target.declared_encoding(data)))


def is_dump(text: str) -> bool:
    return any(kind.is_dump(text) for kind in all_kinds())
