"""The patterns of `like`: `[..]` is any part of one line, and a line of `...` is any lines or none.

A text and a pattern are both cut at each newline, so a final newline leaves an empty last line in either.
"""

import io
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from bintest.errors import TimedOut
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.display import seconds
from bintest.text.variables import fill

ANY_PART = "[..]"
ANY_LINES = "..."
# From this many lines on, the bit masks of a block cost more than trying it at each line of the text.
_LONG_BLOCK = 64

# What stands before, between and after the wildcards of a line.
Parts = tuple[bytes, ...]


class Line(NamedTuple):
    # In the pattern as it was written, from 1.
    number: int
    parts: Parts

    @property
    def is_empty(self) -> bool:
        return self.parts == (b"",)

    @property
    def text(self) -> str:
        return ANY_PART.join(map(to_text, self.parts))


Block = Sequence[Line]


class LineMismatch(NamedTuple):
    # None if the pattern has ended.
    wanted: Line | None
    # The line of the text, from 1.
    number: int
    # None if the text has ended.
    found: bytes | None
    # Whether `wanted` follows a `...`, and was looked for in every line from `number` on.
    is_nowhere: bool = False


def blocks_of(pattern: str, values: Mapping[str, str]) -> list[list[Line]]:
    """Split a pattern into the lines before, between and after `...`. Nothing in a named value is a wildcard."""
    written = pattern.split("\n")
    if written[-2:] == [ANY_LINES, ""]:
        written.pop()
    blocks: list[list[Line]] = [[]]
    for number, line in enumerate(written, 1):
        if line == ANY_LINES:
            blocks.append([])
            continue
        filled: list[list[bytes]] = [[]]
        for part in line.split(ANY_PART):
            first, *further = to_bytes(fill(part, values)).split(b"\n")
            filled[-1].append(first)
            filled += ([each] for each in further)
        blocks[-1] += (Line(number, tuple(parts)) for parts in filled)
    return blocks


def fits_every_text(pattern: str) -> bool:
    *earlier, last = blocks_of(pattern, {})
    is_open = not last or (len(last) == 1 and not any(last[0].parts))
    return bool(earlier) and not any(earlier) and is_open


def line_fits(parts: Parts, line: bytes) -> bool:
    """Match one line. The leftmost place of a part leaves the most room for the rest, so no other is ever tried."""
    if len(parts) == 1:
        return line == parts[0]
    position, end = len(parts[0]), len(line) - len(parts[-1])
    if position > end or not line.startswith(parts[0]) or not line.endswith(parts[-1]):
        return False
    for part in parts[1:-1]:
        position = line.find(part, position, end)
        if position < 0:
            return False
        position += len(part)
    return True


def first_mismatch(
    blocks: Sequence[Block], text: Data, timeout: float, may_vary: Callable[[str], bool] | None
) -> LineMismatch | None:
    """Return where the text first fails the pattern. `may_vary` can veto each line that fits a line with `[..]`."""
    reader = _Reader(text, timeout, may_vary)
    *earlier, last = blocks
    for index, block in enumerate(earlier):
        if mismatch := reader.find(block) if index else reader.take(block):
            return mismatch
    if not last:
        return None
    if earlier:
        reader.skip_to_last(len(last))
    return reader.take(last[:-1]) or reader.take_rest(last[-1])


class _Reader:
    """Goes through a text once, and never holds it as a list of lines."""

    def __init__(self, text: Data, timeout: float, may_vary: Callable[[str], bool] | None) -> None:
        # Every line then follows a newline.
        self._data = b"\n" + text
        self._position = 1
        self._timeout, self._expiry = timeout, time.monotonic() + timeout
        self._may_vary = may_vary

    def take(self, block: Block) -> LineMismatch | None:
        """Consume a block that starts here. Each of its lines has to end in a newline."""
        for wanted in block:
            line = self._line()
            if self._is_last(line) or not self._fits(wanted.parts, line):
                return self._mismatch(wanted)
            self._position += len(line) + 1
        return None

    def take_rest(self, wanted: Line) -> LineMismatch | None:
        """Match the rest of the text against what follows the pattern's last newline."""
        line = self._line()
        if wanted.is_empty:
            return None if self._position == len(self._data) else self._mismatch(None)
        if not self._fits(wanted.parts, line):
            return self._mismatch(wanted)
        if self._is_last(line):
            return None
        self._position += len(line) + 1
        return self._mismatch(None)

    def find(self, block: Block) -> LineMismatch | None:
        """Go past the first place at which the block fits."""
        if all(len(line.parts) == 1 for line in block):
            whole = b"\n".join((b"", *(line.parts[0] for line in block), b""))
            if (start := self._data.find(whole, self._position - 1)) >= 0:
                self._position = start + len(whole)
                return None
        tried = self._longest_try(block) if len(block) >= _LONG_BLOCK else None
        length, self._position = tried or self._longest_start(block)
        if length == len(block):
            return None
        return self._mismatch(block[length])._replace(is_nowhere=not length)

    def skip_to_last(self, count: int) -> None:
        """Go to the last `count` lines, or stay if no more than those are left."""
        newline = len(self._data)
        for _ in range(count):
            if newline >= self._position:
                newline = self._data.rindex(b"\n", 0, newline)
        self._position = newline + 1

    def _mismatch(self, wanted: Line | None) -> LineMismatch:
        found = self._line() if self._position < len(self._data) else None
        return LineMismatch(wanted, self._data.count(b"\n", 0, self._position), found)

    def _line(self) -> bytes:
        end = self._data.find(b"\n", self._position)
        return self._data[self._position : end if end >= 0 else None]

    def _is_last(self, line: bytes) -> bool:
        return self._position + len(line) == len(self._data)

    def _fits(self, parts: Parts, line: bytes) -> bool:
        return line_fits(parts, line) and (self._may_vary is None or len(parts) == 1 or self._may_vary(to_text(line)))

    def _longest_try(self, block: Block) -> tuple[int, int] | None:
        """Do as `_longest_start` does, by trying each line as the first. Give up if too many tries get far."""
        data, start = self._data, self._position
        longest, end, spare = 0, start, 2 * len(block)
        while longest < len(block) and (following := data.find(b"\n", start) + 1):
            length, position = 0, start
            for wanted in block:
                newline = data.find(b"\n", position)
                if newline < 0 or not self._fits(wanted.parts, data[position:newline]):
                    break
                length, position = length + 1, newline + 1
            if length > longest:
                longest, end = length, position
            start, spare = following, spare + 2 - length
            if spare < 0:
                return None
        return longest, end

    def _longest_start(self, block: Block) -> tuple[int, int]:
        """Return the most lines from the block's start that fit anywhere ahead, and where they first end.

        This is Shift-And: bit n of `fitting` says that the block's first n + 1 lines fit up to the line just read.
        """
        bits: dict[Parts, int] = {}
        for index, wanted in enumerate(block):
            bits[wanted.parts] = bits.get(wanted.parts, 0) | 1 << index
        literal = {parts[0]: mask for parts, mask in bits.items() if len(parts) == 1}
        wild = sum(mask for parts, mask in bits.items() if len(parts) > 1)
        alike = [(wanted.parts, bits[wanted.parts]) for wanted in block]
        lines = io.BytesIO(self._data)
        lines.seek(self._position)
        fitting, longest, end = 0, 0, self._position
        for ended in lines:
            if not ended.endswith(b"\n"):
                break
            line, due = ended[:-1], fitting << 1 | 1
            fitting, untried = due & literal.get(line, 0), due & wild
            while untried:
                parts, mask = alike[untried.bit_length() - 1]
                untried ^= untried & mask
                if self._fits(parts, line):
                    fitting |= due & mask
            if fitting.bit_length() > longest:
                longest, end = fitting.bit_length(), lines.tell()
                if longest == len(block):
                    break
            # Many different wildcard lines that all fit many lines can still take long.
            if time.monotonic() > self._expiry:
                raise TimedOut(f"like timed out at the test's limit of {seconds(self._timeout)}")
        return longest, end
