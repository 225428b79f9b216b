"""How text for people looks."""

from bintest.frozen import Frozen

_CODES = {"bold": "1", "dim": "2", "red": "31", "green": "32", "yellow": "33", "cyan": "36"}


class Style(Frozen):
    has_color: bool = False
    has_diffs: bool = True
    # -1 for --quiet, 1 for --verbose.
    verbosity: int = 0

    def paint(self, text: str, *looks: str) -> str:
        if not (self.has_color and text and looks):
            return text
        return f"\x1b[{';'.join(_CODES[look] for look in looks)}m{text}\x1b[0m"


PLAIN = Style()


def width_of(text: str) -> int:
    """Return the number of terminal columns that printable text takes."""
    if text.isascii():
        return len(text)
    import unicodedata

    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
