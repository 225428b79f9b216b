"""One run of the recorded command, after the tests that come before it, and all that it did."""

import contextlib
import os
import stat
import time
from collections.abc import Iterator, Mapping, Sequence

from bintest.checks.judge import Judge
from bintest.database.driver import Driver
from bintest.database.sqlite import Sqlite
from bintest.disk import read_bytes
from bintest.effects.changes import TableChanges
from bintest.engine.context.blame import Failed
from bintest.engine.context.options import Options
from bintest.engine.context.scope import Scope
from bintest.engine.loader import Plan
from bintest.engine.run import Run
from bintest.engine.world.actions import set_up
from bintest.engine.world.commands import run_command
from bintest.engine.world.judges import judge_for
from bintest.errors import RunError, usage_error
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.results import FsDiff
from bintest.rows.changes import TableDelta, TableState, deltas
from bintest.rows.table import Table
from bintest.sandbox.interrupts import Stop
from bintest.sandbox.trees import differences, empty_folder_differences, fingerprints
from bintest.text.decoding import to_text

_TIMEOUT = 600
_SQLITE_HEADER = b"SQLite format 3\0"
# What a version control system keeps for itself differs in every run.
PRIVATE_FOLDERS = (".git", ".hg", ".svn", "__pycache__")


class Trial(Frozen):
    status: int
    duration: float
    # By "stdout", "stderr", or "./" and a path.
    texts: Mapping[str, str]
    files: FsDiff
    empty_folders: FsDiff
    # By the path of a SQLite file that the command wrote, or by None for the spec's default database.
    tables: Mapping[str | None, Mapping[str, TableDelta]]
    results: Sequence[Table]
    # Still knows this run's paths and secrets.
    judge: Judge


def run_trial(plan: Plan, queries: Sequence[str], stop: Stop) -> Trial:
    """The last test of the plan's one file is the recorded one."""
    (file,) = plan.files
    run = Run(plan, Options(), stop)
    file_run = run.file_run(file)
    try:
        run.start()
        scope = file_run.enter()
        for test in file.in_order()[0][:-1]:
            file_run.result_of(test)
        if scope.databases and len(file.tests) > 1:
            scope.databases.reset(is_last=True)
        return _observe(scope.for_test(file.tests[-1]), file.tests[-1], queries)
    except Failed as failure:
        masked = file_run.scope.masked(failure.mismatch.note) if file_run.scope else failure.mismatch.note
        raise usage_error(f"nothing was recorded: {failure.mismatch.assertion}: {masked}") from None
    except RunError as error:
        raise usage_error(
            f"nothing was recorded: {file_run.scope.masked(str(error)) if file_run.scope else error}"
        ) from None
    finally:
        file_run.leave()
        run.finish()


def _observe(scope: Scope, test: PlannedTest, queries: Sequence[str]) -> Trial:
    work, command = scope.sandbox.work, test.test.steps[0].run
    assert command is not None
    if any(scope.masker.text(word) != word for word in command.words):
        raise RunError("the command holds one of the spec's secrets; pass it as a variable")
    set_up(scope, test.test.setup)
    files_before = fingerprints(work)
    has_default = "default" in scope.settings.databases
    before = {path: _states(scope, path) for path in files_before if _is_sqlite(f"{work}/{path}")}
    default_before = TableChanges(database="default").state(scope, False) if has_default else {}
    began = time.monotonic()
    _, outcome = run_command(scope, command, scope.patience(_TIMEOUT))
    duration = time.monotonic() - began
    if outcome.cause:
        raise RunError(f"the command: {outcome.cause}")
    files_after = fingerprints(work)
    files = differences(files_before, files_after)
    texts = {"stdout": to_text(outcome.stdout), "stderr": to_text(outcome.stderr)}
    tables: dict[str | None, Mapping[str, TableDelta]] = {}
    default = scope.driver("default") if has_default else None
    if default and not default.is_missing:
        tables[None] = deltas(default_before, TableChanges(database="default").state(scope, True))
    for path in (*files.added, *files.modified):
        full = f"{work}/{path}"
        is_companion = path.endswith(("-wal", "-shm", "-journal")) and _is_sqlite(full.rpartition("-")[0])
        if (
            is_companion
            or not stat.S_ISREG(os.lstat(full).st_mode)
            or not set(path.split("/")).isdisjoint(PRIVATE_FOLDERS)
        ):
            continue
        if not _is_sqlite(full):
            texts[f"./{path}"] = to_text(read_bytes(full))
        elif getattr(default, "path", None) != full:
            tables[path] = deltas(before.get(path, {}), _states(scope, path))
    results = _results(scope, queries, default, [path for path in tables if path] or list(before))
    judge = judge_for(scope, (), tuple, {})
    return Trial(
        status=outcome.status,
        duration=duration,
        texts=texts,
        files=files,
        empty_folders=empty_folder_differences(files_before, files_after),
        tables=tables,
        results=results,
        judge=judge,
    )


def _is_sqlite(path: str) -> bool:
    if not os.path.isfile(path) or os.path.islink(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


@contextlib.contextmanager
def _opened(scope: Scope, path: str) -> Iterator[Driver]:
    driver = Sqlite(scope.sandbox.path(path), "")
    try:
        with driver.use(scope.patience(_TIMEOUT)):
            yield driver
    finally:
        driver.close(None)


def _states(scope: Scope, path: str) -> Mapping[str, TableState]:
    with _opened(scope, path) as driver:
        return driver.states()


def _results(scope: Scope, queries: Sequence[str], default: Driver | None, sqlite_files: list[str]) -> list[Table]:
    if not queries:
        return []
    if default is None and len(sqlite_files) != 1:
        raise RunError("--query needs --database, or a command that works on exactly one SQLite file")
    results = []
    for query in queries:
        with default.use(scope.patience(_TIMEOUT)) if default else _opened(scope, sqlite_files[0]) as opened:
            try:
                with (driver := default or opened).tentatively():  # type: ignore[union-attr]
                    results.append(driver.query(query, is_typed=True))  # type: ignore[union-attr]
            except RunError as error:
                raise RunError(f"--query {query}: {error}") from None
        if not results[-1].columns:
            raise RunError(f"--query {query}: this statement gives no rows")
    return [result.replace(name="" if default else sqlite_files[0]) for result in results]
