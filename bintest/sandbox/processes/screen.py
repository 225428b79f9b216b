"""What a person sees on a terminal, as Ghostty's emulator draws it. Only this module knows that library."""

import contextlib
import itertools
import re

from bintest.errors import Unavailable
from bintest.frozen import Frozen
from bintest.text.decoding import Data, to_bytes

_INSTALL = "pip install 'bintest-runner[screen]'"
_WHITE, _BLACK = (255, 255, 255), (0, 0, 0)
# The library does not answer these two: the size in characters, and DEC's form of the cursor's position.
_OPEN_QUERIES = re.compile(rb"(\x1b\[18t|\x1b\[\?6n)")
_START_OF_AN_OPEN_QUERY = re.compile(rb"(?:\x1b(?:\[(?:18?|\?6?)?)?)?\Z")
# An escape code, which may be unfinished, or else some characters that leave a mark.
_CODE_OR_TEXT = re.compile(
    rb"\x1b(?:\[[0-?]*[ -/]*[@-~]?|[\]PX^_][^\x07\x1b]*|[ -/]*[0-~]?)|(?P<text>[^\0- \x7f](?:[^\x1b]*[^\0- \x7f])?)"
)
# An xterm has neither kitty's keyboard nor its pictures, and the keys that bintest presses are an xterm's.
_KITTYS_ANSWER = re.compile(rb"\x1b\[\?\d+u|\x1b_G")
_FORGET_SCROLLBACK = b"\x1b[3J"
# The library keeps only some hundred rows whatever it is asked for, so they are taken as they come.
_SCROLLBACK_BYTES = 1 << 20
_A_FEW_ROWS = rb"(?:[^\n]{1,80}\n?|\n){1,30}"


class ScreenContents(Frozen):
    """The text on a screen."""

    # Each row ends with a newline. There is no space at the end of a row, and no blank row at the bottom.
    rows: bytes = b""
    # The same, but a line that ran over the right edge is in one piece.
    unwrapped: bytes = b""


BLANK = ScreenContents()


class Screen:
    def __init__(self, size: tuple[int, int], scrollback: int = 0) -> None:
        try:
            from pyghostty import Terminal
        except (ImportError, OSError) as error:
            cause = "" if isinstance(error, ModuleNotFoundError) else f", which does not load ({error})"
            raise Unavailable(f"'screen' needs a terminal library{cause}: {_INSTALL}") from None
        self._rows, self._cols = size
        self._terminal = Terminal(cols=self._cols, rows=self._rows, scrollback=scrollback, fg=_WHITE, bg=_BLACK)
        self._answers: list[bytes] = []
        self._terminal.on_reply(self._answers.append)
        self._held = b""
        # What the alternate screen, which full-screen programs draw on, showed last.
        self._full_screen = BLANK

    def draw(self, chunk: bytes) -> bytes:
        """Draw output, and return the terminal's answers to the queries in it."""
        data = self._held + chunk
        unfinished = _START_OF_AN_OPEN_QUERY.search(data, max(0, len(data) - 4))
        self._held = unfinished[0] if unfinished else b""
        data = data.removesuffix(self._held)
        # What is left of a code or a character that began in the last chunk.
        start = self._terminal.feed_until_ground(data)
        if start is not None:
            texts = [found.end() for found in _CODE_OR_TEXT.finditer(data, start) if found["text"]]
            end = texts[-1] if texts else start
            self._feed(data[start:end])
            if texts or (start and data[start - 1] > 0x7F):
                self.remember()
            self._feed(data[end:])
        answers = b"".join(answer for answer in self._answers if not _KITTYS_ANSWER.match(answer))
        self._answers.clear()
        return answers

    def remember(self) -> None:
        """Save the alternate screen whenever a person would look. A full-screen program wipes it as it exits."""
        if self._is_alternate:
            shown = self._shown()
            self._full_screen = shown if shown.rows else self._full_screen
        else:
            self._full_screen = BLANK

    def contents(self) -> ScreenContents:
        """Return what the screen shows or, if a full-screen program left it blank, what that program drew last."""
        shown = self._shown()
        return shown if shown.rows or self._is_alternate else self._full_screen

    def take_scrolled_off(self, piece: bytes) -> str:
        """Draw a little output, and take what has left the top of the screen. That can be done only between codes."""
        start = self._terminal.feed_until_ground(piece)
        if start is None:
            return ""
        gone = self._split()[0]
        self._terminal.feed(_FORGET_SCROLLBACK + piece[start:])
        return gone

    def close(self) -> None:
        self._terminal.close()

    @property
    def _is_alternate(self) -> bool:
        return bool(self._terminal.get("active_screen", "int"))

    def _shown(self) -> ScreenContents:
        rows = _tidy(self._terminal.text())
        if not rows:
            return BLANK
        return ScreenContents(rows=to_bytes(rows), unwrapped=to_bytes(_tidy(self._split()[1])))

    def _split(self) -> tuple[str, str]:
        """Return what has scrolled away and what is visible. The library joins wrapped rows only in both together."""
        rows, whole = self._terminal.text(), self._terminal.contents()
        visible = re.match(rf"(?:\s*\S){{{len(''.join(rows.split()))}}} *", whole[::-1])
        return (whole[: len(whole) - visible.end()], visible[0][::-1]) if visible else ("", rows)

    def _feed(self, data: bytes) -> None:
        for piece in _OPEN_QUERIES.split(data):
            self._terminal.feed(piece)
            if piece == b"\x1b[18t":
                self._answers.append(b"\x1b[8;%d;%dt" % (self._rows, self._cols))
            elif piece == b"\x1b[?6n":
                column, row = self._terminal.cursor
                self._answers.append(b"\x1b[?%d;%d;1R" % (row + 1, column + 1))


def scrolled_off(size: tuple[int, int], output: Data) -> bytes:
    """Draw a command's output again, and return the lines that left the top of the normal screen."""
    with contextlib.closing(Screen(size, scrollback=_SCROLLBACK_BYTES)) as screen:
        pieces = (found[0].replace(b"\n", b"\r\n") for found in re.finditer(_A_FEW_ROWS, output))
        # The last piece only lets the rest be taken.
        return to_bytes("".join(map(screen.take_scrolled_off, itertools.chain(pieces, [b"\0"]))))


def _tidy(text: str) -> str:
    # Some programs pad with no-break spaces, which a person cannot tell from others.
    text = "\n".join(row.rstrip(" \xa0") for row in text.split("\n")).rstrip("\n")
    return text and text + "\n"
