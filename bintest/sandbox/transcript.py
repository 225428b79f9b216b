"""What a terminal showed, and the part of it that a dialog may still search."""

import codecs
import re

from bintest.text.patterns import search


class Transcript:
    def __init__(self) -> None:
        self.shown = bytearray()
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._unread = ""
        # Text that was sent, and whose echo has not come back yet; and whether that echo is certain.
        self._echoes: list[tuple[str, bool]] = []
        self._held = ""

    def add(self, chunk: bytes) -> None:
        self.shown += chunk
        self._held = re.sub(r"\r+\n", "\n", self._held + self._decoder.decode(chunk))
        while self._echoes and self._held and self._drop_echo():
            pass
        if not self._echoes:
            # A carriage return at the end may be the first half of a line end.
            ready = self._held.rstrip("\r")
            self._unread, self._held = self._unread + ready, self._held[len(ready) :]

    def await_echo(self, sent: str, is_certain: bool) -> None:
        """The kernel's echo is certain. A line editor's is not, and counts only if it comes next."""
        if is_certain:
            sent = re.sub(
                r"[\x00-\x03\x05-\x07\x0b\x0c\x0e\x10\x14\x18-\x1f]", lambda c: "^" + chr(ord(c[0]) + 64), sent
            )
        pieces = re.findall(r"[^\x00-\x08\x0a-\x1f\x7f]+\n?|\n", sent.replace("\r", "\n"))
        self._echoes += [(piece, is_certain) for piece in pieces]

    def take(self, pattern: str, timeout: float) -> bool:
        """Whether the pattern is there. If so, the next search starts after it."""
        found = search(pattern, self._unread, timeout)
        if found:
            self._unread = self._unread[found.end() :]
        return found is not None

    def text(self) -> bytes:
        return re.sub(rb"\r+\n", b"\n", self.shown)

    def _drop_echo(self) -> bool:
        """Whether the oldest echo is dealt with."""
        echo, is_certain = self._echoes[0]
        held = self._held
        index = held.find(echo)
        if index == 0 or (index > 0 and is_certain):
            self._unread, self._held = self._unread + held[:index], held[index + len(echo) :]
        elif echo.startswith(held.rstrip("\r")):
            return False
        elif is_certain:
            tail = held.rstrip("\r")
            start = next(i for i in range(max(0, len(tail) - len(echo)), len(tail) + 1) if echo.startswith(tail[i:]))
            self._unread, self._held = self._unread + held[:start], held[start:]
            return False
        del self._echoes[0]
        return True
