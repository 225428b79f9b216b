"""The text that a matcher is checked on, with what its source may have left out or put in."""

from collections.abc import Iterator, Sequence

from bintest.checks.context import MatchContext
from bintest.checks.evidence.encodings import Reading, decodings
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch
from bintest.frozen import Frozen
from bintest.spec.expectations import Matcher
from bintest.text.decoding import Data


class Evidence(Frozen):
    """A source's text. A source that changes or omits what the program wrote says so in a subclass."""

    text: Data
    # What to tell the user if the text is empty, or None where silence is a result. Every source has to decide.
    if_empty: str | None
    # The lines in it that only repeat the spec's own input.
    echo: Sequence[bytes] = ()

    def compare(self, matcher: Matcher, label: str, context: MatchContext) -> list[Mismatch]:
        return check_matcher(matcher, label, self.text, context)

    def why_never(self, forbidden: str) -> str | None:
        """Say why the source cannot hold this text whatever the program does, and what to write instead."""
        return None

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        """Yield other forms of the text, in which `forbidden` may be hiding.

        `expected` has an item for each positive clause: the text that it looks for, which is empty unless it is fixed.
        """
        return decodings(self.text, forbidden, expected)

    def without_echo(self) -> Data:
        return without_lines(self.text, self.echo)


def without_lines(text: Data, lines: Sequence[bytes]) -> bytes:
    """Remove one occurrence of each line from a text, in their order."""
    parts, start = [], 0
    for line in lines:
        if (place := text.find(line, start)) >= 0:
            parts.append(text[start:place])
            start = place + len(line)
    return b"".join([*parts, text[start:]])
