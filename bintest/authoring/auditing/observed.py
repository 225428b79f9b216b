"""All that one step did, whether or not an assertion looks at it."""

import functools
import os
import stat
from collections.abc import Mapping, Sequence
from typing import Any

from bintest.checks.context import MatchContext
from bintest.database.file_based.driver import FileDriver
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import is_companion
from bintest.disk import is_within
from bintest.effects.changes import Folder, FolderChanges, TableChanges
from bintest.effects.probe import Change, Effects, Probe
from bintest.effects.schemas import SchemaChanges, TableAndSchemaChanges
from bintest.effects.services import Call, Calls, Requests, ServiceLog, StepLog
from bintest.effects.written import DatabaseFile, Written, WrittenFiles, is_private
from bintest.errors import EXPECTED_ERRORS, describe
from bintest.frozen import Frozen
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.resources.view import Resources
from bintest.rows.changes import TableDelta, TableState, deltas
from bintest.rows.schema import SchemaObject
from bintest.sandbox.trees import Digests, Fingerprint, differences
from bintest.spec.model import EMPTY, Step
from bintest.text.http_requests import Request


class ObservedFolder(Frozen):
    key: Folder
    change: Change[Fingerprint]
    written: Written
    # Whether it is a `workdir`.
    is_users: bool
    # The paths to which actions copy files, which bring the modes that they have in the user's checkout.
    copied: Sequence[str]

    def path(self, name: str) -> str:
        return f"{self.written.root}/{name}"

    def spelled(self, name: str) -> str:
        """Return a file's path as a spec writes it."""
        return f"~/{name}" if self.key == "home" else name

    def changed(self, way: str) -> list[str]:
        """Return the added, modified or removed files, except the internal ones of databases and version control."""
        names = differences(self.change.before, self.change.after).by_way()[way]
        return [name for name in names if not (is_private(name) or is_companion(self.path(name)))]

    def own_mode(self, name: str) -> int | None:
        """Return the permissions of a written file, or None if they are not the command's doing."""
        mode, earlier = self.change.after[name][0], self.change.before.get(name)
        path = self.spelled(name)
        is_copy = any(each in (".", path) or path.startswith(f"{each}/") or "${" in each for each in self.copied)
        is_inherited = (self.is_users or is_copy) and earlier is not None and earlier[0] == mode
        return stat.S_IMODE(mode) if stat.S_ISREG(mode) and not is_inherited else None


class ObservedDatabase(Frozen):
    # Its name under `databases`, or else the path of its file as a spec writes it.
    name: str
    tables: Change[TableState]
    deltas: Mapping[str, TableDelta]
    schema: Change[SchemaObject]
    is_users: bool = False
    # For a file that no spec defines as a database.
    undefined_kind: FileKind | None = None


class ObservedStep(Frozen):
    test: PlannedTest
    step: Step
    effects: Effects
    context: MatchContext
    folders: Mapping[Folder, ObservedFolder] = EMPTY  # type: ignore[assignment]
    databases: Mapping[str, ObservedDatabase] = EMPTY
    calls: Mapping[str, list[Call]] = EMPTY
    requests: Mapping[str, list[Request]] = EMPTY
    # Of the services that are programs. The log of one with routes only repeats its requests.
    logs: Mapping[str, bytes] = EMPTY
    # What could not be observed, each with the reason.
    unobserved: Sequence[tuple[str, str]] = ()

    @property
    def index(self) -> int:
        return self.test.test.steps.index(self.step)

    @property
    def streams(self) -> dict[str, bytes]:
        """Map each stream to its output, the main one first. A command that draws a screen has only that screen."""
        command, outcome = self.step.run, self.effects.command.outcome
        keys = {assertion.key for assertion in self.step.expect.assertions}
        if outcome.screen is not None and ("screen" in keys or "stdout" not in keys):
            return {"screen": outcome.screen}
        is_merged = command is not None and (command.tty or command.merges_stderr)
        return {"stdout": bytes(outcome.stdout), **({} if is_merged else {"stderr": bytes(outcome.stderr)})}


class EffectCollector:
    """Supplies the probes for all of one step's effects, and collects what they found."""

    def __init__(
        self, resources: Resources, file: PlannedFile, test: PlannedTest, step: Step, digests: Digests
    ) -> None:
        self._resources, self._file, self._test, self._step = resources, file, test, step
        self._unobserved: list[tuple[str, str]] = []
        self._databases: list[TableAndSchemaChanges] = []
        self._database_files: dict[str, str] = {}
        self._folders: list[WrittenFiles] = []
        self._stubs: list[str] = []
        self._services: list[str] = []
        self._routes: list[str] = []
        # A script is there for how it ends and what it prints, and a transcript can say nothing else.
        if step.run and not step.transcript and test.test.source.syntax != "script":
            self._stubs, self._routes = list(test.settings.stubs), list(resources.routes)
            if test.test.parallel:
                self._unobserved.append(("files, tables and logs", "tests that run beside this one change them too"))
            else:
                self._look_at_databases()
                self._look_at_folders(digests)
                self._services = [name for name in resources.services if name not in resources.routes]

    def probes(self) -> list[Probe[Any]]:
        return [
            *(probe(service=name) for name in self._services for probe in (StepLog, ServiceLog)),
            *(probe(service=name) for name in self._routes for probe in (Requests, ServiceLog)),
            *(Calls(program=name) for name in self._stubs),
            *(probe for files in self._folders for probe in (files.folder, files)),
            *(probe for probe in self._databases if probe.has_tables or probe.has_schema),
        ]

    def collect(self, effects: Effects, context: MatchContext) -> ObservedStep:
        unobserved = list(self._unobserved)

        def has(effect: str, *probes: Probe[Any]) -> bool:
            if trouble := effects.first_trouble(probes):
                unobserved.append((effect, describe(trouble)))
            return trouble is None

        folders = [self._folder(each, effects) for each in self._folders if has("files", each.folder, each)]
        databases = [self._database(each, effects) for each in self._databases if has(each.database, each)]
        for folder in folders:
            databases += (
                undefined_database(folder.spelled(path), file) for path, file in folder.written.databases.items()
            )
        return ObservedStep(
            test=self._test,
            step=self._step,
            effects=effects,
            context=context,
            folders={folder.key: folder for folder in folders},
            databases={database.name: database for database in databases if database},
            calls={name: effects.of(Calls(program=name)).to_stub for name in self._stubs},
            requests={
                name: effects.of(made)
                for name in self._routes
                if has(f"requests.{name}", made := Requests(service=name), ServiceLog(service=name))
            },
            logs={
                name: effects.of(log) for name in self._services if has(f"logs.{name}", log := StepLog(service=name))
            },
            unobserved=unobserved,
        )

    def _look_at_databases(self) -> None:
        own = {probe for assertion in self._step.expect.assertions for probe in assertion.probes()}
        for name in self._resources.settings.databases:
            try:
                driver = self._resources.driver(name)
            except EXPECTED_ERRORS as error:
                self._unobserved.append((name, describe(error)))
                continue
            if isinstance(driver, FileDriver):
                # No command reaches one that is in bintest's memory.
                if driver.path is None:
                    continue
                self._database_files[name] = driver.path
            has_tables, has_schema = (probe(database=name) not in own for probe in (TableChanges, SchemaChanges))
            self._databases.append(TableAndSchemaChanges(database=name, has_tables=has_tables, has_schema=has_schema))

    def _look_at_folders(self, digests: Digests) -> None:
        resources = self._resources
        keys: list[Folder] = ["work", "home"] if resources.environment.home_within_sandbox() else ["work"]
        if "home" not in keys:
            self._unobserved.append(("home", "the commands were given a HOME outside the sandbox"))
        for key in keys:
            self._folders.append(
                WrittenFiles(
                    folder=FolderChanges(folder=key, digests=digests),
                    timeout=resources.settings.timeout,
                    passed_over=frozenset(self._database_files.values()),
                    # Even a reader may leave a file beside a database.
                    opens_databases=key == "home" or not resources.settings.workdir,
                )
            )

    def _folder(self, probe: WrittenFiles, effects: Effects) -> ObservedFolder:
        written = effects.of(probe)
        is_users = not is_within(written.root, self._resources.sandbox.root)
        return ObservedFolder(
            key=probe.folder.folder,
            change=effects.of(probe.folder),
            written=written,
            is_users=is_users,
            copied=_targets_of_copies(self._file),
        )

    def _database(self, probe: TableAndSchemaChanges, effects: Effects) -> ObservedDatabase | None:
        name, moves = probe.database, effects.found.get(probe)
        own_tables, own_schema = TableChanges(database=name), SchemaChanges(database=name)
        if effects.first_trouble([own_tables, own_schema]):
            return None
        tables = moves.tables if moves and moves.tables else effects.of(own_tables)
        schema = moves.schema if moves and moves.schema else effects.of(own_schema)
        path = self._database_files.get(name)
        if path and not (schema.before or schema.after) and self._resources.driver(name).is_missing:
            return None
        is_ours = self._resources.settings.databases[name].is_isolated or is_within(
            path or "/", self._resources.sandbox.root
        )
        changes = deltas(tables.before, tables.after)
        return ObservedDatabase(name=name, tables=tables, deltas=changes, schema=schema, is_users=not is_ours)


@functools.lru_cache(maxsize=64)
def _targets_of_copies(file: PlannedFile) -> list[str]:
    lists = [layer.setup for layer in (file.spec, *file.spec.tests)] + [suite.template for suite in file.suites]
    lists += (step.setup for test in file.spec.tests for step in test.steps)
    return [os.path.normpath(action.fields["to"]) for actions in lists for action in actions if "to" in action.fields]


def undefined_database(path: str, file: DatabaseFile) -> ObservedDatabase:
    return ObservedDatabase(
        name=path,
        tables=Change(before=file.before.tables, after=file.after.tables),
        deltas=deltas(file.before.tables, file.after.tables),
        schema=Change(before=file.before.schema, after=file.after.schema),
        undefined_kind=file.kind,
    )
