"""How a database's tables differ between two moments."""

from collections.abc import Hashable, Mapping, Sequence

from bintest.frozen import Frozen
from bintest.rows.casts import comparable
from bintest.rows.surplus import projected, surpluses
from bintest.rows.table import Row, Table

# Ends the line of a definition that says that a constraint is not enforced. Such a line alters no table.
SWITCHED_OFF = " is switched off"


class TableState(Frozen):
    """A table at one moment. `definition` has a line for each column, constraint, index and trigger."""

    definition: tuple[str, ...]
    primary_key: tuple[str, ...]
    content: Table
    # Why the rows cannot be read, if no other table holds them either.
    unwatched: str = ""

    @property
    def switched_off(self) -> set[str]:
        return {line.removesuffix(SWITCHED_OFF) for line in self.definition if line.endswith(SWITCHED_OFF)}


class TableDelta(Frozen):
    flags: tuple[str, ...]
    # For added, modified and removed: the rows, which are the new ones except for removed.
    rows: Mapping[str, Table]
    # For an altered table: the lines of its definition that went (-) and came (+).
    alterations: tuple[str, ...] = ()
    # The modified rows as they were.
    replaced: Sequence[Row] = ()

    @property
    def is_empty(self) -> bool:
        return not self.flags and not any(table.rows for table in self.rows.values())


def deltas(before: Mapping[str, TableState], after: Mapping[str, TableState]) -> dict[str, TableDelta]:
    """Return a delta for every table of either moment, changed or not."""
    return {name: delta(before.get(name), after.get(name)) for name in sorted({*before, *after})}


def delta(old: TableState | None, new: TableState | None) -> TableDelta:
    if old is None or new is None:
        content = next(state.content for state in (old, new) if state)
        rows = dict.fromkeys(("added", "modified", "removed"), content.replace(rows=[]))
        rows["added" if new else "removed"] = content
        return TableDelta(flags=("created" if new else "dropped",), rows=rows)
    pairs = list(zip(old.content.columns, new.content.columns, strict=False))
    if len(old.content.columns) == len(new.content.columns) and all(
        a == b or a not in new.content.columns for a, b in pairs
    ):
        # Renamed columns, whose values must still be there.
        old = old.replace(content=old.content.replace(columns=new.content.columns))
    # A new or dropped column alters the table, and does not modify each of its rows.
    shared = [name for name in new.content.columns if name in old.content.columns]
    gone, come = surpluses(old.content, new.content, shared)
    modified: list[Row] = []
    replaced: list[Row] = []
    if gone and come and new.primary_key and set(new.primary_key) <= set(shared):
        old_keys, new_keys = (
            projected(old.content, gone, new.primary_key),
            projected(new.content, come, new.primary_key),
        )
        stayed = set(old_keys) & set(new_keys)
        modified = [row for row, key in zip(come, new_keys, strict=True) if key in stayed]
        come = [row for row, key in zip(come, new_keys, strict=True) if key not in stayed]
        replaced = [row for row, key in zip(gone, old_keys, strict=True) if key in stayed]
        gone = [row for row, key in zip(gone, old_keys, strict=True) if key not in stayed]
    then, now = ([], []) if old.definition == new.definition else map(_comparable_lines, (old, new))
    return TableDelta(
        flags=("altered",) if [key for key, _ in then] != [key for key, _ in now] else (),
        alterations=(*_lacking("-", then, now), *_lacking("+", now, then)),
        replaced=replaced,
        rows={
            "added": new.content.replace(rows=come),
            "modified": new.content.replace(rows=modified),
            "removed": old.content.replace(rows=gone),
        },
    )


def _comparable_lines(state: TableState) -> list[tuple[Hashable, str]]:
    return [(comparable(line), line) for line in state.definition if not line.endswith(SWITCHED_OFF)]


def _lacking(sign: str, lines: Sequence[tuple[Hashable, str]], others: Sequence[tuple[Hashable, str]]) -> list[str]:
    known = dict(others)
    return [f"{sign} {line}" for key, line in lines if key not in known]
