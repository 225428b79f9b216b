"""Whether a record of events missed only by lacking some, so that a second try may forgive it."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeVar

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.spec.expectations import Clause, Matcher
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.variables import fill, names_in
from bintest.text.wildcards import blocks_of, line_fits

Seen = TypeVar("Seen")
Wanted = TypeVar("Wanted")


def is_subsequence(seen: Sequence[Seen], wanted: Iterable[Wanted], fits: Callable[[Wanted, Seen], bool]) -> bool:
    left = iter(wanted)
    return all(any(fits(each, event) for each in left) for event in seen)


def may_fit_later(mismatch: Mismatch, unknown: Collection[str]) -> bool:
    """Tell whether what happened may be allowed, given the right values for the names that no capture has defined."""
    if mismatch.is_violation or {*unknown}.isdisjoint(names_in(mismatch.note + _text(mismatch.expected))):
        return False
    # A report quotes an argument that holds a name, but not the value in its place.
    expected, actual = (_lines(_text(side).replace("'", "")) for side in (mismatch.expected, mismatch.actual))
    name = "|".join(rf"\$\{{{re.escape(each)}\}}" for each in unknown)
    patterns = (tuple(map(to_bytes, re.split(name, line))) for line in expected)
    return not expected or is_subsequence(actual, patterns, lambda parts, line: line_fits(parts, to_bytes(line)))


def lacks_lines_only(matcher: Matcher, mismatch: Mismatch, harmless: str, context: MatchContext) -> bool:
    """Tell whether the matcher allows every line of a text that missed it. A key that is not known here allows none."""
    lines = [line for line in _lines(_text(mismatch.actual)) if not re.match(harmless, line)]
    clause = next((each for each in matcher.clauses if each.where.path == mismatch.where.path), None)
    if mismatch.is_violation or mismatch.actual is None:
        return False
    if clause and clause.kind != "equals":
        return not lines or _allows(clause, lines, context)
    return is_subsequence(lines, _lines(_text(mismatch.expected)), str.__eq__)


def _allows(clause: Clause, lines: Sequence[str], context: MatchContext) -> bool:
    if clause.kind == "lines":
        written = clause.value if isinstance(clause.value, str) else "\n".join(clause.value)
        return Counter(lines) <= Counter(_lines(fill(written, context.values)))
    if clause.kind == "like":
        first, *later = blocks_of(clause.value, context.values)
        return bool(later) or is_subsequence(lines, first, lambda each, line: line_fits(each.parts, to_bytes(line)))
    if clause.kind == "line_count":
        limits = (count for key, count in clause.value.items() if key != "greater_than")
        return all(len(lines) < resolve_count(count, context.values) for count in limits)
    if clause.kind == "regex":
        # One that describes the whole text, or what must not follow, rules lines out.
        return not re.search(r"\(\?!|\A(?:\(\?[^m)]*\))?(?:\^|\\A).*(?:\$|\\[Zz])\Z", clause.value, re.DOTALL)
    return clause.kind == "contains"


def _text(side: str | Data | None) -> str:
    return side if isinstance(side, str) else to_text(side or b"")


def _lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line]
