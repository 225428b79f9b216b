"""One run of the recorded command, after the tests that come before it, and all that it did."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence

from bintest.authoring.auditing.observed import EffectCollector, ObservedStep, undefined_database
from bintest.checks.failures import Failed
from bintest.database.driver import Driver
from bintest.database.file_based.driver import FileDriver
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import file_kinds, kind_of_file
from bintest.database.original import Original
from bintest.database.sql_text import has_order
from bintest.disk import is_within
from bintest.effects.queries import QueryResult
from bintest.effects.written import opened
from bintest.engine.actions.performing import set_up
from bintest.engine.commands.running import run_command
from bintest.engine.context.options import Options
from bintest.engine.context.scope import Scope
from bintest.engine.file_runs import FileRun
from bintest.engine.loader import Plan
from bintest.engine.observation import Observation
from bintest.engine.run import Run
from bintest.errors import RunError, usage_error
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.sandbox.processes.interrupts import Stop
from bintest.sandbox.trees import Digests, differences, fingerprints

_TIMEOUT = 600


class Trial(Frozen):
    # Its match context still knows this run's paths and secrets.
    observed: ObservedStep
    # One for each --query, and the file that gave them if the default database did not.
    answers: Sequence[QueryResult]
    queried_file: str | None
    fence_warnings: Sequence[str]
    # What the earlier tests have changed, or may have.
    left_behind: Sequence[str] = ()


def run_trial(plan: Plan, queries: Sequence[str], stop: Stop, original: Original | None) -> Trial:
    """Run the plan's one file up to its last test, which is the recorded one, and observe that."""
    (file,) = plan.files
    with _entered(plan, stop, original) as (file_run, scope):
        left_behind = _run_earlier_tests(file_run, scope) if len(file.tests) > 1 else ()
        scope = scope.for_test(file.tests[-1])
        return _trial_of(scope, _observe(scope, file.tests[-1]), queries).replace(left_behind=left_behind)


def names_in_force(plan: Plan, stop: Stop, original: Original | None) -> set[str]:
    """Return the spec's named values and variables. What a fixture defines is known only once it has started."""
    with _entered(plan, stop, original) as (_, scope):
        settings = scope.settings
        inherited = settings.inherit_env if isinstance(settings.inherit_env, tuple) else ()
        return {*scope.resources.values, *inherited, *(name for env in settings.env for name in env)}


def _run_earlier_tests(file_run: FileRun, scope: Scope) -> list[str]:
    """Run the tests before the recorded one, and list what they may have left to it."""
    folders = {"": scope.sandbox.work, "~/": scope.sandbox.home, "$TMPDIR/": scope.sandbox.tmp}
    before = {start: fingerprints(folder) for start, folder in folders.items()}
    earlier = [file_run.result_of(test) for test in file_run.file.in_order()[0][:-1]]
    if scope.databases:
        scope.databases.reset(scope.resources.action_deadline(), is_last=True)
    if all(result.status == "skipped" for result in earlier):
        return []
    changes = {start: differences(before[start], fingerprints(folder)).by_way() for start, folder in folders.items()}
    return [
        *(
            scope.secrets.masked(start + path)
            for start in changes
            for paths in changes[start].values()
            for path in paths
        ),
        *(f"the database '{name}'" for name, each in scope.settings.databases.items() if not each.is_reset),
        *(f"the service '{name}'" for name in scope.services),
        *(f"the fixture '{use.name}'" for layer in file_run.file.layers for use in layer.fixtures),
    ]


@contextlib.contextmanager
def _entered(plan: Plan, stop: Stop, original: Original | None) -> Iterator[tuple[FileRun, Scope]]:
    """Enter the layer of the plan's one file. Whatever goes wrong in it ends the recording."""
    run = Run(plan, Options(originals=(original,) if original else ()), stop)
    file_run = run.file_run(plan.files[0])

    def masked(text: str) -> str:
        return file_run.scope.secrets.masked(text) if file_run.scope else text

    try:
        run.start()
        yield file_run, file_run.enter()
    except Failed as failure:
        mismatch = failure.mismatch
        note = "; ".join([mismatch.note, *(text for name, text in mismatch.facts if name == "Instead")])
        raise usage_error(f"nothing was recorded: {mismatch.assertion}: {masked(note)}") from None
    except RunError as error:
        raise usage_error(f"nothing was recorded: {masked(str(error))}") from None
    finally:
        file_run.leave()
        run.finish()


def _observe(scope: Scope, test: PlannedTest) -> ObservedStep:
    (step,) = test.test.steps
    assert step.run is not None
    if any(scope.secrets.masker.text(word) != word for word in step.run.words):
        raise RunError("the command holds one of the spec's secrets; pass it as a variable")
    set_up(scope, test.test.setup)
    collector = EffectCollector(scope.resources, scope.files[0], test, step, Digests())
    observation = Observation(scope, test, step, {}, collector.probes())
    observation.before_command()
    finished = run_command(scope, step.run, scope.resources.deadline(_TIMEOUT))
    if finished.outcome.cause:
        raise RunError(f"the command: {finished.outcome.cause}")
    return collector.collect(*observation.observe(finished))


def _trial_of(scope: Scope, observed: ObservedStep, queries: Sequence[str]) -> Trial:
    default = scope.resources.driver("default") if "default" in scope.settings.databases else None
    written = observed.folders["work"].written if "work" in observed.folders else None
    files = (written.databases or written.earlier_databases) if written else {}
    kinds = {path: file.kind for path, file in files.items()}
    if not default:
        kinds = kinds or _defined_files(scope)
    answers = [_answer(scope, query, default, kinds) for query in queries]
    queried = next(iter(kinds)) if answers and not default else None
    if queried and queried in files and queried not in observed.databases:
        databases = {**observed.databases, queried: undefined_database(queried, files[queried])}
        observed = observed.replace(databases=databases)
    return Trial(observed=observed, answers=answers, queried_file=queried, fence_warnings=scope.session.fence_warnings)


def _defined_files(scope: Scope) -> dict[str, FileKind]:
    """Return the spec's databases that are files in the working folder."""
    drivers = (scope.resources.driver(name) for name in scope.settings.databases)
    paths = (each.path for each in drivers if isinstance(each, FileDriver) and each.path)
    inside = (path for path in paths if is_within(path, scope.sandbox.work))
    return {os.path.relpath(path, scope.sandbox.work): kind for path in inside if (kind := kind_of_file(path))}


def _answer(scope: Scope, query: str, default: Driver | None, files: Mapping[str, FileKind]) -> QueryResult:
    """Run a --query, and undo whatever it writes."""
    with _queried(scope, default, files) as driver:
        try:
            with driver.transaction():
                table = driver.query(query, is_typed=True)
        except RunError as error:
            raise RunError(f"--query {query}: {error}") from None
    if not table.columns:
        raise RunError(f"--query {query}: this statement gives no rows")
    return QueryResult(text=query, table=table, is_ordered=has_order(query, driver.dialect))


@contextlib.contextmanager
def _queried(scope: Scope, default: Driver | None, files: Mapping[str, FileKind]) -> Iterator[Driver]:
    if default:
        with default.use(scope.resources.deadline(_TIMEOUT)):
            yield default
    elif len(files) == 1:
        ((path, kind),) = files.items()
        with opened(scope.sandbox.path(path), kind, scope.resources.deadline(_TIMEOUT)) as driver:
            yield driver
    else:
        titles = " or ".join(kind.title for kind in file_kinds())
        raise RunError(f"--query needs --database, or a command that works on exactly one {titles} file")
