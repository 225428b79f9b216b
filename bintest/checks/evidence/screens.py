"""A terminal's screen as evidence."""

import re
from collections.abc import Callable, Iterator, Sequence

from bintest.checks.context import MatchContext
from bintest.checks.evidence.encodings import Reading
from bintest.checks.evidence.source import Evidence, without_lines
from bintest.checks.mismatch import Mismatch
from bintest.checks.screens import check_screen
from bintest.spec.expectations import Matcher
from bintest.text.decoding import Data

_TRAILING_SPACE = "a row of the screen has no space at its end; leave that out, or check stdout"
_SCROLLED = "the text has scrolled off the screen; forbid it in stdout or, if it is meant to scroll, expect it there"


class ScreenText(Evidence):
    if_empty: str | None = "the screen is blank"
    unwrapped: bytes
    # All that the command printed.
    output: Data = b""
    # Gives the lines that have left the screen, if the spec may have overlooked them.
    scrolled_off: Callable[[], bytes] | None = None

    def compare(self, matcher: Matcher, label: str, context: MatchContext) -> list[Mismatch]:
        return check_screen(matcher, label, bytes(self.text), self.unwrapped, context)

    def without_echo(self) -> Data:
        # The program may have wiped the echo, and then printed the same.
        return super().without_echo() + without_lines(self.output, self.echo)

    def why_never(self, forbidden: str) -> str | None:
        if re.search(r"[\0-\t\v-\x1f\x7f]", forbidden):
            return "a screen has no tabs, escape codes or other control characters; check stdout for those"
        return _TRAILING_SPACE if " \n" in forbidden else None

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        if any(text.endswith(" ") and text.strip() for text in forbidden):
            yield Reading(self.unwrapped.replace(b"\n", b" \n"), _TRAILING_SPACE)
        if forbidden and self.scrolled_off and (gone := self.scrolled_off()):
            yield Reading(gone + self.unwrapped, _SCROLLED)
