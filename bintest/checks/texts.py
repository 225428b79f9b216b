"""`equals`, `contains` and `regex`, and the searches that their negatives share."""

from collections.abc import Mapping

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Fix, Mismatch
from bintest.errors import RunError
from bintest.spec.expectations import Clause
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.patterns import fill_pattern, search
from bintest.text.variables import fill

_LARGE = 4_000_000
_SAMPLE = 65536
_FALSE_STARTS = 1000
_LONGEST_INLINE = 1_000_000

# What was looked for, and the byte at which it is, if it is there.
Search = tuple[str | bytes, int | None]


def check_equals(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    expected = to_bytes(fill(clause.value, context.values))
    if actual == expected:
        return None
    fix = _fix(clause, actual, context) if context.makes_fixes else None
    return Mismatch(where=clause.where, assertion=label, expected=expected, actual=actual, fix=fix)


def _fix(clause: Clause, actual: Data, context: MatchContext) -> Fix:
    value = context.portability.inline(to_text(actual), clause.value) if len(actual) <= _LONGEST_INLINE else None
    refusal = "it is long, binary, secret or different in every run; use 'snapshot: true' or 'redact'"
    return Fix(where=clause.where, value=value, refusal=refusal if value is None else None)


def check_presence(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    wanted, place = look_for(clause, actual, context.values, context.timeout)
    if place is not None:
        return None
    return Mismatch(where=clause.where, assertion=label, relation=relation_of(clause), expected=wanted, actual=actual)


def relation_of(clause: Clause) -> str:
    return "to match" if clause.is_regex else "to contain"


def look_for(clause: Clause, actual: Data, values: Mapping[str, str], timeout: float) -> Search:
    wanted = fill_pattern(clause.value, values) if clause.is_regex else fill(clause.value, values)
    if not wanted:
        raise RunError(f"{clause.value} is empty, so '{clause.kind}' would check nothing")
    if clause.is_regex:
        text = to_text(actual)
        found = search(wanted, text, timeout)
        return wanted, len(to_bytes(text[: found.start()])) if found else None
    part = to_bytes(wanted)
    index = actual.find(part) if len(actual) < _LARGE else _find_in_large(actual, part)
    return part, index if index >= 0 else None


def _find_in_large(actual: Data, wanted: bytes) -> int:
    """Search for the rarest byte first, since a search for one byte is ten times as fast as one for several."""
    rarest = min(set(wanted), key=actual[:_SAMPLE].count)
    offset = wanted.index(rarest)
    position = offset
    for _ in range(_FALSE_STARTS):
        position = actual.find(rarest, position)
        if position < 0:
            return -1
        if actual.startswith(wanted, position - offset):
            return position - offset
        position += 1
    return actual.find(wanted, position - offset)
