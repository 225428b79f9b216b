"""`capture`: named values from what a step printed, or from a query."""

from collections.abc import Sequence

from bintest.checks.mismatch import Mismatch, from_error
from bintest.effects.watcher import Finished
from bintest.engine.context.scope import Scope
from bintest.errors import EXPECTED_ERRORS, InputError
from bintest.resources.view import Resources
from bintest.spec.expectations import Capture, Query
from bintest.text.decoding import Data, to_text
from bintest.text.display import counted
from bintest.text.interruptible import interruptible
from bintest.text.json.tree import format_json, parse_json
from bintest.text.patterns import fill_pattern, search
from bintest.text.scalars import is_null
from bintest.text.variables import fill


def capture_all(scope: Scope, captures: Sequence[Capture], finished: Finished | None) -> list[Mismatch]:
    """Define the captured values, which the assertions may then use. Return a mismatch for each that found none."""
    mismatches = []
    for capture in captures:
        try:
            value = captured(scope.resources, capture, finished)
        except EXPECTED_ERRORS as error:
            value = from_error(error, capture.where, f"capture.{capture.name}")
        if isinstance(value, str):
            scope.define({capture.name: value})
        else:
            mismatches.append(value)
    return mismatches


def captured(resources: Resources, capture: Capture, finished: Finished | None) -> str | Mismatch:
    """Take one capture from the unredacted output, since a later command needs the real value."""
    missed = Mismatch(where=capture.where, assertion=f"capture.{capture.name}")
    if capture.query:
        return _from_query(resources, capture.query, missed)
    assert finished is not None
    outcome = finished.outcome
    if capture.kind == "json_path":
        return _from_json(fill(capture.value, resources.values), outcome.stdout, resources.timeout(), missed)
    actual = outcome.stdout if capture.kind == "stdout" else outcome.stderr
    pattern = fill_pattern(capture.value, resources.values)
    found = search(pattern, to_text(actual), resources.timeout())
    if found:
        groups = [found.groupdict().get(capture.name), *found.groups()] if found.groups() else [found[0]]
        if (value := next((group for group in groups if group is not None), None)) is not None:
            return value
    return missed.replace(relation=f"{capture.kind} to match", expected=pattern, actual=actual)


@interruptible
def _from_json(path: str, stdout: Data, timeout: float, missed: Mismatch) -> str | Mismatch:
    from bintest.text.json.paths import select

    try:
        tree = parse_json(to_text(stdout))
    except InputError as error:
        return missed.replace(note=f"stdout is {error}", actual=stdout)
    selected = select(path, tree, timeout)
    if not selected or is_null(selected[0]):
        return missed.replace(note=f"{path} selects {'null' if selected else 'nothing'}", actual=stdout)
    return str(selected[0]) if isinstance(selected[0], str) else format_json(selected[0])


def _from_query(resources: Resources, query: Query, missed: Mismatch) -> str | Mismatch:
    from bintest.effects.queries import run_query
    from bintest.rows.table import as_client_text

    result = run_query(resources, query, resources.deadline())
    if len(result.rows) == 1 and len(result.columns) == 1 and result.rows[0][0] is not None:
        return as_client_text(result)
    shape = f"{counted(len(result.rows), 'row')} of {counted(len(result.columns), 'column')}"
    actual = "NULL" if len(result.rows) == len(result.columns) == 1 else shape
    return missed.replace(expected="one value", actual=actual, facts=(("Query", query.text or ""),), table=result)
