"""The one place where the bytes of a user's file become text."""

import codecs
import re

from bintest.errors import InputError

Data = bytes | bytearray

_PIECE = 1 << 20
# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def to_text(data: Data) -> str:
    """Decode output. Each invalid byte stays distinct, and `to_bytes` gives it back."""
    return data.decode("utf-8", "surrogateescape")


def to_bytes(text: str) -> bytes:
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return text.encode("utf-8", "surrogatepass")


def detect_encoding(data: bytes) -> tuple[bytes, str]:
    """Return the byte-order mark, if there is one, and the encoding of the rest."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    if b"\0" in data[:200]:
        if data[1:4] == b"\0\0\0" or data[:3] == b"\0\0\0":
            return b"", "utf-32-le" if data[0] else "utf-32-be"
        even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
        if max(even, odd) > len(data[:200]) // 6 and min(even, odd) * 4 <= max(even, odd):
            return b"", "utf-16-le" if odd > even else "utf-16-be"
    if (invalid := first_invalid_byte(data)) is not None:
        from bintest.text.code_pages import only_code_page

        return b"", only_code_page(data, invalid)
    return b"", "utf-8"


def first_invalid_byte(data: bytes) -> int | None:
    """Return the offset of the first byte that is not UTF-8, without decoding a large file whole."""
    start = len(data) if data.isascii() else 0
    while start < len(data):
        end = start + _PIECE
        try:
            start += codecs.utf_8_decode(data[start:end], None, end >= len(data))[1]
        except UnicodeDecodeError as error:
            return start + error.start
    return None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode a file, leaving its line ends as they are."""
    mark = b""
    if encoding is None:
        mark, encoding = detect_encoding(data)
    try:
        return data[len(mark) :].decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"the file is not valid in the encoding {encoding}: {error.reason}", line) from None


def unix_lines(text: str) -> str:
    """Undo CRLF or CR line ends. A file that also has bare LF ends holds its CRs as data."""
    if "\r" not in text:
        return text
    if "\n" not in text:
        return text.replace("\r", "\n")
    if re.search(r"(?<!\r)\n(?!\Z)", text):
        return text
    return text.replace("\r\n", "\n")
