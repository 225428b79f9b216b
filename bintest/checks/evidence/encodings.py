"""The encodings behind which a search does not find a text."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from bintest.errors import InputError
from bintest.text.decoding import Data, decode, detect_encoding, to_bytes, to_text
from bintest.text.packing import packing_of, unpacked
from bintest.text.patterns import REDACTIONS

# Packed formats that bintest does not open, by their first bytes.
_CLOSED = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4", b"PAR1\x15": "Parquet"}
# Enough of a text to tell its encoding.
_START = 200


class Reading(NamedTuple):
    """Another form of a source's text, or None for one that cannot be had."""

    text: Data | None
    # Why a check of the source does not see this, and the remedy.
    problem: str


def decodings(text: Data, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
    """Yield the text as any source may hide it: packed, in UTF-16, broken up by escape codes, or with other accents."""
    start = bytes(text[:_START])
    packing = packing_of(start) or next((name for magic, name in _CLOSED.items() if start.startswith(magic)), None)
    if packing:
        yield from of_binary(text, expected, f"packed by {packing}", unpacked)
    elif b"\0" in start and (encoding := detect_encoding(start)[1]).startswith(("utf-16", "utf-32")):
        for reading in of_binary(text, expected, f"in {encoding.upper()}", lambda data: to_bytes(decode(data))):
            # A zero byte here and there also marks data that is no text at all.
            yield from [reading] if reading.text else []
    elif b"\x1b" in text:
        problem = "escape codes break the text up; add redact: [ansi]"
        yield from of_escaped(text, expected, problem, lambda data: re.sub(to_bytes(REDACTIONS["ansi"][0]), b"", data))
    if not ("".join(forbidden).isascii() or text.isascii()):
        problem = "the text has its accents composed in another way; forbid that spelling too"
        for form in ("NFC", "NFD"):
            yield from of_escaped(text, expected, problem, functools.partial(_normalized, form))


def _normalized(form: Literal["NFC", "NFD"], text: Data) -> bytes:
    import unicodedata

    return to_bytes(unicodedata.normalize(form, to_text(text)))


def of_binary(text: Data, expected: Sequence[bytes], form: str, to_plain: Callable[[bytes], bytes]) -> list[Reading]:
    """Decode a text that is encoded as a whole, unless the spec expects something of the very bytes."""
    if expected:
        return []
    plain = None
    with contextlib.suppress(InputError):
        plain = to_plain(bytes(text))
    advice = "check a plain copy or, if the bytes themselves are meant, also expect some of them with 'regex'"
    return [Reading(plain, f"the text is {form}; {advice}")]


def of_escaped(text: Data, expected: Sequence[bytes], problem: str, unescape: Callable[[Data], Data]) -> list[Reading]:
    """Undo the escapes in a text, but not in the parts that the spec expects in their escaped form."""
    for part in expected:
        if unescape(part) != part:
            text = text.replace(part, b"\0")
    return [Reading(unescape(text), f"{problem} or, if that is meant, expect the text as it is with 'contains'")]
