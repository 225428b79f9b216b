"""An audit's report for people."""

import itertools
import re
from collections.abc import Iterator, Sequence

from bintest.authoring.auditing.findings import Added, Audit, Blind, DeepFindings, Untried, grouped
from bintest.text.display import counted, listed, visible

_LISTED_TESTS = 20
_LISTED_EFFECTS = 4
_REMINDER = "These pin what the commands do today, right or wrong. Read them before you commit them."


def audit_text(audit: Audit) -> str:
    lines = list(_depth_lines(audit.depth)) if audit.depth else []
    for word, findings in (("HOLLOW", audit.hollow), ("NOT JUDGED", audit.unjudged)):
        for each in findings:
            lines += [f"{word} {each.id}", f"  {each.file}:{each.line}: {each.reason}"]
            sentences = (
                re.split(r"(?<=\.) (?=[A-Z])", f"To make it bite, {each.suggestion}.") if each.suggestion else ()
            )
            lines += [*(f"  {sentence}" for sentence in sentences), ""]
    lines += [f"note: {note}" for note in audit.notes]
    return "".join(f"{visible(line)}\n" for line in (*lines, *_summary(audit)))


def _summary(audit: Audit) -> Iterator[str]:
    totals = f"{counted(audit.checked, 'test')} audited, {len(audit.hollow)} hollow"
    totals += f", {len(audit.unjudged)} not judged" * bool(audit.unjudged)
    if (depth := audit.depth) is None:
        yield totals
        return
    totals += f", {counted(len(depth.blind), 'blind effect')}"
    totals += f", {len(depth.untried)} not tried" * bool(depth.untried)
    yield f"{totals}; {depth.noticed:,} of {counted(depth.tried, 'wrong version')} noticed"
    if depth.blind and depth.added is None:
        yield "With --fix, bintest adds the assertions that are missing."


def _depth_lines(depth: DeepFindings) -> Iterator[str]:
    if depth.added:
        yield from (*_added_lines(depth.added), _REMINDER, "")
    tests = [list(group) for _, group in itertools.groupby(depth.blind, lambda each: each.id)]
    for blind in tests[:_LISTED_TESTS]:
        yield from (f"BLIND {blind[0].id}", *_blind_lines(blind))
    if len(tests) > _LISTED_TESTS:
        yield f"And {counted(len(tests) - _LISTED_TESTS, 'more blind test')}; -o json lists them all."
    if tests:
        yield from ("", *_advice_lines(depth.blind), "")
    yield from _untried_lines(depth.untried)


def _added_lines(added: Sequence[Added]) -> Iterator[str]:
    for name, group in itertools.groupby(added, lambda each: each.id):
        yield f"ADDED to {name}"
        for each in group:
            yield f"  {each.file}:{each.line}: {', '.join(each.assertions)}"
            yield from (f"    wrote {path}" for path in each.files)
    yield ""


def _blind_lines(blind: Sequence[Blind]) -> Iterator[str]:
    for (line, reason), group in grouped(blind, lambda each: (each.line, each.not_fixed)).items():
        effects = listed(each.effect for each in group)
        yield f"  {blind[0].file}:{line}: {effects}{f' (not fixed: {reason})' if reason else ''}"


def _advice_lines(blind: Sequence[Blind]) -> Iterator[str]:
    """Yield each suggestion once for all the tests."""
    for suggestion, group in grouped(blind, lambda each: each.suggestion).items():
        effects = listed(dict.fromkeys(each.effect for each in group), _LISTED_EFFECTS)
        passes = listed(dict.fromkeys(what for each in group for what in each.passes), _LISTED_EFFECTS)
        yield from (f"{effects}: a test passes with {passes}", f"  To notice that, {suggestion}.")


def _untried_lines(untried: Sequence[Untried]) -> Iterator[str]:
    for reason, group in grouped(untried, lambda each: each.reason).items():
        yield f"NOT TRIED {listed(dict.fromkeys(each.effect for each in group), _LISTED_EFFECTS)}"
        yield from (f"  {listed(dict.fromkeys(f'{each.file}:{each.line}' for each in group), 3)}: {reason}", "")
