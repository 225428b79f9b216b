"""Reading expected data that lies outside the spec. Nothing that the command wrote may pass for it."""

import contextlib
import os
from collections.abc import Callable

from bintest.checks.context import Expected
from bintest.disk import identity, is_within, read_bytes, shown_path, signature
from bintest.effects.probe import Probe, ProbeContext
from bintest.errors import EXPECTED_ERRORS, RunError
from bintest.plan.model import PlannedTest
from bintest.plan.snapshots import snapshot_path
from bintest.resources.view import Resources
from bintest.spec.expectations import RowSet, SchemaFile, Snapshot

# A path, and what changes whenever that file is written.
Signatures = dict[str, object]


class StoredSnapshot(Probe[Expected]):
    test: PlannedTest
    snapshot: Snapshot
    # Under --update: tells whether bintest itself has rewritten the file at a path.
    was_updated: Callable[[str], bool] | None

    def before(self, resources: Resources) -> Signatures:
        path = snapshot_path(self.test, self.snapshot, resources.values)
        return {path: signature(path)}

    def after(self, context: ProbeContext) -> Expected:
        path = snapshot_path(self.test, self.snapshot, context.resources.values)
        _refuse_if_in_sandbox(context.resources, path)
        file = Expected(path=path, identity=identity(path))
        try:
            if not (self.was_updated and self.was_updated(path)):
                _refuse_if_written(context, path)
            return file.replace(content=read_bytes(path)) if file.identity else file
        except EXPECTED_ERRORS as error:
            return file.replace(error=error)


class ExpectedData(Probe[Expected]):
    """Reads expected rows from a file or a query, or a JSON schema from its file."""

    source: RowSet | SchemaFile

    def before(self, resources: Resources) -> Signatures:
        with contextlib.suppress(RunError):
            if self.source.path:
                return {self._path(resources): signature(self._path(resources))}
        return {}

    def after(self, context: ProbeContext) -> Expected:
        resources = context.resources
        if isinstance(self.source, RowSet) and self.source.query:
            from bintest.effects.queries import run_query

            return Expected(table=run_query(resources, self.source.query, resources.deadline(), is_typed=True))
        path = self._path(resources)
        file = Expected(path=path, identity=identity(path))
        try:
            _refuse_if_written(context, path)
            _refuse_if_in_sandbox(resources, path)
            return file.replace(content=read_bytes(path))
        except FileNotFoundError:
            cause = f"{shown_path(path)} does not exist; expected data is read from beside the spec"
            return file.replace(error=RunError(cause))
        except EXPECTED_ERRORS as error:
            return file.replace(error=error)

    def _path(self, resources: Resources) -> str:
        return os.path.normpath(os.path.join(self.source.where.source.folder, resources.path(self.source.path or "")))


def _refuse_if_in_sandbox(resources: Resources, path: str) -> None:
    if is_within(os.path.realpath(path), resources.sandbox.root):
        raise RunError(
            "expected data is read from beside the spec, never from the sandbox, where the command could write it"
        )


def _refuse_if_written(context: ProbeContext, path: str) -> None:
    if context.before and path in context.before and signature(path) != context.before[path]:
        raise RunError(f"the command itself wrote {shown_path(path)}, so it cannot serve as expected data")
