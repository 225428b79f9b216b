"""What a check gives back, and what it may ask of its caller."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from bintest.errors import RunError, TimedOut, Unavailable, describe
from bintest.frozen import Frozen
from bintest.results import RowDiff
from bintest.spec.expectations import Count, RowSet, Snapshot
from bintest.spec.source import Where
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.rows.table import Table

Data = bytes | bytearray


class Fix(Frozen):
    """What would make a stale expectation hold: a snapshot file's bytes, or an inline value."""

    where: Where
    value: Any
    snapshot_path: str | None = None
    # Why no fix can be written, if that is already known.
    refusal: str | None = None
    is_ordered: bool = False


class Mismatch(Frozen):
    """An assertion that does not hold. Its text is whole, and not masked yet."""

    where: Where
    assertion: str
    note: str = ""
    relation: str = ""
    expected: str | Data | None = None
    actual: str | Data | None = None
    # The place in `actual` that a report should show if it cannot show all.
    focus: int = 0
    rows: RowDiff | None = None
    table: "Table | None" = None
    facts: tuple[tuple[str, str], ...] = ()
    output: tuple[tuple[str, Data], ...] = ()
    command: tuple[str, ...] = ()
    is_error: bool = False
    is_unavailable: bool = False
    fix: Fix | None = None


class Judge(Protocol):
    """The test's settings, and the reading of expected data, which checks leave to the engine."""

    timeout: float
    redactions: tuple[tuple[str, str], ...]

    @property
    def values(self) -> Mapping[str, str]: ...

    def warn(self, where: Where, message: str) -> None:
        """The check holds, but probably not for the reason that its author had in mind."""

    def seen_by_command(self, name: str) -> str | None:
        """The value that a variable has for the command, which need not be a named value."""

    def note_secrets(self, where: Where, label: str, actual: Data) -> None:
        """Warn if this text, which is about to be masked, holds a declared secret."""

    def expected_rows(self, rows: RowSet, columns: Collection[str]) -> "Table": ...

    def stored_snapshot(self, snapshot: Snapshot, actual: bytes) -> tuple[str, bytes | None]:
        """The file's path and its content, if it exists."""

    def portable(self, text: str) -> str:
        """Text as a snapshot stores it: without this run's paths and without secrets."""

    def inline(self, text: str, old: str) -> str | None:
        """Text as a spec would hold it, or None if it cannot."""


def from_error(error: Exception, where: Where, assertion: str) -> Mismatch:
    """A timeout fails an assertion, and anything else that keeps it from being checked is an error."""
    output = error.output if isinstance(error, RunError) else ()
    return Mismatch(
        where=where,
        assertion=assertion,
        note=describe(error),
        output=output,
        is_error=not isinstance(error, TimedOut),
        is_unavailable=isinstance(error, Unavailable),
    )


def resolve_count(count: Count, values: Mapping[str, str]) -> int:
    if isinstance(count, int):
        return count
    text = fill(count, values).strip()
    if text == count:
        raise RunError(f"{count} is not a named value here")
    if not (text.isascii() and text.isdigit()):
        raise RunError(f"{count} must hold a whole number, but it is '{text}'")
    return int(text)
