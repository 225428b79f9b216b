"""A large file's text, a block of whole lines at a time."""

from collections.abc import Iterator

from bintest.text.decoding import decode, detect_encoding, first_invalid_byte, unix_lines

_BLOCK_BYTES = 1 << 18


class TextBlocks:
    """A re-iterable of a file's text in blocks. Joined, they are what `decode` and `unix_lines` give."""

    def __init__(self, data: bytes, encoding: str | None) -> None:
        is_large = len(data) > _BLOCK_BYTES
        if not (is_large and b"\n" in data and encoding is None and _is_utf8(data)):
            data = unix_lines(decode(data, encoding)).encode("utf-8", "surrogatepass")
            self._has_crlf = False
        else:
            ends_bare = data.endswith(b"\n") and not data.endswith(b"\r\n")
            self._has_crlf = b"\r" in data and data.count(b"\n") - ends_bare == data.count(b"\r\n")
        self._data = data

    def __iter__(self) -> Iterator[str]:
        start = 0
        while start < len(self._data):
            end = self._data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(self._data)
            block = self._data[start:end].decode("utf-8", "surrogatepass")
            block = block if start else block.lstrip("\ufeff")
            yield block.replace("\r\n", "\n") if self._has_crlf else block
            start = end


def _is_utf8(data: bytes) -> bool:
    mark, encoding = detect_encoding(data)
    # A mark is taken at its word, and without one the text has been checked.
    return encoding == "utf-8" and (not mark or first_invalid_byte(data) is None)
