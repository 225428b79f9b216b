"""Files whose names vary between runs, and what stands for them in another run."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from bintest.checks.crashes.varying import Sample, is_alike, least_size

# A file's digest, and its size and content.
Content = tuple[bytes | None, Sample]

_PARTS = r"([\W_]+)"
# Texts are matched with each other only up to this many, and beyond that by their sizes.
_MOST_TEXTS = 100


def without_counterpart(
    usual: Mapping[str, Content], controls: Sequence[Sequence[Content]], others: Sequence[Content]
) -> list[str]:
    """List the usual files for which none of the `others` can stand. Each of those stands for one at most."""
    constant = [{digest for digest, _ in files} for files in controls]
    exact = [name for name, (digest, _) in usual.items() if all(digest in each for each in constant)]
    spare = Counter(digest for digest, _ in others)
    lacking = []
    for name in exact:
        spare[usual[name][0]] -= 1
        lacking += [name] if spare[usual[name][0]] < 0 else []
    samples = dict(others)
    left = sorted((samples[digest] for digest in spare.elements()), key=lambda sample: sample[0])
    varying = sorted(usual.keys() - set(exact), key=lambda name: -usual[name][1][0])
    for name in varying:
        sample = usual[name][1]
        twins = _twins(sample, controls) if len(varying) <= _MOST_TEXTS else []
        fitting = (
            place
            for place in reversed(range(len(left)) if twins else range(len(left))[-1:])
            if (is_alike(left[place], [sample, *twins], False) if twins else left[place][0] >= least_size(sample[0]))
        )
        if (place := next(fitting, None)) is None:
            lacking.append(name)
        else:
            del left[place]
    return lacking


def duplicated(usual: Sequence[str], control: Sequence[str], others: Sequence[str]) -> list[str]:
    """Return the patterns of varying names that more of the `others` fit than files of the usual run."""
    constant = {word for name in control for word in re.split(_PARTS, name) if not re.search(r"\d", word)}

    def pattern_of(name: str) -> str:
        words = re.split(_PARTS, name)
        return "".join(word if place % 2 or not word or word in constant else "*" for place, word in enumerate(words))

    once, now = Counter(map(pattern_of, usual)), Counter(map(pattern_of, others))
    # A pattern that says nothing would fit any temporary file.
    return sorted(pattern for pattern, count in once.items() if now[pattern] > count and pattern != "*")


def _twins(sample: Sample, controls: Sequence[Sequence[Content]]) -> list[Sample]:
    """Find the controls' texts that may be versions of a text, since they have as many lines."""
    if sample[1] is None or b"\0" in sample[1]:
        return []
    lines = sample[1].count(b"\n")
    return [each for files in controls for _, each in files if each[1] is not None and each[1].count(b"\n") == lines]
