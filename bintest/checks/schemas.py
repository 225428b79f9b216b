"""`schema` and `changes.schema`. A schema may be long, so a failure shows only the lines that matter."""

import re
from collections.abc import Collection, Mapping, Sequence

from bintest import limits
from bintest.checks.context import MatchContext
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch
from bintest.rows.schema import Schema, differing_lines, main_changes, schema_changes, schema_text
from bintest.rows.state import is_among
from bintest.spec.expectations import Matcher
from bintest.spec.source import Where
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.display import closest, counted, listed, suggestion
from bintest.text.variables import fill

# Their names start with their table's, which a list may leave out.
_NAMED_WITHIN_A_TABLE = ("constraint", "trigger", "rule", "policy")


def check_schema_text(matcher: Matcher, label: str, schema: Schema, context: MatchContext) -> list[Mismatch]:
    return [_narrowed(each, schema) for each in check_matcher(matcher, label, to_bytes(schema_text(schema)), context)]


def _narrowed(mismatch: Mismatch, schema: Schema) -> Mismatch:
    expected, actual = mismatch.expected, mismatch.actual
    if expected is None or not isinstance(actual, bytes):
        return mismatch
    if mismatch.relation.startswith("not "):
        start = actual.rfind(b"\n", 0, mismatch.focus) + 1
        return mismatch.replace(actual=actual[start:].partition(b"\n")[0], focus=mismatch.focus - start, whole=actual)
    wanted, found = _lines(expected), _lines(actual)
    if mismatch.relation == "to contain":
        headings = [each.heading for each in schema.values()]
        titles = {closest(_title(line), headings) for line in wanted}
        near = [line for line in found if _title(line) in titles]
        return mismatch.replace(actual=to_bytes("\n".join(near)), whole=actual) if near else mismatch
    changed = [*(f"-{line}" for line in {*wanted} - {*found}), *(f"+{line}" for line in {*found} - {*wanted})]
    if mismatch.relation or not changed:
        return mismatch
    changed.sort(key=lambda line: (_title(line[1:]), line[0] == "+", line))
    note = f"the schema differs in {listed(dict.fromkeys(_title(line[1:]) for line in changed))}"
    return mismatch.replace(note=note, diff=tuple(changed), expected=None, actual=None, whole=actual)


def _lines(text: str | Data) -> list[str]:
    return [line for line in (text if isinstance(text, str) else to_text(text)).split("\n") if line]


def _title(line: str) -> str:
    return line.partition(": ")[0]


def wrong_changes(
    listed_as: Mapping[str, Sequence[str]],
    before: Schema,
    after: Schema,
    default_schemas: Collection[str],
    context: MatchContext,
) -> dict[str, tuple[list[str], list[str]]]:
    """Return, for each kind of change, the titles that are not listed and the patterns that match no such change."""
    every, main, objects = schema_changes(before, after), main_changes(before, after), {**before, **after}

    def fits(title: str, pattern: str) -> bool:
        each = objects[title]
        spellings = [title, *(f"{each.kind} {schema}.{each.name}" for schema in default_schemas)]
        if each.kind in _NAMED_WITHIN_A_TABLE and each.tables:
            spellings.append(f"{each.kind} {each.name.removeprefix(f'{each.tables[0]}.')}")
        # With a schema in front, a glob such as *.id would fit what it was not meant to.
        is_matched = any(is_among(_tight(name), [_tight(pattern)]) for name in (title, each.heading))
        return is_matched or _tight(pattern) in map(_tight, spellings)

    wrong = {}
    for way, written in listed_as.items():
        patterns = [fill(pattern, context.values) for pattern in written]
        unlisted = [title for title in main[way] if not any(fits(title, pattern) for pattern in patterns)]
        unmatched = [pattern for pattern in patterns if not any(fits(title, pattern) for title in every[way])]
        wrong[way] = (unlisted, unmatched)
    return wrong


def describe_wrong_changes(
    where: Where, wrong: Mapping[str, tuple[list[str], list[str]]], before: Schema, after: Schema
) -> list[Mismatch]:
    lines, shown = [], []
    for way, (unlisted, unmatched) in wrong.items():
        if unlisted:
            lines.append(f"{way}, but not listed: {listed(unlisted, limits.REPORTED_PATHS)}")
            shown += unlisted
        if unmatched:
            hint = _hint(unmatched[0], unlisted) if len(unmatched) == 1 else ""
            lines.append(f"listed, but not {way}: {listed(unmatched, limits.REPORTED_PATHS)}{hint}")
    diff = differing_lines(before, after, shown)
    return [Mismatch(where=where, assertion="changes.schema", note="\n".join(lines), diff=diff)] if lines else []


def _hint(pattern: str, unlisted: Sequence[str]) -> str:
    if pattern.count("(") != pattern.count(")"):
        return "; in a YAML list in brackets, quote a name that has a comma"
    return suggestion(pattern, unlisted) if " " in pattern else "; write the kind first, as in 'table users'"


def _tight(text: str) -> str:
    return re.sub(", +", ",", text)


def summary_of(before: Schema, after: Schema) -> tuple[str, tuple[str, ...]]:
    """Describe how two schemas differ, in words and as a diff."""
    main = main_changes(before, after)
    words = {"added": "extra", "removed": "missing", "altered": "different"}
    phrases = [f"{words[way]} {listed(titles, 6)}" for way, titles in main.items() if titles]
    titles = [title for titles in main.values() for title in titles]
    parts = sum(map(len, schema_changes(before, after).values())) - len(titles)
    rest = f" (with {counted(parts, 'part')})" if parts else ""
    return "; ".join(phrases) + rest, differing_lines(before, after, titles)
