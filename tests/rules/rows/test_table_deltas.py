"""What `changes` sees between two states of a database."""

import pytest
from rules.tables import postgres, sqlite

from bintest.rows.changes import TableState, deltas


def state(columns, *rows, key=""):
    content = sqlite("," * columns.count(" "), *rows, columns=columns)
    return TableState(definition=tuple(columns.split()), primary_key=tuple(key.split()), content=content)


def changes(old, new):
    delta = deltas({"t": old} if old else {}, {"t": new} if new else {})["t"]
    assert list(delta.rows) == ["added", "modified", "removed"]
    found = {verb: list(table.rows) for verb, table in delta.rows.items() if list(table.rows)}
    found.update(dict.fromkeys(delta.flags, delta.alterations))
    assert delta.is_empty == (not found)
    return found


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        (state("a", 1, 2), state("a", 2, 1), {}),
        (None, state("a"), {"created": ()}),
        (None, state("a", 1), {"created": (), "added": [(1,)]}),
        (state("a", 1), None, {"dropped": (), "removed": [(1,)]}),
        # Duplicates count, and so do SQLite's types.
        (state("a", 1, 1), state("a", 1, 1, 1), {"added": [(1,)]}),
        (state("a", 1, 1, 1), state("a", 1), {"removed": [(1,), (1,)]}),
        (state("a", 1), state("a", 1.0), {"added": [(1.0,)], "removed": [(1,)]}),
        (state("a b", (1, 1.0)), state("a b", (1.0, 1)), {"added": [(1.0, 1)], "removed": [(1, 1.0)]}),
        (state("a", 1.5), state("a", 1.5), {}),
        # Only a primary key makes a row modified.
        (state("a b", (1, "x")), state("a b", (1, "y")), {"added": [(1, "y")], "removed": [(1, "x")]}),
        (state("a b", ("x", 1), ("x", 2), key="b"), state("a b", ("y", 1), ("x", 3), key="b"), {"added": [("x", 3)], "modified": [("y", 1)], "removed": [("x", 2)]}),
        (state("a", 1, key="a"), state("a", 1.0, key="a"), {"modified": [(1.0,)]}),
        # A column that comes, goes, moves or is renamed modifies no row.
        (state("a", 1), state("a b", (1, "x")), {"altered": ("+ b",)}),
        (state("a b", (1, "x")), state("b", "x"), {"altered": ("- a",)}),
        (state("a b", (1, "x")), state("b a", ("x", 1)), {"altered": ()}),
        (state("a b", (1, "x")), state("a c", (1, "x")), {"altered": ("- b", "+ c")}),
        (state("a b", (1, "x"), key="a"), state("a c", (1, None), key="a"), {"altered": ("- b", "+ c"), "modified": [(1, None)]}),
        (state("a", 1), state("id a", (7, 2), key="id"), {"altered": ("+ id",), "added": [(7, 2)], "removed": [(1,)]}),
    ],
)  # fmt: skip
def test_what_changed_in_a_table(old, new, found):
    assert changes(old, new) == found


def test_on_postgresql_another_spelling_is_a_change():
    old, new = (TableState(definition=(), primary_key=(), content=postgres("number", text)) for text in ("1.0", "1.00"))
    assert changes(old, new) == {"added": [("1.00",)], "removed": [("1.0",)]}


def test_every_table_of_either_moment_is_there_by_name():
    table = state("a")
    assert list(deltas({"c": table, "b": table}, {"b": table, "a": table})) == ["a", "b", "c"]


def test_a_delta_has_the_modified_rows_as_they_were():
    old = state("a b", (1, "x"), (2, "x"), (3, "x"), key="a")
    new = state("a b", (1, "y"), (3, "x"), (4, "x"), key="a")
    assert deltas({"t": old}, {"t": new})["t"].replaced == [(1, "x")]
    assert deltas({"t": old}, {"t": old})["t"].replaced == []
