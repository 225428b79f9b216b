"""--update keeps each `$is` that still holds, as it was written."""

import pytest
from rules.plain_contexts import context_with, matcher_of
from rules.tables import postgres, printed, sqlite

from bintest.authoring.inline_values import row_edits
from bintest.authoring.yaml_document import Document, edited
from bintest.checks.rows import kept_conditions
from bintest.checks.rows.tables import check_rows
from bintest.checks.rows.updates import as_mappings
from bintest.rows.nested import record_kind
from bintest.spec.yaml_tree import parse_yaml

CONTEXT = context_with({"n": "2"}, secrets={"TOKEN": "hunter2"})
# Spelled as --update would never spell it, and as it does.
ODD, ANY = '{ "$is":  not_null }', "{$is: not_null}"
BIG, SMALL = "{$is: {greater_than: '${n}'}}", "{$is: {less_than: 9}}"


def fix_for(text, actual, **options):
    [mismatch] = check_rows(matcher_of({**parse_yaml(text), **options}).rows, "stdout", actual, CONTEXT)
    return mismatch.fix


def updated(text, actual, **options):
    text, fix = f"rows: {text}\n", fix_for(f"rows: {text}", actual, **options)
    document = Document(text)
    [edits] = row_edits(
        document, document.trail(("rows",))[-1], parse_yaml(text)["rows"], fix.value, fix.is_ordered, False
    )
    new = edited(text, edits)
    assert not check_rows(matcher_of({**parse_yaml(new), **options}).rows, "stdout", actual, CONTEXT)
    return new.removeprefix("rows: ").removesuffix("\n")


@pytest.mark.parametrize(
    ("old", "actual", "new"),
    [
        (f"[{{a: {ODD}, b: 1}}]", sqlite(",", ("hunter2", 2)), f"[{{a: {ODD}, b: 2}}]"),
        (f"[{{a: {BIG}, b: {BIG}}}]", sqlite(",", (2, 3)), f"[{{a: '${{n}}', b: {BIG}}}]"),
        (f"[{{a: {ODD}}}]", sqlite("", None), "[{a: null}]"),
        (f"[{{a: {ODD}}}]", sqlite("", 1, 5, None), f"[{{a: {ODD}}}, {{a: {ANY}}}, {{a: null}}]"),
        (f"[{{a: {ODD}}}, {{a: 1}}]", sqlite("", 1), "[{a: 1}]"),
        (f"[{{a: {ODD}}}]", sqlite("integer"), "[]"),
        # A plain cell stays plain, and each row keeps its own condition.
        (
            f"[{{a: x, b: 1}}, {{a: y, b: {BIG}}}, {{a: z, b: {SMALL}}}]",
            sqlite(",", ("z", 5), ("y", 5), ("x", 5)),
            f"[{{a: x, b: 5}}, {{a: y, b: {BIG}}}, {{a: z, b: {SMALL}}}]",
        ),
        (
            f"[{{a: {BIG}, b: x, c: x}}, {{a: {SMALL}, b: x, c: x}}]",
            sqlite(",,", (1, "y", "y"), (10, "y", "y")),
            f"[{{a: {BIG}, b: y, c: y}}, {{a: {SMALL}, b: y, c: y}}]",
        ),
        # A new row takes the most usual condition of those that hold.
        (
            f"[{{a: {ANY}}}, {{a: {SMALL}}}, {{a: {SMALL}}}]",
            sqlite("", 1, 1, 1, 1, 10, 10),
            f"[{{a: {ANY}}}, {{a: {SMALL}}}, {{a: {SMALL}}}, {{a: {SMALL}}}, {{a: {ANY}}}, {{a: {ANY}}}]",
        ),
    ],
)
def test_whole_cells(old, actual, new):
    assert updated(old, actual) == new


def test_ordered_rows_keep_their_places():
    old = f"[{{a: {SMALL}}}, {{a: 1}}, {{a: {ODD}}}]"
    assert updated(old, sqlite("", 1, 3, 4), ordered=True) == old.replace("a: 1", "a: 3")


@pytest.mark.parametrize(
    ("old", "cell", "new"),
    [
        (f"{{k: {ODD}, n: 1}}", '{"k": 1, "n": "5"}', f'{{k: {ODD}, n: "5"}}'),
        (f"{{k: {ODD}, n: {SMALL}}}", '{"k": 1, "n": 9}', f"{{k: {ODD}, n: 9}}"),
        (f"{{x: 1, y: 1, k: {ODD}, z: 1}}", '{"k": 1, "n": null}', f"{{k: {ODD}, n: null}}"),
        (f"[{ODD}, 1, 1]", "[1]", f"[{ODD}]"),
        (f"[[{ODD}], 1]", "[[1, 3], 1, 3]", f"[[{ODD}, 3], 1, 3]"),
        (f"\n    - {ODD}  # mine\n    - 1", "[1]", f"\n    - {ODD}  # mine"),
        (f"\n    - {ODD}  # mine", "[1, 3]", f"\n    - {ODD}  # mine\n    - 3"),
        (f"\n    x: 1\n    k: {ODD}  # mine\n    z: 1", '{"k": 1, "n": 3}', f"\n    k: {ODD}  # mine\n    n: 3"),
        (f"{{k: {ODD}}}", '{"k": null}', "'{\"k\": null}'"),
    ],
)
def test_parts_of_a_cell(old, cell, new):
    assert updated(f"\n- a: {old}", postgres("json", cell)) == f"\n- a: {new}"


def test_parts_of_other_cells():
    assert updated(f"[{{a: [{ODD}, 1]}}]", printed('a\n"[1, ""5""]"\n')) == f'[{{a: [{ODD}, "5"]}}]'
    record = postgres("", "(1,b)").replace(kinds=(record_kind({"k": "integer", "s": "text"}),))
    assert updated(f"[{{a: {{k: {ODD}, s: a}}}}]", record) == f"[{{a: {{k: {ODD}, s: b}}}}]"


@pytest.mark.parametrize("line", ['{"a": {"$is": "uuid"}}', '{"a": [{"b": {"$is": 1, "c": 1}}]}', '{"a": 1, "$is": 1}'])
def test_data_with_the_key_is_never_written(line):
    table = printed(line)
    assert as_mappings(table, table.columns, CONTEXT) is None
    assert fix_for("rows: [{a: 0}]", table).refusal == (
        "the data has a key $is, which a spec would take for a condition; use 'snapshot: true'"
    )


@pytest.mark.parametrize("output", ["", "[]"])
def test_output_without_rows_or_columns_leaves_no_condition(output):
    assert updated(f"[{{a: {ODD}}}]", printed(output)) == "[]"


def kept_in(old, actual):
    return [isinstance(row["a"], dict) for row in fix_for(f"rows: {old}", actual).value]


def test_a_plain_cell_stays_plain_in_a_row_that_changed_all_over():
    old = f"[{{a: 1, b: x, c: x}}, {{a: {ANY}, b: x, c: x}}]"
    assert kept_in(old, sqlite(",,", (5, "y", "y"), (6, "y", "y"))) == [False, True]


@pytest.mark.parametrize(
    ("old", "actual"),
    [
        (f"[{{a: {BIG}, b: x, c: x}}, {{a: 0, b: x, c: x}}]", sqlite(",,", (1, "y", "y"), (5, "y", "y"))),
        (f"[{{a: {SMALL}}}, {{a: {SMALL}}}, {{a: {ANY}}}]", sqlite("", 1, 1, 10, 10)),
    ],
    ids=["rows", "conditions"],
)
def test_only_so_many_are_tried_for_a_row(monkeypatch, old, actual):
    assert kept_in(old, actual)[-1]
    monkeypatch.setattr(kept_conditions, "_TRIED", 1)
    assert not kept_in(old, actual)[-1]
