"""The expectations on a recorded command's tables and queries."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from bintest.authoring.new_files import NewFiles
from bintest.authoring.recorder.pin_texts import Pins
from bintest.authoring.recorder.trial import Trial
from bintest.authoring.steady.volatile import today
from bintest.checks.results import snapshot_text
from bintest.checks.row_updates import as_mappings
from bintest.effects.queries import Answer
from bintest.plan.snapshots import file_name_for
from bintest.rows.changes import TableDelta
from bintest.rows.table import Table
from bintest.spec.expectations import RowOptions
from bintest.text.decoding import to_bytes
from bintest.text.display import listed
from bintest.text.json_tree import format_json

_INLINE_ROWS, _INLINE_CHARACTERS = 20, 2000


class TablePins:
    """`given` is the command's input. TOML has no null, so there a NULL is a column left out."""

    def __init__(self, pins: Pins, files: NewFiles, given: str, has_null: bool) -> None:
        self._pins, self._files, self._given, self._has_null = pins, files, given, has_null

    def changes(self, key: str | None) -> dict[str, Any] | None:
        first, second = self._pins.first.tables[key], self._pins.second.tables.get(key, {})
        if _outline(first) != _outline(second):
            self._pins.notes.append(
                "Which tables change, or by how many rows, differs from run to run, so that is left out."
            )
            return None
        changes = {}
        for name, delta in first.items():
            change: dict[str, Any] = dict.fromkeys(delta.flags, True)
            for kind, table in delta.rows.items():
                if table.rows and "dropped" not in delta.flags:
                    change[kind] = self._changed_rows(f"{name} {kind}", table, second[name].rows[kind])
            if change:
                changes[name] = change
        return changes

    def query(self, answer: Answer, other: Table, index: int) -> dict[str, Any]:
        text, one = answer.text, answer.table
        if len(one.rows) != len(other.rows) or not (names := self._steady_columns(text, one, other)):
            self._pins.notes.append(
                f"The rows of '{text}' differ from run to run, so it checks only whether there are any."
            )
            return {"query": text, "returns_empty": not one.rows}
        ignored = tuple(name for name in one.columns if name not in names)
        assertion: dict[str, Any] = {"query": text, **({"ignore_columns": list(ignored)} if ignored else {})}
        rows = as_mappings(one, names, self._pins.first.judge) if len(set(names)) == len(names) else None
        if rows is not None and _is_short(rows):
            is_ordered = len(rows) > 1 and answer.is_ordered
            in_same_order = rows == as_mappings(other, names, self._pins.second.judge)
            return {
                **assertion,
                **({"ordered": True} if is_ordered and in_same_order else {}),
                "rows": self._writable(rows),
            }
        content = snapshot_text(RowOptions(ignore_columns=ignored, ordered=answer.is_ordered), one)
        self._pins.snapshots["sql", index] = to_bytes(self._pins.stored(self._pins.first, content))
        return {**assertion, "snapshot": True}

    def _changed_rows(self, what: str, one: Table, other: Table) -> Any:
        names = self._steady_columns(what, one, other)
        rows = as_mappings(one, names, self._pins.first.judge) if names else None
        if rows is None:
            return len(one.rows)
        if _is_short(rows) and (self._has_null or all(any(row[name] is not None for row in rows) for name in names)):
            return self._writable(rows)
        if "${" in format_json(rows):
            return len(one.rows)
        lines = "".join(format_json(row) + "\n" for row in rows)
        return {"path": self._files.write(f"{self._files.fixtures}/{file_name_for(what)}.jsonl", to_bytes(lines))}

    def _steady_columns(self, what: str, one: Table, other: Table) -> list[str]:
        names: list[str] = []
        date = today()
        for name in one.columns:
            cells = [
                self._cells(trial, table, [*names, name])
                for trial, table in ((self._pins.first, one), (self._pins.second, other))
            ]
            is_of_today = date not in self._given and any(date in row[-1] for row in cells[0])
            if cells[0] == cells[1] and not is_of_today:
                names.append(name)
        if left_out := [name for name in one.columns if name not in names]:
            self._pins.notes.append(f"Left out of '{what}' what differs from run to run: {listed(left_out)}.")
        return names

    def _cells(self, trial: Trial, table: Table, names: Sequence[str]) -> Counter[tuple[str, ...]]:
        places = [table.columns.index(name) for name in names]
        root = trial.judge.values["SANDBOX"]
        return Counter(tuple(repr(row[place]).replace(root, "") for place in places) for row in table.rows)

    def _writable(self, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return (
            rows if self._has_null else [{name: cell for name, cell in row.items() if cell is not None} for row in rows]
        )


def _outline(deltas: Mapping[str, TableDelta]) -> object:
    return {
        name: (delta.flags, [(t.columns, len(t.rows)) for t in delta.rows.values()]) for name, delta in deltas.items()
    }


def _is_short(rows: list[dict[str, Any]]) -> bool:
    return len(rows) <= _INLINE_ROWS and len(format_json(rows)) <= _INLINE_CHARACTERS
