"""Judging a wrong version of a large result by the few rows in which it differs from the right one."""

import itertools
import operator
from collections import Counter
from collections.abc import Sequence

from bintest.assertions.assertion import Assertion
from bintest.assertions.sql import Gives
from bintest.authoring.auditing.mutants.mutant import MutantRun
from bintest.checks.context import Expected
from bintest.rows.surplus import projected
from bintest.rows.table import Row

_LARGE = 1_000


def may_shrink(mutant_run: MutantRun, assertion: Assertion) -> bool:
    """For one that only compares all of a large result with a file. That holds, so the file has the right rows."""
    if not isinstance(assertion, Gives) or assertion.returns or assertion.shapes or assertion.snapshot:
        return False
    rows = assertion.rows
    is_whole = rows is not None and rows.expected.path is not None and not rows.options.subset
    return is_whole and len(mutant_run.seen.effects.of(assertion.probe).table.rows) > _LARGE


def shrunk_fails(mutant_run: MutantRun, assertion: Assertion, wrong: Sequence[Row]) -> bool:
    assert isinstance(assertion, Gives) and assertion.rows is not None
    effects, context, source = mutant_run.seen.effects, mutant_run.context, assertion.rows.expected
    answer = effects.of(assertion.probe)
    right = answer.table
    options = assertion.rows.options

    def compared_columns() -> list[str]:
        named = context.expected_rows(source, right.columns)
        spare = [name for name in named.columns if options.ignores(name)]
        names = named.named_like([*right.columns, *spare], "the result").columns
        return [name for name in right.columns if name in names]

    names = mutant_run.cached(source, compared_columns)
    gone, come = _differing(right.rows, wrong)
    kinds = tuple(right.kind(right.columns.index(name)) for name in names)
    expected = Expected(table=right.replace(columns=tuple(names), kinds=kinds, rows=projected(right, gone, names)))
    found = {**effects.found, assertion.probe: answer.replace(table=right.replace(rows=come))}
    return mutant_run.any_fails(
        [assertion], effects.replace(found=found), context=context.replace(expected={source: expected})
    )


def _differing(right: Sequence[Row], wrong: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The rows that only the one has, and those that only the other has. Duplicates count."""
    start = _in_step(right, wrong)
    end = _in_step(right[start:][::-1], wrong[start:][::-1])
    ours, theirs = (Counter(rows[start : len(rows) - end]) for rows in (right, wrong))
    return list((ours - theirs).elements()), list((theirs - ours).elements())


def _in_step(one: Sequence[Row], other: Sequence[Row]) -> int:
    """How many rows they start with alike."""
    return next(itertools.compress(itertools.count(), map(operator.ne, one, other)), min(len(one), len(other)))
