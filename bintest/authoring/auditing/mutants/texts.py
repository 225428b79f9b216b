"""Mutants of a text: a line changed, missing or added."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bintest.authoring.auditing.mutants.mutant import STRAY, spread
from bintest.checks.context import MatchContext
from bintest.text.decoding import to_bytes, to_text

ADDED, MISSING, CHANGED = "one more line", "a line missing", "a line changed"

# It has no digit and many words, unlike an id or a time that is all of a line.
_STRAY_LINE = " ".join([STRAY, *"qzqzqzqzqzq"]).encode()
_WORD = rb"\d+(?:\.\d+)?|[A-Za-z]+"
_OPPOSITES = {b"true": b"false", b"false": b"true", b"null": b"0"}
_LINES, _WORDS = 8, 16
# Past this size, checking each mutant costs about as much as the step did.
_LARGE = 20_000
_LONGEST_LINE = 20_000


class TextMutant(NamedTuple):
    what: str
    text: bytes
    # Whether it differs in one word or number alone.
    is_a_value: bool = False


def text_mutants(text: bytes, context: MatchContext) -> Iterator[TextMutant]:
    """Yield mutants of a text, except those that `redact` hides: there the spec says what varies."""
    redacted = context.redacted(to_text(text)) if context.redactions else None
    for mutant in _of_binary(text) if b"\0" in text else _of_lines(text):
        if redacted is None or context.redacted(to_text(mutant.text)) != redacted:
            yield mutant


def _of_binary(data: bytes) -> Iterator[TextMutant]:
    middle = len(data) // 2
    yield TextMutant("other bytes", data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 : -1])


def _of_lines(text: bytes) -> Iterator[TextMutant]:
    is_large = len(text) > _LARGE
    ended = text + b"\n" * (text[-1:] not in (b"", b"\n"))
    yield TextMutant(ADDED, ended + _STRAY_LINE + b"\n")
    spans = _sample_of_lines(text, 1 if is_large else _LINES)
    if len(spans) > 1 or is_large:
        yield TextMutant(MISSING, b"")
    if spans and not is_large:
        yield TextMutant(ADDED, _STRAY_LINE + b"\n" + text)
        yield TextMutant(ADDED, ended + text[spans[-1][0] :])
    if start := re.match(rb'[\s\[]*\{(?=\s*")', text):
        yield TextMutant("one more key", start[0] + to_bytes(f'"{STRAY}": 1, ') + text[start.end() :])
    for begin, end in spans:
        yield TextMutant(MISSING, text[:begin] + text[end + 1 :])
        if not is_large:
            yield TextMutant(CHANGED, text[:begin] + _STRAY_LINE + text[end:])
    words = [
        word
        for begin, end in spans
        for word in re.compile(_WORD).finditer(text, begin, min(end, begin + _LONGEST_LINE))
    ]
    # A wrong count is likelier than a wrong word.
    for is_number in (True, False):
        for word in spread([each for each in words if each[0][:1].isdigit() == is_number], 1 if is_large else _WORDS):
            yield TextMutant(CHANGED, text[: word.start()] + _other_word(word[0]) + text[word.end() :], is_a_value=True)


def _sample_of_lines(text: bytes, most: int) -> list[tuple[int, int]]:
    """Return the start and end offsets of some lines of a text."""
    if len(text) > _LARGE:
        begin = text.rfind(b"\n", 0, len(text) // 2) + 1
        return [(begin, end if (end := text.find(b"\n", begin)) >= 0 else len(text))]
    return spread([line.span() for line in re.finditer(rb"(?m)^.*", text) if line.start() < len(text)], most)


def _other_word(word: bytes) -> bytes:
    if word[:1].isdigit():
        return (b"8" if word[:1] == b"9" else bytes([word[0] + 1])) + word[1:]
    return _OPPOSITES.get(word) or word[:-1] + (b"q" if word[-1:] in b"xX" else b"x")
