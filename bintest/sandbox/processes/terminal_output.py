"""What a terminal showed, and the part of it that a dialog may still search."""

import codecs
import re
import time
from collections import deque

from bintest.text.decoding import to_text
from bintest.text.escapes import end_of_match
from bintest.text.patterns import REDACTIONS, search

_HALF_A_ROW = 40
# Carriage returns before a newline. It starts only at the first, since a long run of them would be quadratic.
_LINE_END = r"\r(?<!\r\r)\r*\n"
# After a search of more characters than this has found nothing, the next waits some times as long as it took.
_LONG, _PAUSE = 16_384, 4


class TerminalOutput:
    def __init__(self, ignores_escapes: bool = False) -> None:
        self.shown = bytearray()
        self._ignores_escapes = ignores_escapes
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._unread: list[str] = []
        # The moment of the monotonic clock before which `take` should not be tried again, unless it is the last try.
        self.next_search = 0.0
        # The pattern that the unread output, as it is now, is known to lack.
        self._lacking: str | None = None
        # Text that was sent, and whose echo has not come back yet; and whether that echo is certain.
        self._echoes: deque[tuple[str, bool]] = deque()
        self._held = ""
        self._prompt = ""

    def add(self, chunk: bytes) -> None:
        self.shown += chunk
        self._held = re.sub(_LINE_END, "\n", self._held + self._decoder.decode(chunk))
        while self._echoes and self._held and self._drop_echo():
            pass
        if not self._echoes:
            # A carriage return at the end may be the first half of a line end.
            self._release(len(self._held.rstrip("\r")))

    def await_echo(self, sent: str, is_certain: bool) -> None:
        """Expect sent text to be echoed. The kernel's echo is certain; a line editor's counts only if it comes next."""
        if is_certain:
            sent = re.sub(
                r"[\x00-\x03\x05-\x07\x0b\x0c\x0e\x10\x14\x18-\x1f]", lambda c: "^" + chr(ord(c[0]) + 64), sent
            )
        if not self._echoes:
            self._prompt = _plain(to_text(self.shown[-2000:]).rpartition("\n")[2]).rpartition("\r")[2]
        pieces = re.findall(r"[^\x00-\x08\x0a-\x1f\x7f]+\n?|\n", sent.replace("\r", "\n"))
        self._echoes += [(piece, is_certain) for piece in pieces]

    def take(self, pattern: str, timeout: float) -> bool:
        """Return whether the unread output has the pattern. If so, the next search starts after it."""
        if pattern == self._lacking:
            return False
        began, text = time.thread_time(), "".join(self._unread)
        if self._ignores_escapes:
            end = end_of_match(pattern, text, timeout)
        else:
            end = found.end() if (found := search(pattern, text, timeout)) else None
        self._unread, self._lacking = [text[end:]], pattern if end is None else None
        # A match may start anywhere, so each search reads it all. With the pause, they take a fixed share of the time.
        pauses = end is None and len(text) > _LONG
        self.next_search = time.monotonic() + _PAUSE * (time.thread_time() - began) if pauses else 0
        return end is not None

    def take_all(self) -> str:
        """Return and forget the output since the last call, without the echo."""
        text, self._unread = "".join(self._unread), []
        self.shown.clear()
        return text

    def text(self) -> bytes:
        # A block at a time, since `sub` makes an object of each line.
        blocks = (found[0].replace(b"\r\n", b"\n") for found in re.finditer(rb"(?s).{1,65536}[^\n]*\n?", self.shown))
        return b"".join(re.sub(_LINE_END.encode(), b"\n", block) for block in blocks)

    def _release(self, length: int) -> None:
        """Move the start of the held text to the unread output."""
        if length:
            self._unread.append(self._held[:length])
            self._held, self._lacking = self._held[length:], None

    def _drop_echo(self) -> bool:
        """Remove the oldest expected echo from the held text, and return whether it is dealt with."""
        echo, is_certain = self._echoes[0]
        held = self._held
        index = held.find(echo)
        if index == 0 or (index > 0 and is_certain):
            self._release(index)
            self._held = self._held[len(echo) :]
        elif echo.startswith(held.rstrip("\r")):
            return False
        elif is_certain:
            tail = held.rstrip("\r")
            start = next(i for i in range(max(0, len(tail) - len(echo)), len(tail) + 1) if echo.startswith(tail[i:]))
            self._release(start)
            return False
        elif not self._drop_redrawn(echo):
            return False
        self._echoes.popleft()
        return True

    def _drop_redrawn(self, echo: str) -> bool:
        """Remove an echo that an editor wrapped, scrolled, coloured or redrew. Return whether it is dealt with."""
        sent, prompt = _letters(echo), _letters(self._prompt)
        # How much of the sent text has been drawn, and how much of the held text that took.
        drawn, end = 0, 0
        for line in self._held.split("\n"):
            pieces = [piece for piece in _pieces(line) if not prompt.startswith(piece)]
            for piece in pieces:
                drawn = _drawn_after(piece.replace(prompt, "") if prompt else piece, sent, drawn)
                if drawn < 0:
                    self._held = self._held[end if self._held[:end].strip() else 0 :]
                    return True
            if end + len(line) == len(self._held):
                return False
            if pieces and drawn < len(sent) and len(line) < _HALF_A_ROW:
                return True  # it stopped short without having wrapped, so it was an answer that began alike
            end += len(line) + 1
            if drawn == len(sent):
                break
        self._held = self._held[end:]
        return True


def _plain(text: str) -> str:
    """Remove escape codes, of which the last may have only begun to arrive."""
    return re.sub(rf"{REDACTIONS['ansi'][0]}|\x1b[\[0-?]*\Z|[\x00-\x07]", "", text)


def _letters(text: str) -> str:
    """Remove white space, with which an editor pads."""
    return re.sub(r"\s", "", text)


def _pieces(line: str) -> list[str]:
    """Split a line into what was drawn between moves of the cursor."""
    return [_letters(_plain(piece)) for piece in re.split(r"[\r\x08]|\x1b\[[\d;]*[A-H]", line)]


def _drawn_after(piece: str, sent: str, drawn: int) -> int:
    """Return how far the sent text is drawn after this piece, or -1 if the piece is no part of it."""
    for start in (drawn, 0):
        if sent.startswith(piece, start):
            return start + len(piece)
    # A line that has scrolled sideways starts with <.
    index = sent.rfind(inner := piece.strip("<>")) if drawn or piece.startswith("<") else -1
    return index if index < 0 else index + len(inner)
