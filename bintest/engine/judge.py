"""What the checks ask of the engine: settings, expected data, and text as a spec or a snapshot would hold it."""

import os
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from bintest.engine.scope import Scope
from bintest.errors import RunError
from bintest.files import read_bytes
from bintest.plan.model import PlannedTest
from bintest.spec.expectations import RowSet, Snapshot
from bintest.text.patterns import redact
from bintest.text.variables import fill, names_in, unfill

if TYPE_CHECKING:
    from bintest.rows.table import Table

_PLACES = ("SANDBOX", "SPEC_DIR", "INPUTS", "BINARY", "TEST_FILE", "INPUT", "PGDATABASE")


class BasicJudge:
    """Enough for a matcher outside a test, which can have no snapshot."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.values: Mapping[str, str] = scope.values
        self.timeout = scope.settings.timeout * scope.session.options.timeout_scale
        self.redactions = scope.settings.redact
        # What a redaction leaves of a secret is still secret.
        for secret in scope.masker.known() if self.redactions else ():
            if len(redact(secret, [(pattern, "") for pattern, _ in self.redactions], self.timeout)) > 3:
                scope.masker.add_spelling(redact(secret, self.redactions, self.timeout))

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
        written = unfill(text, {**self._changing_values(), **used})
        is_private = self._scope.sandbox.root in written or self._scope.masker.text(written) != written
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
    __test__ = False

    def __init__(self, scope: Scope, test: PlannedTest) -> None:
        super().__init__(scope)
        self._test = test

    def stored_snapshot(self, snapshot: Snapshot, actual: bytes) -> tuple[str, bytes | None]:
        from bintest.engine.row_sets import refuse_if_in_sandbox
        from bintest.plan.snapshots import snapshot_path

        path = refuse_if_in_sandbox(self._scope, snapshot_path(self._test, snapshot, self.values))
        stored = read_bytes(path) if os.path.exists(path) else None
        updater = self._scope.session.options.updater
        if updater and (stored or b"") == actual:
            updater.note_snapshot(path, actual)
        return path, stored
