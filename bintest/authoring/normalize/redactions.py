"""Finding the redactions that make two runs of a command read the same."""

import re
import time
from collections.abc import Iterator, Sequence

from bintest.authoring.normalize.matchers import differ_only_in_order
from bintest.authoring.normalize.volatile import today
from bintest.text.patterns import REDACTIONS, redact

# A built-in name, or a regex and its replacement.
Redaction = str | tuple[str, str]

_TIMEOUT = 30
_MOST = 6
_TOKEN = r"\d+\.\d+|[A-Za-z0-9_]+|(?s:.)"
# Two runs often agree on these by chance, and a third would not.
_TIMING = r"(?i)\b(?:in|took|elapsed:?|time:?|duration:?) \d+(?:\.\d+)? ?(?:[nuµm]?s|seconds)\b"


def rules_of(redactions: Sequence[Redaction]) -> tuple[tuple[str, str], ...]:
    return tuple(REDACTIONS[each] if isinstance(each, str) else each for each in redactions)


def redacted_by(redactions: Sequence[Redaction], text: str) -> str:
    return redact(text, rules_of(redactions), _TIMEOUT)


def written_redaction(redaction: Redaction) -> str | dict[str, str]:
    return redaction if isinstance(redaction, str) else {"regex": redaction[0], "as": redaction[1]}


def find_redactions(pairs: Sequence[tuple[str, str]]) -> list[Redaction]:
    """Return redactions that make the two texts of each pair equal, and hide the date and time."""
    pairs = [pair for pair in pairs if "\0" not in pair[0]]
    chosen: list[Redaction] = []

    def redacted(*more: Redaction) -> list[tuple[str, str]]:
        rules = [*chosen, *more]
        return [(redacted_by(rules, one), redacted_by(rules, other)) for one, other in pairs]

    def mentions_today(texts: Sequence[tuple[str, str]]) -> int:
        return sum(one.count(today()) for one, _ in texts)

    for name in ("uuid", "timestamp", "duration"):
        current = redacted()
        varies = any(_found(name, one) != _found(name, other) for one, other in current)
        is_timing = name == "duration" and any(re.search(_TIMING, one) for one, _ in current)
        if varies or is_timing or mentions_today(redacted(name)) < mentions_today(current):
            chosen.append(name)
    if mentions_today(redacted()):
        chosen.append((r"\b\d{4}-\d\d-\d\d\b", "[DATE]"))
    minutes = [time.strftime("%H:%M", time.gmtime(time.time() - ago)) for ago in (0, 60)]
    if any(minute in one for minute in minutes for one, _ in redacted()):
        chosen.append((r"\b\d\d:\d\d(?::\d\d(?:\.\d+)?)?\b", "[TIME]"))
    for index in range(len(pairs)):
        # A text is either made the same, or gets no redaction at all.
        rules: list[Redaction] = []
        while len(chosen) + len(rules) < _MOST and (rule := next(_candidates(*redacted(*rules)[index]), None)):
            rules.append(rule)
        if len(set(redacted(*rules)[index])) == 1:
            chosen += rules
    return chosen


def _found(name: str, text: str) -> list[str]:
    import regex

    return regex.findall(REDACTIONS[name][0], text)


def _candidates(one: str, other: str) -> Iterator[tuple[str, str]]:
    """Yield a rule for the first word that differs, tied to the text before it so that it hides nothing else."""
    lines = next((pair for pair in zip(one.split("\n"), other.split("\n"), strict=False) if pair[0] != pair[1]), None)
    if lines is None or one.count("\n") != other.count("\n") or differ_only_in_order([one, other]):
        return
    ours, theirs = (re.findall(_TOKEN, line[:2000]) for line in lines)
    index = next((i for i, pair in enumerate(zip(ours, theirs, strict=False)) if pair[0] != pair[1]), None)
    if index is None or not (shape := _shape(ours[index], theirs[index])):
        return
    pattern, word = shape
    before = "".join(ours[max(0, index - 4) : index])[-24:]
    context = f"(?<={re.escape(before).replace(chr(92) + ' ', ' ')})" if before else "(?m)^"
    after = "" if before else f"(?={re.escape(''.join(ours[1:3])).replace(chr(92) + ' ', ' ') or '$'})"
    yield context + pattern + after, f"[{word}]"


def _shape(one: str, other: str) -> tuple[str, str] | None:
    both = f"{one} {other}"
    is_hash_sized = len(one) == len(other) and len(one) in (7, 8, 12, 16, 32, 40, 64)
    if re.fullmatch(r"[0-9a-f]+ [0-9a-f]+", both) and is_hash_sized:
        return f"[0-9a-f]{{{len(one)}}}\\b", "HEX"
    if re.fullmatch(r"[\d.]+ [\d.]+", both):
        return r"\d+(?:\.\d+)?", "NUMBER"
    # Words without a digit or an odd capital are more likely the same lines in another order.
    if re.fullmatch(r"\w+ \w+", both) and re.search(r"\d|[a-z][A-Z]|_", both):
        return r"\w+", "RANDOM"
    return None
