"""One run of the recorded command, after the tests that come before it, and all that it did."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bintest.checks.judge import Judge
from bintest.database.driver import Driver
from bintest.database.file_based.driver import FileDriver
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import file_kinds
from bintest.database.sql_text import has_order
from bintest.effects.changes import FolderChanges, TableChanges
from bintest.effects.probe import Change, Effects, Probe
from bintest.effects.queries import Answer
from bintest.effects.schemas import SchemaChanges
from bintest.effects.written import WrittenFiles, opened
from bintest.engine.context.blame import Failed
from bintest.engine.context.options import Options
from bintest.engine.context.scope import Scope
from bintest.engine.loader import Plan
from bintest.engine.observation import Observation
from bintest.engine.run import Run
from bintest.engine.world.actions import set_up
from bintest.engine.world.commands import run_to_end
from bintest.errors import RunError, usage_error
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.rows.changes import TableDelta, deltas
from bintest.rows.schema import SchemaObject
from bintest.sandbox.processes.interrupts import Stop
from bintest.text.decoding import to_text

_TIMEOUT = 600

FOLDER = FolderChanges(folder="work")
_WRITTEN = WrittenFiles(folder=FOLDER, timeout=_TIMEOUT)
_DEFAULT_TABLES = TableChanges(database="default")
_DEFAULT_SCHEMA = SchemaChanges(database="default")


class Trial(Frozen):
    effects: Effects
    # Still knows this run's paths and secrets.
    judge: Judge
    # The effects' texts, by "stdout", "stderr", or "./" and a path.
    texts: Mapping[str, str]
    # The effects on tables, by the path of a database file that the command wrote, or by None for the default database.
    tables: Mapping[str | None, Mapping[str, TableDelta]]
    # By the same keys.
    schemas: Mapping[str | None, Change[SchemaObject]]
    # One for each --query, and the file that gave them if the default database did not.
    answers: Sequence[Answer]
    queried_file: str | None
    # By its path, the kind of each of those files.
    file_kinds: Mapping[str, FileKind]

    def is_unchanged(self, key: str | None) -> bool:
        schema = self.schemas[key]
        return schema.before == schema.after and all(delta.is_empty for delta in self.tables[key].values())


def run_trial(plan: Plan, queries: Sequence[str], stop: Stop) -> Trial:
    """The last test of the plan's one file is the recorded one."""
    (file,) = plan.files
    run = Run(plan, Options(), stop)
    file_run = run.file_run(file)

    def masked(text: str) -> str:
        return file_run.scope.secrets.masked(text) if file_run.scope else text

    try:
        run.start()
        scope = file_run.enter()
        for test in file.in_order()[0][:-1]:
            file_run.result_of(test)
        if scope.databases and len(file.tests) > 1:
            scope.databases.reset(is_last=True)
        scope = scope.for_test(file.tests[-1])
        return _trial_of(scope, *_observe(scope, file.tests[-1]), queries)
    except Failed as failure:
        mismatch = failure.mismatch
        raise usage_error(f"nothing was recorded: {mismatch.assertion}: {masked(mismatch.note)}") from None
    except RunError as error:
        raise usage_error(f"nothing was recorded: {masked(str(error))}") from None
    finally:
        file_run.leave()
        run.finish()


def _observe(scope: Scope, test: PlannedTest) -> tuple[Effects, Judge]:
    (step,) = test.test.steps
    assert step.run is not None
    if any(scope.secrets.masker.text(word) != word for word in step.run.words):
        raise RunError("the command holds one of the spec's secrets; pass it as a variable")
    set_up(scope, test.test.setup)
    probes: list[Probe[Any]] = [FOLDER, _WRITTEN]
    probes += [_DEFAULT_TABLES, _DEFAULT_SCHEMA] if "default" in scope.settings.databases else []
    observation = Observation(scope, test, step, {}, probes)
    observation.before_command()
    finished = run_to_end(scope, step.run, scope.patience(_TIMEOUT))
    if finished.outcome.cause:
        raise RunError(f"the command: {finished.outcome.cause}")
    return observation.observe(finished)


def _trial_of(scope: Scope, effects: Effects, judge: Judge, queries: Sequence[str]) -> Trial:
    outcome, written = effects.command.outcome, effects.of(_WRITTEN)
    contents = {f"./{path}": content for path, content in written.contents.items()}
    texts = {"stdout": outcome.stdout, "stderr": outcome.stderr, **contents}
    default = scope.driver("default") if _DEFAULT_TABLES in effects.found else None
    own_path = default.path if isinstance(default, FileDriver) else None
    files = {path: file for path, file in written.databases.items() if scope.sandbox.path(path) != own_path}
    tables: dict[str | None, Mapping[str, TableDelta]] = {}
    schemas: dict[str | None, Change[SchemaObject]] = {}
    if default and not default.is_missing:
        change = effects.of(_DEFAULT_TABLES)
        tables[None], schemas[None] = deltas(change.before, change.after), effects.of(_DEFAULT_SCHEMA)
    for path, file in files.items():
        tables[path] = deltas(file.before.tables, file.after.tables)
        schemas[path] = Change(before=file.before.schema, after=file.after.schema)
    kinds = {path: file.kind for path, file in files.items()} or written.earlier_databases
    return Trial(
        effects=effects,
        judge=judge,
        texts={name: to_text(text) for name, text in texts.items()},
        tables=tables,
        schemas=schemas,
        answers=[_answer(scope, query, default, kinds) for query in queries],
        queried_file=None if default else next(iter(kinds), None),
        file_kinds=kinds,
    )


def _answer(scope: Scope, query: str, default: Driver | None, files: Mapping[str, FileKind]) -> Answer:
    """Whatever the query writes is undone."""
    with _queried(scope, default, files) as driver:
        try:
            with driver.tentatively():
                table = driver.query(query, is_typed=True)
        except RunError as error:
            raise RunError(f"--query {query}: {error}") from None
    if not table.columns:
        raise RunError(f"--query {query}: this statement gives no rows")
    return Answer(text=query, table=table, is_ordered=has_order(query, driver.dialect))


@contextlib.contextmanager
def _queried(scope: Scope, default: Driver | None, files: Mapping[str, FileKind]) -> Iterator[Driver]:
    if default:
        with default.use(scope.patience(_TIMEOUT)):
            yield default
    elif len(files) == 1:
        ((path, kind),) = files.items()
        with opened(scope.sandbox.path(path), kind, scope.patience(_TIMEOUT)) as driver:
            yield driver
    else:
        titles = " or ".join(kind.title for kind in file_kinds())
        raise RunError(f"--query needs --database, or a command that works on exactly one {titles} file")
