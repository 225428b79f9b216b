"""Checking a mutant of a large result by the few rows in which it differs from the original."""

import itertools
import operator
from collections import Counter
from collections.abc import Sequence

from bintest.assertions.assertion import Assertion
from bintest.assertions.sql import QueryCheck
from bintest.authoring.auditing.mutants.mutant import MutantRun
from bintest.checks.context import Expected
from bintest.rows.surplus import projected
from bintest.rows.table import Row

_LARGE = 1_000


def may_shrink(run: MutantRun, assertion: Assertion) -> bool:
    """Tell whether an assertion only compares a whole large result with a file. It passed, so the two are equal."""
    if not isinstance(assertion, QueryCheck) or assertion.returns or assertion.shapes or assertion.snapshot:
        return False
    rows = assertion.rows
    is_whole = rows is not None and rows.expected.path is not None and not rows.options.subset
    return is_whole and len(run.observed.effects.of(assertion.probe).table.rows) > _LARGE


def shrunk_fails(run: MutantRun, assertion: Assertion, mutated: Sequence[Row]) -> bool:
    assert isinstance(assertion, QueryCheck) and assertion.rows is not None
    effects, context, source = run.observed.effects, run.context, assertion.rows.expected
    answer = effects.of(assertion.probe)
    original = answer.table
    options = assertion.rows.options

    def compared_columns() -> list[str]:
        named = context.expected_rows(source, original.columns)
        spare = [name for name in named.columns if options.ignores(name)]
        names = named.named_like([*original.columns, *spare], "the result").columns
        return [name for name in original.columns if name in names]

    names = run.cached(source, compared_columns)
    gone, come = _differing(original.rows, mutated)
    kinds = tuple(original.kind(original.columns.index(name)) for name in names)
    table = original.replace(columns=tuple(names), kinds=kinds, rows=projected(original, gone, names))
    found = {**effects.found, assertion.probe: answer.replace(table=original.replace(rows=come))}
    shrunk = context.replace(expected={source: Expected(table=table)})
    return run.any_fails([assertion], effects.replace(found=found), context=shrunk)


def _differing(original: Sequence[Row], mutated: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows that only the original has, and those that only the mutant has. Duplicates count."""
    start = _common_prefix_length(original, mutated)
    end = _common_prefix_length(original[start:][::-1], mutated[start:][::-1])
    ours, theirs = (Counter(rows[start : len(rows) - end]) for rows in (original, mutated))
    return list((ours - theirs).elements()), list((theirs - ours).elements())


def _common_prefix_length(one: Sequence[Row], other: Sequence[Row]) -> int:
    return next(itertools.compress(itertools.count(), map(operator.ne, one, other)), min(len(one), len(other)))
