"""What the checks ask of the engine: settings, expected data, and text as a spec or a snapshot would hold it."""

import contextlib
import copy
import os
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from bintest.checks.mismatch import Data
from bintest.disk import read_bytes, shown_path, signature
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.plan.model import PlannedTest
from bintest.plan.snapshots import snapshot_path
from bintest.spec.expectations import RowSet, Snapshot
from bintest.spec.model import Command, Step
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes, to_text
from bintest.text.masking import mask_urls
from bintest.text.patterns import redact
from bintest.text.variables import fill, names_in, names_used, unfill

if TYPE_CHECKING:
    from bintest.rows.table import Table

_PLACES = ("SANDBOX", "SPEC_DIR", "INPUTS", "BINARY", "TEST_FILE", "INPUT", "PGDATABASE")


class BasicJudge:
    """Enough for a matcher outside a test, which can have no snapshot."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.timeout = scope.settings.timeout * scope.session.options.timeout_scale
        self.redactions = scope.settings.redact

    def mask_redacted_secrets(self) -> None:
        """After the command and its captures. What a redaction leaves of a secret is still secret."""
        masker = self._scope.masker
        for secret in masker.known() if self.redactions else ():
            if len(redact(secret, [(pattern, "") for pattern, _ in self.redactions], self.timeout)) > 3:
                masker.add_spelling(redact(secret, self.redactions, self.timeout))

    @property
    def values(self) -> Mapping[str, str]:
        return self._scope.values

    def warn(self, where: Where, message: str) -> None:
        self._scope.warn(where, message)

    def seen_by_command(self, name: str) -> str | None:
        scope = self._scope
        for command in self._commands():
            texts = (*command.words, *command.env.values(), *(v for env in scope.settings.env for v in env.values()))
            variables = scope.variables(command.env)
            if name in variables or any(name in names_used(text) for text in texts):
                with contextlib.suppress(RunError):
                    return variables.value_of(name)
        return scope.variables().value_of(name) if name in scope.variables() or name in scope.settings.secrets else None

    def note_secrets(self, where: Where, label: str, actual: Data, unless_in: str = "") -> None:
        for name in self._scope.settings.secrets:
            value = (self.seen_by_command(name) or "").strip()
            is_in_view = value in unless_in or name in names_in(unless_in)
            if is_in_view or to_bytes(value) not in actual:
                continue
            if value in redact(to_text(actual), self.redactions, self.timeout):
                self.warn(
                    where,
                    f"the secret {name} is in {label}, and reports and snapshots only mask it; to forbid that, "
                    f"write not_contains: ${{{name}}}, and to allow it, hide it with 'redact'",
                )

    def _commands(self) -> list[Command]:
        """Those whose variables a check may mean, the nearest first."""
        return []

    def expected_rows(self, rows: RowSet, columns: Collection[str]) -> "Table":
        from bintest.engine.row_sets import read_row_set

        return read_row_set(self._scope, rows, columns, self._scope.patience(), is_expected=True)

    def stored_snapshot(self, snapshot: Snapshot, actual: bytes) -> tuple[str, bytes | None]:
        raise RunError("only a test can have a snapshot")

    def portable(self, text: str) -> str:
        sandbox = self._scope.sandbox
        places = {**self._changing_values(), "HOME": sandbox.home, "TMPDIR": sandbox.tmp}
        names = {value: f"${{{name}}}" for name, value in places.items()}
        # A bare number may equal a port by chance, but hardly after a colon.
        names.update({f":{service.port}": f":${{{service.prefix}_PORT}}" for service in self._scope.services.values()})
        # A program that prints the very word must not pass for one that prints the path.
        names.update({f"${{{name}}}": f"$${{{name}}}" for name in places})
        if any(value in text for value in names):
            pattern = "|".join(
                re.escape(value) + r"(?!\w)" * value[-1].isalnum() for value in sorted(names, key=len, reverse=True)
            )
            text = re.sub(pattern, lambda found: names[found[0]], text)
        return self._scope.masker.text(text)

    def inline(self, text: str, old: str) -> str | None:
        used = {name: self.values[name] for name in names_in(old) if name in self.values}
        written = unfill(text, {**self._changing_values(), **self._scope.sandbox.folder_values, **used})
        is_private = self._scope.sandbox.root in written or self._scope.masker.text(written) != written
        # A URL that the spec spells out already, as in a usage text, is no secret of this run.
        is_private |= any(mask_urls(word) != word and word not in old for word in written.split()) or (
            mask_urls(written) != written and mask_urls(old) == old
        )
        is_binary = re.search("[\0\ud800-\udfff]", written)
        return None if is_private or is_binary or fill(written, self.values) != text else written

    def _changing_values(self) -> dict[str, str]:
        """The named values that differ between runs or between machines."""
        given = {**self._scope.handed_down, **self._scope.built_ins}
        return {
            name: value
            for name, value in reversed(given.items())
            if (name in _PLACES or name.endswith(("_URL", "DATABASE_PATH")))
            and len(value) > 3
            and self.values[name] == value
        }


class TestJudge(BasicJudge):
    """Made before a step's command, so that it can tell expected data that the command wrote."""

    __test__ = False

    def __init__(self, scope: Scope, test: PlannedTest, step: Step) -> None:
        super().__init__(scope)
        self._test, self._step = test, step
        self._actual_file: str | None = None
        self._signatures: dict[str, object] = {}
        if step.run and step.expect.reads_files:
            paths = [snapshot_path(test, snapshot, self.values) for snapshot in step.expect.snapshots()]
            with contextlib.suppress(RunError):
                paths += (self._path_of(rows) for rows in step.expect.row_sets() if rows.path)
            self._signatures = {path: signature(path) for path in paths}

    def reading(self, path: str) -> "TestJudge":
        """For the contents of a file, which must not be the very file that they are compared with."""
        judge = copy.copy(self)
        judge._actual_file = path
        return judge

    def expected_rows(self, rows: RowSet, columns: Collection[str]) -> "Table":
        if rows.path:
            self._refuse_own_work(self._path_of(rows))
        return super().expected_rows(rows, columns)

    def stored_snapshot(self, snapshot: Snapshot, actual: bytes) -> tuple[str, bytes | None]:
        from bintest.engine.row_sets import refuse_if_in_sandbox

        path = refuse_if_in_sandbox(self._scope, snapshot_path(self._test, snapshot, self.values))
        updater = self._scope.session.options.updater
        self._refuse_own_work(path, may_have_changed=bool(updater and updater.has_written(path)))
        stored = read_bytes(path) if os.path.exists(path) else None
        if updater and (stored or b"") == actual:
            updater.note_snapshot(path, actual)
        return path, stored

    def _path_of(self, rows: RowSet) -> str:
        return os.path.join(rows.where.source.folder, self._scope.path(rows.path or ""))

    def _refuse_own_work(self, path: str, may_have_changed: bool = False) -> None:
        if self._actual_file and os.path.exists(path) and os.path.samefile(path, self._actual_file):
            raise RunError(f"{shown_path(path)} would be compared with itself; keep the expected data in another file")
        if path in self._signatures and signature(path) != self._signatures[path] and not may_have_changed:
            raise RunError(f"the command itself wrote {shown_path(path)}, so that says nothing of what to expect")

    def _commands(self) -> list[Command]:
        steps = self._test.test.steps
        so_far = reversed(steps[: steps.index(self._step) + 1])
        services = (service.definition.run for service in self._scope.services.values())
        return [*(step.run for step in so_far if step.run), *services]
