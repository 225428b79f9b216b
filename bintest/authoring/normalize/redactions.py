"""Finding the redactions that make two runs of a command read the same."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from bintest.authoring.normalize.matchers import differ_only_in_order
from bintest.authoring.normalize.runs import Runs, merged
from bintest.authoring.normalize.volatile import WILD
from bintest.text.patterns import REDACTIONS, redact

# A built-in name, or a regex and its replacement.
Redaction = str | tuple[str, str]

_TIMEOUT = 30
_MOST = 6
_KINDS: tuple[Redaction, ...] = (
    *("uuid", "timestamp", "duration"),
    (r"\b\d{4}-\d\d-\d\d\b", "[DATE]"),
    (r"\b\d\d:\d\d(?::\d\d(?:\.\d+)?)?\b", "[TIME]"),
)
_TOKEN = r"\d+\.\d+|[A-Za-z0-9_]+|(?s:.)"


def rules_of(redactions: Sequence[Redaction]) -> tuple[tuple[str, str], ...]:
    return tuple(REDACTIONS[each] if isinstance(each, str) else each for each in redactions)


def redacted_by(redactions: Sequence[Redaction], text: str) -> str:
    return redact(text, rules_of(redactions), _TIMEOUT)


def written_redaction(redaction: Redaction) -> str | dict[str, str]:
    return redaction if isinstance(redaction, str) else {"regex": redaction[0], "as": redaction[1]}


def find_redactions(runs: Runs, pairs: Sequence[tuple[str, str]], beside: str = "") -> list[Redaction]:
    """Return redactions that make the two texts of each pair equal, and hide the date and time.

    They apply to the whole test, so they also spare the constants in the text `beside`.
    """
    pairs = [pair for pair in pairs if "\0" not in pair[0]]
    chosen: list[Redaction] = []

    def redacted(*more: Redaction) -> list[tuple[str, str]]:
        rules = [*chosen, *more]
        return [(redacted_by(rules, one), redacted_by(rules, other)) for one, other in pairs]

    for kind in _KINDS:
        if rule := _sparing_constants(runs, kind, redacted(), redacted_by(chosen, beside)):
            chosen.append(rule)
    for index in range(len(pairs)):
        # A text is either made the same, or gets no redaction at all.
        rules: list[Redaction] = []
        while len(chosen) + len(rules) < _MOST and (rule := next(_candidates(*redacted(*rules)[index]), None)):
            rules.append(rule)
        if len(set(redacted(*rules)[index])) == 1:
            chosen += rules
    return chosen


def _sparing_constants(runs: Runs, kind: Redaction, pairs: Sequence[tuple[str, str]], beside: str) -> Redaction | None:
    """Return a redaction if something of its kind varies, with an exception for what is constant."""
    import regex

    ((pattern, replacement),) = rules_of([kind])
    find = regex.compile(pattern).findall
    found = [(find(one), find(other)) for one, other in pairs]
    differing = {each for both in found for pair in zip_longest(*both) if pair[0] != pair[1] for each in pair if each}
    # In its text, since what stands before a value may show that it is a setting.
    stable = {value for one, _ in pairs for value in find(runs.hidden(0, one))}
    if not differing and all(stable.issuperset(one) for one, _ in found):
        return None
    constants = sorted(stable.union(find(runs.hidden(0, beside))) - differing)
    # Among many random durations or times, some agree by chance.
    may_be_chance = kind != "uuid" and not differing.isdisjoint(stable)
    if not constants or may_be_chance or len(constants) > _MOST:
        return kind
    return f"(?!{'|'.join(map(_escaped, constants))})(?:{pattern})", replacement


def _candidates(one: str, other: str) -> Iterator[tuple[str, str]]:
    """Yield a rule for the first word that differs, tied to the text around it so that it hides nothing else."""
    lines = next((pair for pair in zip(one.split("\n"), other.split("\n"), strict=False) if pair[0] != pair[1]), None)
    if lines is None or one.count("\n") != other.count("\n") or differ_only_in_order([one, other]):
        return
    start, _, rest = (merged([line[:2000] for line in lines]) or "").partition(WILD)
    before, after = "".join(re.findall(_TOKEN, start)[-4:])[-24:], rest.partition(WILD)[0][:8]
    word = rf"\S+?(?={_escaped(after) or '$'})"
    words = " ".join(found[0] for line in lines if (found := re.match(word, line[len(start) :])))
    # Words without a digit or an odd capital are more likely the same lines in another order.
    if " " in words and re.search(r"\d|[a-z][A-Z]|_", words):
        context = f"(?<={_escaped(before)})" if before else "^"
        yield f"(?m){context}{word}", "[NUMBER]" if re.fullmatch(r"[-\d. ]+", words) else "[RANDOM]"


def _escaped(text: str) -> str:
    return re.escape(text).replace("\\ ", " ")
