"""The body of an HTTP request as evidence."""

import json
import re
import zlib
from collections.abc import Iterator, Sequence
from urllib.parse import unquote_to_bytes

from bintest import limits
from bintest.checks.evidence.encodings import Reading, of_binary, of_escaped
from bintest.checks.evidence.source import Evidence
from bintest.errors import InputError
from bintest.text.decoding import Data, to_bytes
from bintest.text.packing import unpacked

_JSON_ESCAPES = rb'(?:\\u[0-9a-fA-F]{4}|\\["\\/bfnrt])+'


class Body(Evidence):
    # The value of Content-Encoding, or "" for none.
    encoding: str

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        if self.encoding in ("", "identity"):
            whole = list(super().readings(forbidden, expected))
        else:
            unpack = _inflated if self.encoding == "deflate" else unpacked
            whole = of_binary(self.text, expected, f"packed by {self.encoding}", unpack)
        yield from whole
        # The Content-Type is not asked, since many clients send a wrong one.
        for text in filter(None, [self.text, *(reading.text for reading in whole)]):
            if b"%" in text or (b"+" in text and b"=" in text and b" " not in text):
                yield from of_escaped(text, expected, "the body is percent-encoded; forbid that form too", _unquoted)
            if b"\\" in text:
                yield from of_escaped(text, expected, "the body has JSON's escapes; forbid that form too", _unescaped)


def _inflated(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, limits.OUTPUT_BYTES)
    except zlib.error as error:
        raise InputError(str(error)) from None


def _unquoted(data: Data) -> bytes:
    return unquote_to_bytes(bytes(data).replace(b"+", b" "))


def _unescaped(data: Data) -> bytes:
    return re.sub(_JSON_ESCAPES, lambda found: to_bytes(json.loads(b'"%s"' % found[0])), data)
