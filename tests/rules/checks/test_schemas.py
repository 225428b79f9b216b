"""What `schema` and `changes.schema` show, on schemas that are made of plain values."""

import pytest
from rules.plain_contexts import EXPECT, context_with, matcher_of, told

from bintest.checks.schemas import check_schema_text, describe_wrong_changes, summary_of, wrong_changes
from bintest.rows.schema import SchemaObject, one_line, schema_of, schema_text
from bintest.text.diffs import shown_lines

USERS = [
    SchemaObject("table", "users", "", ("users",)),
    SchemaObject("column", "users.email", "text", ("users",)),
    SchemaObject("trigger", "users.stamped", "before insert: a", ("users",)),
]
ADD = SchemaObject("function", "add(integer, integer[])", "returns integer")
SCHEMA = schema_of([*USERS, ADD])
TEXT = schema_text(SCHEMA)


def failure(written, schema=SCHEMA):
    (mismatch,) = check_schema_text(matcher_of(written), "sql[0]", schema, context_with(makes_fixes=False))
    assert mismatch.assertion == "sql[0]"
    return {name: value for name, value in told(mismatch).items() if name not in ("where", "assertion")}


def test_only_the_lines_that_differ_are_shown_and_each_beside_its_counterpart():
    expected = TEXT.replace("email: text", "email: varchar").replace("table users\n", "column users.a: int\n")
    assert failure(expected.replace("insert: a", "insert: b")) == {
        "note": "the schema differs in column users.a, column users.email, table users, trigger users.stamped",
        "diff": (
            "-column users.a: int",
            "-column users.email: varchar",
            "+column users.email: text",
            "+table users",
            "-trigger users.stamped: before insert: b",
            "+trigger users.stamped: before insert: a",
        ),
        "whole": TEXT.encode(),
    }


def test_the_same_lines_in_another_order_or_with_no_final_break_are_shown_as_texts():
    for expected in (TEXT.rstrip(), "".join(reversed(TEXT.splitlines(keepends=True)))):
        assert failure(expected) == {"expected": expected.encode(), "actual": TEXT.encode()}


def test_a_missing_line_is_shown_beside_the_nearest():
    found = failure({"contains": "column users.emial: text\ntrigger users.stamped: after"})
    assert found["actual"] == b"column users.email: text\ntrigger users.stamped: before insert: a"
    assert found["whole"] == TEXT.encode()
    assert failure({"contains": "zzz"})["actual"] == failure({"regex": "table user$"})["actual"] == TEXT.encode()


@pytest.mark.parametrize(
    ("unwanted", "line", "focus"),
    [
        ("column", "column users.email: text", None),
        ("table", "table users", None),
        ("add(", "function add(integer, integer[]): returns integer", 9),
        ("\ntable", "function add(integer, integer[]): returns integer", 49),
    ],
)
def test_a_line_that_must_not_be_there_is_shown_alone(unwanted, line, focus):
    found = failure({"not_contains": unwanted})
    assert (found["actual"], found.get("focus"), found["whole"]) == (line.encode(), focus, TEXT.encode())


def test_a_failure_that_compares_no_texts_stays_as_it_is():
    assert failure({"json": 1})["actual"] == TEXT.encode()


def changes(listed, before, after):
    before, after = schema_of(before), schema_of(after)
    wrong = wrong_changes(listed, before, after, ["public"], context_with({"name": "users"}))
    return [told(each) for each in describe_wrong_changes(EXPECT / "schema", wrong, before, after)]


@pytest.mark.parametrize(
    "items",
    [
        ["table users", "function add(integer, integer[])"],
        ["table ${name}", "function add(integer,integer[])", "column users.email"],
        ["table public.users", "function public.add(integer,  integer[])", "trigger stamped", "trigger users.stamped"],
        ["*"],
        ["table u?ers", "function add(integer, *"],
    ],
)
def test_the_ways_to_name_an_object(items):
    assert changes({"added": items}, [], [*USERS, ADD]) == []
    assert changes({"removed": items}, [*USERS, ADD], []) == []


@pytest.mark.parametrize(
    ("item", "hint"),
    [
        ("column email", ""),
        ("function add(integer)", ""),
        ("table *.users", ""),
        ("table other.users", ""),
        ("users", "; write the kind first, as in 'table users'"),
        ("function add(integer", "; in a YAML list in brackets, quote a name that has a comma"),
    ],
)
def test_an_item_that_fits_nothing(item, hint):
    (mismatch,) = changes({"added": ["table users", item]}, [], USERS)
    assert mismatch == {
        "where": "schema",
        "assertion": "changes.schema",
        "note": f"listed, but not added: {item}{hint}",
    }


def test_each_way_is_told_with_its_definitions():
    watcher = SchemaObject("trigger", "watcher", "on sql_drop")
    after = [USERS[0], USERS[1]._replace(definition="date"), watcher]
    (mismatch,) = changes({"added": ["a", "b"], "removed": [], "altered": ["column users.mail"]}, USERS, after)
    assert mismatch["note"].split("\n") == [
        "added, but not listed: trigger watcher",
        "listed, but not added: a, b",
        "removed, but not listed: trigger users.stamped",
        "altered, but not listed: column users.email",
        "listed, but not altered: column users.mail; did you mean 'column users.email'?",
    ]
    assert mismatch["diff"] == (
        "-column users.email: text",
        "+column users.email: date",
        "-trigger users.stamped: before insert: a",
        "+trigger watcher: on sql_drop",
    )


def test_long_lists_are_cut():
    types = [SchemaObject("type", f"t{number:02}") for number in range(52)]
    (mismatch,) = changes({"added": [f"x{number}" for number in range(53)]}, [], types)
    assert [line[-20:] for line in mismatch["note"].split("\n")] == [" type t49 and 2 more", " x48, x49 and 3 more"]
    assert summary_of({}, schema_of(types))[0].endswith("type t05 and 46 more")


def test_a_summary_counts_the_parts_that_it_leaves_out():
    before = schema_of([ADD, SchemaObject("type", "mood", "enum ()")])
    after = schema_of([*USERS, SchemaObject("type", "mood", "enum (ok)")])
    assert summary_of(before, after) == (
        "extra table users; missing function add(integer, integer[]); different type mood (with 2 parts)",
        (f"-{ADD.line}", "+table users", "-type mood: enum ()", "+type mood: enum (ok)"),
    )
    assert summary_of(before, before) == ("", ())


def test_no_two_texts_are_the_same_on_one_line():
    texts = ["\n", "\\n", "\\\n", "\\\\n", "\r", "\\r", "\\d", "\\\\d"]
    assert len({one_line(text) for text in texts}) == len(texts)
    assert (one_line("a\r\nb"), one_line("\\d+")) == ("a\\r\\nb", "\\d+")


def test_a_long_line_is_cut_to_where_it_differs():
    old, new, lone = shown_lines(
        [f"{sign}f: {'a' * 900}{word}{'z' * 900}" for sign, word in ("-1", "+2")] + ["+" + "b" * 900]
    )
    assert "a1z" in old and "a2z" in new and lone.startswith("+bbb") and len(old) < 300
    assert shown_lines(["+a"] * 125)[-2:] == ("+a", "[... cut 5 more lines ...]")
