"""Naming the characters that make an expected and an actual word differ, where a reader would see no difference."""

import re
import unicodedata
from collections.abc import Iterable

from bintest.results import Detail
from bintest.text.diffs import common_prefix
from bintest.text.display import listed, quoted

# ASCII's punctuation ends a word, but for the hyphen, the underscore and an apostrophe within it.
_WORD = re.compile(r"(?:[^\s!-,./:-@\[-^`{-~]|\b'\b)+")
# Cyrillic and Greek letters, dashes and quotation marks that Unicode's normal forms leave apart from ASCII's.
_AS_ASCII = str.maketrans(
    "\u0430\u0441\u0435\u0456\u0458\u043e\u0440\u0455\u0445\u0443\u03bf\u03bd\u0131"
    "\u0410\u0412\u0421\u0415\u041d\u0406\u041a\u041c\u041e\u0420\u0422\u0425"
    "\u0391\u0392\u0395\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03a5\u0396"
    "\u2010\u2012\u2013\u2014\u2212\u2018\u2019\u02bc\u201c\u201d\u00d7",
    "aceijopsxyovi" + "ABCEHIKMOPTX" + "ABEHIKMNOPTXYZ" + "-----'''\"\"x",
    "\u00ad\u034f\u200b\u200c\u200d\u2060\ufe0e\ufe0f\ufeff",
)


def lookalike_words(detail: Detail) -> str | None:
    """Describe the first word that a failure wants and lacks, but has a look-alike of."""
    rows = detail.rows.mismatches if detail.rows else ()
    wanted = [detail.expected, *(cell for row in rows for cell in row.expected or ())]
    wanted += (line[1:] for line in detail.diff if line[0] == "-")
    found = [detail.actual, *(cell for row in rows for cell in row.actual or ())]
    found += (line[1:] for line in detail.diff if line[0] == "+")
    # These may name either side, as for JSON and files.
    prose = [detail.note, *(value for _, value in detail.facts)]
    if all((text or "").isascii() for text in (*wanted, *found, *prose, detail.source_line)):
        return None
    present = _words(found)
    by_look: dict[str, list[str]] = {}
    for word in present | _words(prose):
        by_look.setdefault(_look_of(word), []).append(word)
    # Outside the values, a lone character is more likely YAML's dash or an article.
    guessed = (word for word in _words([detail.source_line, *prose]) if len(word) > 1)
    for word in _words(wanted) if any(wanted) else guessed:
        other = next((each for each in by_look.get(_look_of(word), ()) if each != word), None)
        if other and word not in present:
            one, two = _differing(word, other)
            return f"{quoted(word)} differs only in its Unicode characters from {quoted(other)}: {one}, against {two}"
    return None


def _words(texts: Iterable[str | None]) -> dict[str, None]:
    return dict.fromkeys(word for text in texts for word in _WORD.findall(text or ""))


def _look_of(word: str) -> str:
    return unicodedata.normalize("NFKD", word).translate(_AS_ASCII)


def _differing(*words: str) -> list[str]:
    """Name the characters of each word, apart from the start and the end that they share."""
    start = len(common_prefix(words))
    end = len(common_prefix([word[start:][::-1] for word in words]))
    return [
        listed((f"U+{ord(c):04X} {unicodedata.name(c, '')}".strip() for c in word[start : len(word) - end]), 4)
        or "nothing"
        for word in words
    ]
