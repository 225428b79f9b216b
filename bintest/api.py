"""Running specs from Python. The command line goes through `execute` too."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from typing import Literal

from bintest.engine.context.options import Options
from bintest.engine.loader import Plan, load_plan, select_tests
from bintest.engine.outcome.last_failed import remember_failures
from bintest.engine.run import run_plan
from bintest.errors import usage_error
from bintest.plan.select import Selection
from bintest.results import RunResult
from bintest.sandbox.processes.interrupts import Stop, stopping_on_signals

StrPath = str | os.PathLike[str]


def run(
    paths: StrPath | Iterable[StrPath] = "specs",
    *,
    jobs: int | Literal["auto"] | None = None,
    serial: bool = False,
    filter: str | Iterable[str] = (),
    match: str | Iterable[str] = (),
    tags: str | Iterable[str] = (),
    skip_tags: str | Iterable[str] = (),
    shard: tuple[int, int] | None = None,
    fail_fast: bool = False,
    timeout_scale: float = 1,
    update: bool = False,
    keep: bool = False,
    artifacts: StrPath | None = None,
    plugins: bool = True,
    strict: bool = False,
) -> RunResult:
    """Run specs, as `bintest run` does with the flags of the same names. Prints nothing, and never exits.

    Raises SpecError, with nothing run, if a spec or an argument is invalid or no test is selected.
    """
    if jobs not in (None, "auto") and not (isinstance(jobs, int) and jobs > 0):
        raise usage_error(f"jobs must be 'auto' or a number from 1, not {jobs!r}")
    if not 0 < timeout_scale < float("inf"):
        raise usage_error("timeout_scale must be above zero")
    if shard and not (isinstance(shard, tuple) and len(shard) == 2 and 1 <= shard[0] <= shard[1]):
        raise usage_error("shard is (I, N), with I from 1 to N")
    given = [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]
    selection = Selection(
        filters=_texts(filter),
        matches=_texts(match),
        tags=_texts(tags),
        skip_tags=_texts(skip_tags),
        shard=shard,
    )
    options = Options(
        jobs=jobs,
        serial=serial,
        fail_fast=fail_fast,
        strict=strict,
        timeout_scale=timeout_scale,
        keep=keep,
        artifacts=None if artifacts is None else os.fspath(artifacts),
    )
    plan = select_tests(load_plan(given, plugins, strict), selection)
    with contextlib.closing(Stop()) as stop, stopping_on_signals(stop):
        return execute(plan, options, stop, update)


def execute(
    plan: Plan, options: Options, stop: Stop, update: bool = False, purge: Sequence[str] | None = None
) -> RunResult:
    """`purge` has the paths that were asked for, under which stale snapshots are deleted."""
    updates = None
    if update:
        from bintest.authoring.update import Updates

        updates = Updates(plan.source_paths())
    result = run_plan(plan, options.replace(updater=updates), stop)
    remember_failures(plan.files, result)
    if updates:
        result = result.replace(updated=tuple(sorted(updates.changes)))
    if purge is not None and not result.signal:
        from bintest.authoring.purge import purge_snapshots

        deleted, warnings = purge_snapshots(purge)
        result = result.replace(updated=(*result.updated, *deleted), warnings=(*result.warnings, *warnings))
        if warnings and options.strict:
            result = result.replace(fails_on_warnings=True)
    return result


def _texts(value: str | Iterable[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)
