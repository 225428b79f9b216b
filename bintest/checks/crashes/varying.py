"""Whether a file's content is like that of whole runs, apart from what differs among those."""

import re
from collections import Counter
from collections.abc import Sequence

# A file's size, and its content if that was kept.
Sample = tuple[int, bytes | None]

# A time, a path or a random name is one word.
_WORD = rb"([\w:.+/=-]+)"
_LEAST_SLACK = 16


def is_alike(actual: Sample, samples: Sequence[Sample], has_races: bool) -> bool:
    """Compare a text word by word, except for the words in which the samples differ.

    Where they cannot be aligned, only the size is left to go by. With `has_races`, or if the samples show it, lines
    may come in any order, and so may words if the samples differ in nothing else.
    """
    size, content = actual
    if (texts := _texts(samples)) and content is not None:
        if _fits(content, texts):
            return True
        ordered = list(map(_in_order, texts))
        if (has_races or len(set(ordered)) < len(set(texts))) and _fits(_in_order(content), ordered):
            return True
        if len(set(texts)) > 1 and all(Counter(_words(text)) == Counter(_words(content)) for text in texts):
            return True
    if len(samples) < 2 or can_be_aligned(samples):
        return False
    sizes = [each for each, _ in samples]
    slack = max(_LEAST_SLACK, 2 * (max(sizes) - min(sizes)))
    return max(min(sizes) - slack, min(1, *sizes)) <= size <= max(sizes) + slack


def can_be_aligned(samples: Sequence[Sample]) -> bool:
    """Tell whether the samples are texts that have the same number of words."""
    return len({sum(1 for _ in re.finditer(_WORD, text)) for text in _texts(samples)}) == 1


def least_size(size: int) -> int:
    """Return how small another run's version of a file may be, where nothing else is known of it."""
    return max(size - size // 10 - _LEAST_SLACK, min(size, 1))


def _texts(samples: Sequence[Sample]) -> list[bytes]:
    """Return the contents of all the samples, or none unless all are texts."""
    texts = [text for _, text in samples if text is not None and b"\0" not in text]
    return texts if len(texts) == len(samples) else []


def _words(text: bytes) -> list[bytes]:
    return re.split(_WORD, text)


def _fits(content: bytes, texts: Sequence[bytes]) -> bool:
    # Where the lines pair up, only those that differ need splitting.
    parts = [each.splitlines(keepends=True) for each in (content, *texts)]
    if len(set(map(len, parts))) > 1:
        parts = [[each] for each in (content, *texts)]
    return all(line == usual[0] or _fits_word_by_word(line, usual) for line, *usual in zip(*parts, strict=True))


def _fits_word_by_word(content: bytes, texts: Sequence[bytes]) -> bool:
    actual, *samples = map(_words, (content, *texts))
    if any(len(words) != len(actual) for words in samples):
        return False
    return all(word == usual[0] or len(set(usual)) > 1 for word, *usual in zip(actual, *samples, strict=True))


def _in_order(text: bytes) -> bytes:
    """Sort lines by what they say beside their numbers first, so that a time at the start does not decide."""
    return b"".join(sorted(text.splitlines(keepends=True), key=lambda line: (re.sub(rb"\d+", b"", line), line)))
