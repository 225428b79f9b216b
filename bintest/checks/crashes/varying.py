"""Whether a file's content is like that of whole runs, apart from what differs among those."""

import re
from collections.abc import Callable, Sequence

# A file's size, and its content if that was kept.
Sample = tuple[int, bytes | None]

# A time, a path or a random name is one word.
_WORD = rb"([\w:.+/=-]+)"
_LEAST_SLACK = 16


def is_alike(actual: Sample, samples: Sequence[Sample], has_races: bool) -> bool:
    """Compare a text word by word, except for the words in which the samples differ.

    Where they are no text, or cannot be aligned, only the size is left to go by. With `has_races`, or if the samples
    show it, lines may come in any order.
    """
    size, content = actual
    texts = [text for _, text in samples if text is not None and b"\0" not in text]
    if len(texts) == len(samples):
        if content is None:
            return False
        is_shuffled = len(set(texts)) > len(set(map(_in_order, texts)))
        for arrange in (bytes, _in_order) if has_races or is_shuffled else (bytes,):
            if _fits(content, texts, arrange):
                return True
        if len({len(re.split(_WORD, text)) for text in texts}) == 1:
            return False
    sizes = [each for each, _ in samples]
    slack = max(_LEAST_SLACK, 2 * (max(sizes) - min(sizes)))
    return len(samples) > 1 and max(min(sizes) - slack, min(1, *sizes)) <= size <= max(sizes) + slack


def least_size(size: int) -> int:
    """Return how small another run's version of a file may be, where nothing else is known of it."""
    return max(size - size // 10 - _LEAST_SLACK, min(size, 1))


def _fits(content: bytes, texts: Sequence[bytes], arrange: Callable[[bytes], bytes]) -> bool:
    actual, *samples = (re.split(_WORD, arrange(text)) for text in (content, *texts))
    if any(len(words) != len(actual) for words in samples):
        return False
    return all(word == usual[0] or len(set(usual)) > 1 for word, *usual in zip(actual, *samples, strict=True))


def _in_order(text: bytes) -> bytes:
    """Sort lines by what they say beside their numbers first, so that a time at the start does not decide."""
    return b"".join(sorted(text.splitlines(keepends=True), key=lambda line: (re.sub(rb"\d+", b"", line), line)))
