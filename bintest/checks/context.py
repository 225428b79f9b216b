"""What a check knows beside the text or rows that it checks: plain values, all read before checking begins."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Self

from bintest.checks.portability import Portability
from bintest.disk import shown_path
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.spec.expectations import ExternalSource, RowSet
from bintest.spec.model import EMPTY
from bintest.spec.source import Where
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.patterns import fuzzy_warning, redact
from bintest.text.variables import names_in

if TYPE_CHECKING:
    from bintest.rows.table import Table

# A file's device and inode.
Identity = tuple[int, int]


class Expected(Frozen):
    """Expected data that is not in the spec itself: a file's content, or the result of a query."""

    path: str = ""
    identity: Identity | None = None
    # None for a snapshot that does not exist yet.
    content: bytes | None = None
    table: "Table | None" = None
    # Why it cannot be used. That is reported only if a check comes to need it.
    error: Exception | None = None


class CheckLog:
    """Holds what checks report beside their mismatches, for their caller to pass on."""

    def __init__(self) -> None:
        self.warnings: list[tuple[Where, str]] = []
        # The snapshots that were found right, by their paths, so that --update lets no other assertion rewrite them.
        self.right_snapshots: dict[str, bytes] = {}


class MatchContext(Frozen):
    values: Mapping[str, str]
    timeout: float
    redactions: tuple[tuple[str, str], ...]
    portability: Portability
    log: CheckLog
    # What the command saw in the secrets, and in the variables that negative checks name. Few are named values.
    variables: Mapping[str, str]
    # Why some of those could not be worked out.
    unresolved: Mapping[str, Exception] = EMPTY
    secrets: tuple[str, ...]
    expected: Mapping[ExternalSource, Expected]
    # Whether a mismatch should come with what would make it hold, for --update.
    makes_fixes: bool
    # The keys that the step's `expect` has.
    step_keys: Collection[str] = ()
    # The file whose contents are being checked.
    subject: Identity | None = None
    # The text that is being checked, as it was before `redact`. None if there are no redactions.
    unredacted: Data | None = None
    # Hides secrets, for a check that cuts a text or takes it apart before a report masks it.
    masked: Callable[[str], str] = str
    # For the deep audit: asked about each value that `$is` accepts, and each line that fits a line with `[..]`.
    may_vary: Callable[[str], bool] | None = None
    # In seconds since 1970: when this attempt at the test began, when its effects had been observed, and its `clock`.
    began: float = 0
    now: float = 0
    clock: float | None = None

    def of_file(self, identity: Identity | None) -> Self:
        """Return the context for a file's contents, which must not be compared with that very file."""
        return self.replace(subject=identity)

    def warn(self, where: Where, message: str) -> None:
        """Record that a check holds, but probably not for the reason that its author had in mind."""
        self.log.warnings.append((where, message))

    def variable(self, name: str) -> str | None:
        if name in self.unresolved:
            raise self.unresolved[name]
        return self.variables.get(name)

    def redacted(self, text: str) -> str:
        return redact(text, self.redactions, self.timeout)

    def warn_of_secrets(self, where: Where, label: str, actual: Data, unless_in: str = "", remedy: str = "") -> None:
        """Warn of secrets that masking would hide. `remedy` says how to forbid one where there are no matchers."""
        for name in self.secrets:
            value = self.variables.get(name, "").strip()
            is_in_view = value in unless_in or name in names_in(unless_in)
            if not is_in_view and to_bytes(value) in actual and value in self.redacted(to_text(actual)):
                forbidding = remedy or f"write not_contains: ${{{name}}}"
                self.warn(
                    where,
                    f"the secret {name} is in {label}, and reports and snapshots only mask it; to forbid that, "
                    f"{forbidding}, and to allow it, hide it with 'redact'",
                )

    def stored(self, source: ExternalSource) -> Expected:
        expected = self.expected[source]
        if self.subject and self.subject == expected.identity:
            name = shown_path(expected.path)
            raise RunError(f"{name} would be compared with itself; keep the expected data in another file")
        if expected.error:
            raise expected.error
        return expected

    def expected_rows(self, rows: RowSet, columns: Collection[str]) -> "Table":
        """Read a row set. `columns` are those that the rows should have, which help to find a header."""
        from bintest.rows.row_sets import file_rows, inline_rows

        if rows.inline is not None:
            return inline_rows(rows.inline, self.values, columns, is_expected=True)
        stored = self.stored(rows)
        table = stored.table or file_rows(rows, shown_path(stored.path), stored.content or b"", columns)
        if b"$is" in (stored.content or b""):
            for warning in filter(None, map(fuzzy_warning, sorted({*_regexes_in(table.rows)}))):
                self.warn(rows.where, f"in {shown_path(stored.path)}: {warning}")
        return table


def _regexes_in(tree: object) -> Iterator[str]:
    """Yield the regex of each `$is`."""
    if isinstance(tree, dict) and isinstance(form := tree.get("$is"), dict) and "regex" in form:
        yield str(form["regex"])
    elif isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from _regexes_in(item)
