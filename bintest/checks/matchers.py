"""Matchers: what a stream, a file, a log or a query's text must be like. `CLAUSES` has their keys."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from bintest.checks.absence import check_absence
from bintest.checks.context import MatchContext
from bintest.checks.like import check_like
from bintest.checks.lines import check_line_count, check_lines
from bintest.checks.mismatch import Mismatch, from_error
from bintest.checks.snapshots import check_snapshot
from bintest.checks.texts import check_equals, check_presence
from bintest.errors import InputError, RunError
from bintest.frozen import Frozen
from bintest.spec.build_values import build_json_path, build_pattern
from bintest.spec.expectations import Clause, Matcher, SchemaFile
from bintest.spec.keys import Builder, Diagnostics, Keys, each
from bintest.spec.source import Where
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.interruptible import interruptible
from bintest.text.regex_text import matches_every_text
from bintest.text.wildcards import fits_every_text

# The value of each clause that a key makes, and its place.
Items = Iterator[tuple[Any, Where]]


class ClauseKind(Frozen):
    read: Builder[Items]
    check: Callable[[Clause, str, Data, MatchContext], Mismatch | None]


@interruptible
def check_matcher(matcher: Matcher, label: str, actual: Data, context: MatchContext) -> list[Mismatch]:
    mismatches = check_snapshot(matcher.snapshot, label, actual, context) if matcher.snapshot else []
    if context.redactions and (matcher.clauses or matcher.rows):
        context = context.replace(unredacted=actual)
        actual = to_bytes(context.redacted(to_text(actual)))
    for clause in matcher.clauses:
        try:
            if mismatch := CLAUSES[clause.kind].check(clause, label, actual, context):
                mismatches.append(mismatch)
        except (RunError, InputError) as error:
            mismatches.append(from_error(error, clause.where, label))
    if matcher.rows:
        from bintest.checks.rows.tables import check_printed_rows

        mismatches += check_printed_rows(matcher.rows, label, actual, context)
    return mismatches


def check_conditions(tree: Any, where: Where, diagnostics: Diagnostics) -> None:
    """Validate each `$is` in expected rows or JSON. Most files have none, and are spared the walk."""
    if _mentions_conditions(where.source.text):
        from bintest.checks.varying import check_written

        check_written(tree, where, diagnostics)


@functools.lru_cache(maxsize=1)
def _mentions_conditions(spec_text: str) -> bool:
    return "$is" in spec_text


def _whole(value: Any, where: Where, _: Diagnostics) -> Items:
    yield value, where


def _texts(value: Any, where: Where, _: Diagnostics) -> Items:
    yield from each(value, where) if isinstance(value, list) else [(value, where)]


def _patterns(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    for pattern, place in _texts(value, where, diagnostics):
        yield build_pattern(pattern, place, diagnostics), place


def _wildcards(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    if fits_every_text(value):
        diagnostics.append((where, "every text fits this pattern, so it checks nothing"))
    yield value, where


def _lines(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    for line, place in each(value, where) if isinstance(value, list) else ():
        if "\n" in line:
            diagnostics.append((place, "an item of 'lines' is one line, and has no newline"))
    yield value, where


def _bounds(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    if not isinstance(value, dict):
        yield {"equals": value}, where
        return
    with Keys(value, where, diagnostics) as keys:
        bounds = {key: keys.take(key) for key in keys.among("greater_than", "less_than")}
    above, below = bounds.get("greater_than"), bounds.get("less_than")
    if not bounds:
        keys.report("line_count checks nothing; give a number, 'greater_than' or 'less_than'")
    elif isinstance(below, int) and below <= (above + 1 if isinstance(above, int) else 0):
        keys.report("no number of lines is within these bounds")
    yield bounds, where


def _json(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    check_conditions(value, where, diagnostics)
    yield value, where


def _part_of_json(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    if value in ({}, []):
        diagnostics.append((where, "json_contains is empty, so it checks nothing"))
    yield from _json(value, where, diagnostics)


def _json_paths(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    for path, wanted in value.items():
        check_conditions(wanted, where / path, diagnostics)
        yield (build_json_path(path, where / path, diagnostics), wanted), where / path


def _schema(value: Any, where: Where, diagnostics: Diagnostics) -> Items:
    if "path" in value:
        if len(value) > 1:
            diagnostics.append((where, "json_schema is a schema or {path: FILE}, not both"))
        yield SchemaFile(where=where, path=value["path"]), where
        return
    from bintest.checks.json.schema_reading import read_schema

    yield read_schema(value, where, diagnostics), where


def matcher_warnings(matcher: Matcher) -> Iterator[tuple[Where, str]]:
    """Yield a matcher's warnings at load. Those about a schema in a file come when it is read."""
    for clause in matcher.clauses:
        if clause.kind == "json_schema" and clause.value and not isinstance(clause.value, SchemaFile):
            yield from clause.value.warnings
        elif clause.kind == "regex" and matches_every_text(clause.value):
            yield (
                clause.where,
                "every text matches this regex, since all of it may be left out; use + for *, or drop a |",
            )


def _check_json_schema(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    from bintest.checks.json.schemas import check_json_schema

    return check_json_schema(clause, label, actual, context)


def _check_json(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    from bintest.checks.json.values import check_json

    return check_json(clause, label, actual, context)


CLAUSES = {
    "equals": ClauseKind(read=_whole, check=check_equals),
    "contains": ClauseKind(read=_texts, check=check_presence),
    "not_contains": ClauseKind(read=_texts, check=check_absence),
    "regex": ClauseKind(read=_patterns, check=check_presence),
    "not_regex": ClauseKind(read=_patterns, check=check_absence),
    "like": ClauseKind(read=_wildcards, check=check_like),
    "lines": ClauseKind(read=_lines, check=check_lines),
    "line_count": ClauseKind(read=_bounds, check=check_line_count),
    "json": ClauseKind(read=_json, check=_check_json),
    "json_contains": ClauseKind(read=_part_of_json, check=_check_json),
    "json_path": ClauseKind(read=_json_paths, check=_check_json),
    "json_schema": ClauseKind(read=_schema, check=_check_json_schema),
}
