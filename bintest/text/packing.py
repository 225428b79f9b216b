"""Files packed by gzip, bzip2 or xz."""

import re
from collections.abc import Iterator
from typing import Any

from bintest import limits
from bintest.errors import InputError

_MAGIC = {"gzip": rb"\x1f\x8b\x08", "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", "xz": rb"\xfd7zXZ\x00"}
# What follows the end of a member is copied, so many small members must not come in one large piece.
_PIECE = 16384


def packing_of(data: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if re.match(magic, data)), None)


def unpacked(data: bytes) -> bytes:
    """Decompress all members of a file. Python's own readers would pass over a corrupt one after the first."""
    import lzma
    import zlib

    packing = packing_of(data)
    if packing is None:
        raise InputError("it is not packed by gzip, bzip2 or xz")
    try:
        return b"".join(_parts(data, packing))
    except (OSError, zlib.error, lzma.LZMAError):
        raise InputError(f"its {packing} data is corrupt") from None


def _parts(data: bytes, packing: str) -> Iterator[bytes]:
    room, member = limits.OUTPUT_BYTES, None
    for start in range(0, len(data), _PIECE):
        piece = data[start : start + _PIECE]
        # Zeros between members and after them are padding.
        while piece := piece if member else piece.lstrip(b"\0"):
            member = member or _unpacker(packing)
            part = member.decompress(piece, room + 1)
            room -= len(part)
            if room < 0:
                raise InputError(f"unpacked, it passes the limit of {limits.OUTPUT_BYTES // limits.MIB} MiB")
            yield part
            piece, member = member.unused_data, None if member.eof else member
    if member:
        raise InputError(f"its {packing} data is cut short")


def _unpacker(packing: str) -> Any:
    import bz2
    import lzma
    import zlib

    if packing == "gzip":
        return zlib.decompressobj(16 + zlib.MAX_WBITS)
    return bz2.BZ2Decompressor() if packing == "bzip2" else lzma.LZMADecompressor(lzma.FORMAT_XZ)
