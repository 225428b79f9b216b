"""A matcher on a terminal's screen, where a long line is broken at the right edge."""

import re
from collections.abc import Iterable, Iterator

from bintest.checks.context import CheckLog, MatchContext
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch
from bintest.spec.expectations import Clause, Matcher
from bintest.text.decoding import to_text

# A shorter piece of a secret would hide too much else if it were masked.
_SHORTEST_PIECE = 8


def check_screen(matcher: Matcher, label: str, rows: bytes, unwrapped: bytes, context: MatchContext) -> list[Mismatch]:
    """Check a matcher on a screen. Forbidden text is also sought unwrapped, so that a line break cannot hide it."""
    mismatches = check_matcher(matcher, label, rows, context)
    failed = {mismatch.where.path for mismatch in mismatches}
    for clause in matcher.clauses if unwrapped != rows.lstrip(b"\n") else ():
        if clause.is_negative and clause.where.path not in failed:
            wrapped = _check_alone(clause, label, unwrapped, context)
            mismatches += [each.replace(note="it is there, in a line that runs over several rows") for each in wrapped]
    return mismatches


def with_advice(
    mismatches: list[Mismatch], matcher: Matcher, unwrapped: bytes, context: MatchContext
) -> list[Mismatch]:
    """Add a hint to each mismatch about text that a person would say is on the screen."""
    sought = {clause.where.path: clause for clause in matcher.clauses if clause.kind in ("contains", "regex")}
    advised = []
    for mismatch in mismatches:
        clause, note = sought.get(mismatch.where.path), mismatch.note
        if clause and not note and not _check_alone(clause, "", unwrapped, context):
            note = "it is broken at the right edge; look for a part of it, or give 'tty' more 'cols'"
        elif clause and not note and clause.value.endswith(" ") and clause.value.strip():
            is_there = not _check_alone(clause.replace(value=clause.value.rstrip(" ")), "", unwrapped, context)
            note = "a row of the screen has no space at its end; leave that out" if is_there else ""
        advised.append(mismatch.replace(note=note))
    return advised


def broken_spellings(secrets: Iterable[str], rows: bytes) -> Iterator[str]:
    """Yield secrets as this screen shows them if they are wrapped, cut off at an edge, or partly scrolled away."""
    text = to_text(rows)
    lines = text.split("\n")
    for secret in secrets:
        letters = "".join(secret.split())
        if letters in "".join(text.split()):
            gaps = (r"\n?".join(map(re.escape, word)) for word in secret.split())
            yield from re.findall(r"\s*".join(gaps), text)
        for line in lines:
            yield from _pieces(secret, line)


def _pieces(secret: str, line: str) -> Iterator[str]:
    """Yield the parts of a secret that reach an end of the row, or a pager's or an editor's continuation mark."""
    for row in {line.strip(), line.strip().strip("<>$…")}:
        sizes = range(min(len(row), len(secret) - 1), _SHORTEST_PIECE - 1, -1)
        if len(row) >= _SHORTEST_PIECE and row in secret:
            yield row
        elif secret not in row:
            yield from [secret[:size] for size in sizes if row.endswith(secret[:size])][:1]
            yield from [secret[-size:] for size in sizes if row.startswith(secret[-size:])][:1]


def _check_alone(clause: Clause, label: str, text: bytes, context: MatchContext) -> list[Mismatch]:
    return check_matcher(Matcher(where=clause.where, clauses=(clause,)), label, text, context.replace(log=CheckLog()))
