"""Checking a matcher on a source's text, and warning where it holds for want of evidence."""

from collections.abc import Iterable, Iterator, Sequence

from bintest.checks.absence import is_present
from bintest.checks.context import MatchContext
from bintest.checks.evidence.source import Evidence
from bintest.checks.mismatch import Mismatch
from bintest.checks.texts import look_for
from bintest.spec.expectations import Clause, Matcher, RowSet
from bintest.text.decoding import Data, to_bytes
from bintest.text.interruptible import interruptible
from bintest.text.regex_text import spelled_out
from bintest.text.variables import fill

_MET_BY_ECHO = (
    "{} is met only by the terminal's echo of what the spec typed; expect words of the program's answer with it or, "
    "if the echo is meant, the prompt before it"
)


@interruptible
def check_evidence(matcher: Matcher, label: str, evidence: Evidence, context: MatchContext) -> list[Mismatch]:
    known = len(context.log.warnings)
    mismatches = evidence.compare(matcher, label, context)
    negative = [clause for clause in matcher.clauses if clause.is_negative]
    if mismatches:
        places = {clause.where.path for clause in negative}
        return [each.replace(is_violation=True) if each.where.path in places else each for each in mismatches]
    # A check that has a warning already needs no second one.
    if negative and len(context.log.warnings) == known and not _pins_the_text(matcher):
        for clause, problem in _blind(matcher, negative, evidence, context):
            context.warn(clause.where, f"{clause.kind} {problem}")
    if evidence.echo and not _pins_the_text(matcher):
        typed, answered = b"".join(evidence.echo), evidence.without_echo()
        for clause in (clause for clause in matcher.clauses if clause.kind in ("contains", "regex")):
            if _finds(clause, typed, context) and not _finds(clause, answered, context):
                context.warn(clause.where, _MET_BY_ECHO.format(clause.kind))
    return mismatches


def warn_of_empty_queries(row_sets: Iterable[RowSet], context: MatchContext) -> None:
    """Warn where a comparison that held got its expected rows from a query, and there were none."""
    for rows in row_sets:
        if rows.query and (table := context.expected[rows].table) is not None and not table.rows:
            advice = "load some rows first or, if none are meant, write [] in place of the query"
            context.warn(
                rows.where, f"the query for the expected rows returned none, so nothing was compared; {advice}"
            )


def _blind(
    matcher: Matcher, negative: Sequence[Clause], evidence: Evidence, context: MatchContext
) -> Iterator[tuple[Clause, str]]:
    """Yield each negative clause that holds because it could not see, with the reason."""
    if evidence.if_empty and not evidence.text and len(negative) == len(matcher.clauses):
        yield negative[0], f'saw nothing, since {evidence.if_empty}; if nothing is expected, write "" in its place'
        return
    forbidden = {clause: _texts_of(clause, context) for clause in negative}
    left = []
    for clause, texts in forbidden.items():
        if reason := next(filter(None, map(evidence.why_never, texts)), None):
            yield clause, f"cannot find this text, since {reason}"
        elif not is_present(clause, evidence.text, context):
            left.append(clause)
    expected = [_part_of(each, context) for each in matcher.clauses if not each.is_negative]
    for text, problem in evidence.readings([text for each in left for text in forbidden[each]], expected):
        for clause in [clause for clause in left if text is None or is_present(clause, text, context)]:
            left.remove(clause)
            yield clause, f"holds only because {problem}" if text else f"cannot see the text, since {problem}"


def _pins_the_text(matcher: Matcher) -> bool:
    is_exact = any(clause.kind in ("equals", "lines", "json") for clause in matcher.clauses)
    return bool(is_exact or matcher.snapshot or matcher.rows)


def _texts_of(clause: Clause, context: MatchContext) -> list[str]:
    return spelled_out(clause.value) if clause.is_regex else [fill(clause.value, context.values)]


def _part_of(clause: Clause, context: MatchContext) -> bytes:
    return to_bytes(fill(clause.value, context.values)) if clause.kind == "contains" else b""


def _finds(clause: Clause, text: Data, context: MatchContext) -> bool:
    return look_for(clause, text, context.values, context.timeout)[1] is not None
