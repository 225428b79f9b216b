"""`$is` in expected rows: which rows pair, and what a failure shows."""

import itertools
import random

import pytest
from rules.plain_contexts import context_with
from rules.tables import postgres, printed, sqlite

from bintest import limits
from bintest.checks.assignment import assign
from bintest.checks.rows.classes import MixedRows
from bintest.checks.rows.comparing import compared_columns, compared_rows
from bintest.checks.rows.tables import compare_tables
from bintest.errors import InputError
from bintest.rows.formats import read_file
from bintest.rows.nested import map_kind, record_kind
from bintest.rows.row_sets import inline_rows
from bintest.spec.expectations import RowOptions
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.scalars import fill_tree

UUID = "123e4567-e89b-12d3-a456-426614174000"
CONTEXT = context_with({"dot": "a.b", "n": "5"}, began=1709208000, now=1709208000)
ANY, BIG, SMALL = "{$is: not_null}", "{$is: {greater_than: 2}}", "{$is: {less_than: 4}}"
PERSON = record_kind({"age": "integer", "tags": "array of text", "doc": "json", "ok": "boolean"})


def written(text):
    return inline_rows(parse_yaml(text), CONTEXT.values, (), is_expected=True)


def of_kind(kind, cell):
    return postgres("", cell).replace(kinds=(kind,))


def difference(text, actual, context=CONTEXT, **options):
    return compare_tables(written(text), actual, RowOptions(**options), context)


def listed(text, actual, **options):
    _, diff = difference(text, actual, **options)
    return [(each.expected, each.actual, each.differing, each.note) for each in diff.mismatches]


# For the model: what a spec says in a cell, and which numbers that fits under a tolerance.
CONDITIONS = {
    ANY: lambda n: True,
    BIG: lambda n: n > 2,
    SMALL: lambda n: n < 4,
    "{$is: {regex: '[135]'}}": lambda n: n % 2,
}


def fits(cell, value, tolerance):
    if cell in CONDITIONS:
        return value is not None and CONDITIONS[cell](value)
    return cell == value or (None not in (cell, value) and abs(cell - value) <= tolerance)


def matching_size(edges):
    """Find the size of a maximum matching by Kuhn's algorithm, as an independent reference."""
    owner = {}

    def augments(item, seen):
        for other in edges[item]:
            if other not in seen:
                seen.add(other)
                if other not in owner or augments(owner[other], seen):
                    owner[other] = item
                    return True
        return False

    return sum(augments(item, set()) for item in range(len(edges)))


def random_tables(chance, most):
    """Expected rows are made from actual ones, so that many cases are near the verdict's edge."""
    width, values = chance.randint(1, 3), [None, *range(1, chance.choice([3, 6, 12]))]
    values = [value for value in values if value is None or value < 7 or value % 2 == 0][:8]
    actual = [tuple(chance.choices(values, k=width)) for _ in range(chance.randint(0, most))]
    expected = [list(row) for row in actual if chance.random() < 0.9]
    expected += [chance.choices(values, k=width) for _ in range(not expected or chance.random() < 0.2)]
    for column in range(width):
        share, pool = chance.choice([0, 0.5, 1]), chance.sample(list(CONDITIONS), chance.randint(1, 4))
        for row in expected:
            holding = [each for each in pool if fits(each, row[column], 0)]
            if chance.random() < share and (holding or share == 1):
                row[column] = chance.choice(holding or pool)
            elif chance.random() < 0.15:
                row[column] = chance.choice(values)
    if chance.random() < 0.6:
        chance.shuffle(expected)
    return expected, actual


def as_tables(expected, actual, form):
    """In the form "nested" the last column is JSON, with its value in a list."""
    names, wrap = "abc"[: len(expected[0])], form == "nested"

    def cell(name, value):
        text = "null" if value is None else value
        return f"[{text}, 0]" if wrap and name == names[-1] else text

    text = "\n".join(
        "- {" + ", ".join(f"{n}: {cell(n, v)}" for n, v in zip(names, row, strict=True)) + "}" for row in expected
    )
    kinds = ",".join("json" if wrap and name == names[-1] else "integer" for name in names)
    if form == "sqlite":
        return text, sqlite(kinds, *actual)
    rows = [
        tuple(
            None if v is None and not (wrap and n == names[-1]) else str(cell(n, v))
            for n, v in zip(names, row, strict=True)
        )
        for row in actual
    ]
    return text, postgres(kinds, *rows)


def row_fits(row, other, tolerance, form):
    near = [tolerance] * (len(row) - 1) + [0 if form == "nested" else tolerance]
    return all(map(fits, row, other, near))


@pytest.mark.parametrize("seed", range(6))
def test_the_verdict_is_that_of_trying_every_pairing(seed):
    chance, verdicts = random.Random(seed), set()
    for _ in range(250):
        expected, actual = random_tables(chance, 5)
        form, tolerance = chance.choice(["sqlite", "postgres", "nested"]), chance.choice([0, 0, 1])
        subset, ordered = chance.random() < 0.4, chance.random() < 0.3
        text, table = as_tables(expected, actual, form)
        partial = chance.random() < 0.3
        if partial:
            table = table.replace(
                columns=(*table.columns, "z"), kinds=(*table.kinds, "text"), rows=[(*r, "z") for r in table.rows]
            )
        choices = (itertools.combinations if ordered else itertools.permutations)(actual, len(expected))
        holds = (subset or len(expected) == len(actual)) and any(
            all(row_fits(*pair, tolerance, form) for pair in zip(expected, chosen, strict=True)) for chosen in choices
        )
        options = {"subset": subset, "ordered": ordered, "tolerance": tolerance, "partial": partial}
        found = difference(text, table, key=chance.choice([(), ("a",)]), **options)
        assert (found is None) == holds, (text, actual, form, options)
        verdicts.add(holds)
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(6))
def test_as_many_rows_pair_as_can_and_only_cells_that_differ_are_marked(seed):
    chance = random.Random(seed)
    for _ in range(60):
        expected, actual = random_tables(chance, 30)
        form, tolerance = chance.choice(["sqlite", "postgres", "nested"]), chance.choice([0, 1, 2])
        text, table = as_tables(expected, actual, form)
        edges = [[i for i, other in enumerate(actual) if row_fits(row, other, tolerance, form)] for row in expected]
        most = matching_size(edges)
        columns = compared_columns(written(text), table, table.columns, RowOptions(tolerance=tolerance), CONTEXT)
        compared = compared_rows(columns, len(expected), len(actual), tolerance)
        assert [len(left) for left in compared.left_over()] == [len(expected) - most, len(actual) - most]
        partners = MixedRows(columns, tolerance).partners()
        assert len(set(partners.values())) == len(partners) == most
        assert all(other in edges[row] for row, other in partners.items())
        for row, other in zip(range(len(expected)), range(len(actual)), strict=False):
            near = [0 if form == "nested" and c is columns[-1] else tolerance for c in columns]
            verdicts = map(fits, expected[row], actual[other], near)
            assert compared.differing_at(row, other) == tuple(i for i, holds in enumerate(verdicts) if not holds)


def test_shares_get_as_much_as_single_items_would():
    chance = random.Random(1)
    for _ in range(500):
        sizes = [chance.randint(1, 4) for _ in range(chance.randint(1, 8))]
        edges = [chance.sample(range(16), chance.randint(0, 6)) for _ in sizes]
        start = {each[0]: share for share, each in enumerate(edges) if each and chance.random() < 0.5}
        owner = assign(sizes, edges.__getitem__, start)
        singles = [each for each, size in zip(edges, sizes, strict=True) for _ in range(size)]
        assert len(owner) == matching_size(singles)
        assert all(item in edges[share] for item, share in owner.items())
        assert all([*owner.values()].count(share) <= size for share, size in enumerate(sizes))


@pytest.mark.parametrize(
    ("cell", "fitting", "other"),
    [
        (ANY, sqlite("", ""), sqlite("", None)),
        (ANY, postgres("json", "false"), postgres("json", "null")),
        (ANY, printed('{"a": {}}'), printed('{"a": null}')),
        (ANY, printed('a,b\n"",1\n'), printed("a,b\n,1\n")),
        (BIG, sqlite("", 2.5), sqlite("", b"3")),
        (BIG, postgres("text", "3"), postgres("text", "three")),
        (BIG, printed("a\n3\n"), printed('{"a": "3"}')),
        (BIG, sqlite("json", 3), sqlite("json", '"3"')),
        (SMALL, sqlite("integer", 1), sqlite("boolean", 1)),
        ("{$is: {regex: ^true$}}", postgres("boolean", "t"), postgres("boolean", "f")),
        ("{$is: {regex: ^false$}}", sqlite("boolean", 0), sqlite("boolean", "maybe")),
        ("{$is: {regex: ^maybe$}}", sqlite("boolean", "maybe"), sqlite("boolean", None)),
        ("{$is: {regex: '^ aX$'}}", postgres("char", " aX  "), postgres("text", " aX  ")),
        ("{$is: {regex: '^.x00ff$'}}", sqlite("", b"\0\xff"), sqlite("", b"\0")),
        ("{$is: {regex: '^${dot}$'}}", sqlite("text", "a.b"), sqlite("text", "axb")),
        (r"{$is: {regex: '^\{1,2}$'}}", postgres("array of integer", "{1,2}"), sqlite("", 1)),
        ("{$is: {regex: '^$'}}", postgres("char", ""), postgres("char", None)),
        (r"{$is: {regex: 'a\t$'}}", postgres("char", "a\t "), postgres("char", "a ")),
        ("[{$is: {regex: 'a $'}}]", postgres("array of text", '{"a "}'), postgres("array of char", '{"a "}')),
        (f"{{age: 3, ok: {ANY}}}", of_kind(PERSON, '{"age": 3, "ok": true}'), of_kind(PERSON, '{"age": 3}')),
        (f"{{other: {BIG}}}", of_kind(PERSON, '{"other": 3}'), of_kind(PERSON, '{"other": "3"}')),
        ("{$is: uuid}", postgres("json", f'"{UUID}"'), postgres("text", f'"{UUID}"')),
        ("{$is: recent}", postgres("timestamptz", "2024-02-29 12:00:00+00"), postgres("date", "2024-02-28")),
        (f"{{k: {BIG}, n: 1}}", sqlite("text", '{"n": 1.0, "k": 3}'), sqlite("text", '{"n": "1", "k": 3}')),
        (f"{{k: {BIG}}}", postgres("json", '{"k": 3}'), postgres("json", '{"k": "3"}')),
        (f"{{k: {ANY}}}", postgres("json", '{"k": 3}'), postgres("json", '{"k": 3, "more": 1}')),
        (f"{{k: {ANY}}}", printed('{"a": {"k": [1]}}'), printed('{"a": "{\\"k\\": 1}"}')),
        (f"{{k: {ANY}}}", printed('a\n"{""k"": 1}"\n'), printed("a\n{}\n")),
        (f"{{k: {ANY}, '${{n}}': x}}", sqlite("", '{"k": 1, "5": "x"}'), sqlite("", 5)),
        (f"[{ANY}]", postgres("json", "[1]"), postgres("json", '"a"')),
        (f"{{'0': {ANY}}}", postgres("json", '{"0": 1}'), postgres("json", "[1]")),
        (f"[1.0, {BIG}]", postgres("array of number", "{1,3}"), postgres("array of number", "{1,NULL}")),
        (f"[1, {BIG}]", postgres("array of integer", "[1, 3]"), postgres("array of integer", "[1, 3, 3]")),
        (f"[{ANY}]", postgres("array of text", '["null"]'), postgres("array of text", "[null]")),
        (f"[{ANY}]", postgres("array of text", "{a}"), postgres("array of text", None)),
        (f"[[1], [{BIG}]]", postgres("array of integer", "{{1},{3}}"), postgres("array of integer", "{{1},{2}}")),
        (f"[{BIG}]", postgres("array of json", '{"3"}'), postgres("array of json", "{NULL}")),
        (f"{{age: {BIG}}}", of_kind(PERSON, "(3,,,)"), of_kind(PERSON, "(3,,,t)")),
        (f"{{age: {BIG}}}", of_kind(PERSON, '{"age": 3, "ok": null}'), of_kind(PERSON, '{"age": 2}')),
        ("{ok: {$is: {regex: true}}}", of_kind(PERSON, "(,,,t)"), of_kind(PERSON, "(,,,f)")),
        (f"{{tags: [a, {ANY}]}}", of_kind(PERSON, '(,"{a,b}",,)'), of_kind(PERSON, '(,"{b,a}",,)')),
        (f"{{doc: [{BIG}]}}", of_kind(PERSON, "(,,[3],)"), of_kind(PERSON, '(,,"[""3""]",)')),
        (f"{{other: {ANY}}}", postgres("json", '{"other": 1}'), of_kind(PERSON, "(3,,,)")),
        (f"{{k: {BIG}}}", *(of_kind(map_kind("text", kind), '{"k": "3"}') for kind in ("number", "boolean"))),
    ],
)
def test_a_cell_is_read_by_its_column(cell, fitting, other):
    assert difference(f"- a: {cell}", fitting, partial=True) is None
    assert difference(f"- a: {cell}", other, partial=True)


def test_cells_that_only_python_takes_for_equal_stay_apart():
    text = f"[{{a: [5, {ANY}]}}, {{a: ['5', {ANY}]}}]"
    assert difference(text, postgres("json", '["5", 1]', "[5, 1]")) is None
    assert difference(text, postgres("json", "[5, 1]", "[5, 1]"))


def test_a_row_that_leaves_the_column_out_still_means_null():
    text = f"[{{a: 1, b: {ANY}}}, {{a: 2}}]"
    assert difference(text, sqlite(",", (1, "x"), (2, None))) is None
    assert listed(text, sqlite(",", (1, "x"), (2, "y"))) == [(("2", None), ("2", "y"), (1,), "")]


def test_a_failure_shows_the_condition_and_marks_only_what_differs():
    text = f"[{{a: 1, b: {{$is: recent}}, c: {BIG}}}, {{a: 2, b: {{$is: recent}}, c: {SMALL}}}]"
    actual = sqlite(",,", (2, "2024-02-29", "x"), (1, "2024-02-29 10:00", 3))
    assert listed(text, actual) == [
        (
            ("1", "$is recent", "$is greater_than 2"),
            ("1", "2024-02-29 10:00", "3"),
            (1,),
            "b is not recent: it is 2 hours before the test began",
        ),
        (("2", "$is recent", "$is less_than 4"), ("2", "2024-02-29", "x"), (2,), "c is not a number"),
    ]


def test_a_failure_names_the_places_within_a_cell():
    [(expected, _, _, note)] = listed(f"- a: {{k: [{BIG}, {BIG}, {BIG}]}}", postgres("json", '{"k": [1, 3, "3"]}'))
    assert expected[0].startswith('{"k": [{"$is": {"greater_than": 2}}, ')
    assert note == "a.k[0] does not meet $is greater_than 2; a.k[2] is text, and not a number"


def test_a_key_that_varies_pairs_no_rows_by_itself():
    text = f"[{{a: {ANY}, b: x, c: 1}}, {{a: {ANY}, b: y, c: 1}}, {{a: 9, b: z, c: 1}}]"
    pairs = listed(text, sqlite(",,", (9, "x", 2), (2, "y", 2), (1, "x", 2)), key=("a",))
    assert [(expected[1], actual[0]) for expected, actual, *_ in pairs] == [("x", "1"), ("y", "2"), ("z", "9")]


def test_a_plain_row_gets_its_equal_before_a_condition_does():
    assert listed(f"[{{a: {ANY}}}, {{a: 1}}]", sqlite("", 1, None)) == [(("$is not_null",), (None,), (0,), "")]


def test_rows_in_another_order():
    note, _ = difference(f"[{{a: 1}}, {{a: {BIG}}}, {{a: 2}}]", sqlite("", 1, 2, 3), ordered=True)
    assert note == "the rows are there, but in another order, from expected row 2 on"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.json", '[{"b": 1, "a": {"$is": "uuid"}}, {"a": [{"$is": "uid"}]}]'),
        ("t.jsonl", '{"b": 1, "a": 1}\n{"a": {"$is": "uid"}}'),
        ("t.yaml", "- {b: 1, a: {$is: uuid}}\n- a: {$is: uid}"),
    ],
)
def test_a_fault_in_a_file_is_told_with_its_place(name, content):
    with pytest.raises(InputError) as raised:
        compare_tables(read_file(content.encode(), name, None, {}, ()), sqlite(",", (1, 1)), RowOptions(), CONTEXT)
    assert str(raised.value) == f"{name}: row 2, column 'a': $is does not know 'uid'; did you mean 'uuid'?"


def test_the_rows_to_load_have_no_conditions():
    assert inline_rows([{"a": {"$is": "${n}"}}], CONTEXT.values, ()).rows == [({"$is": "5"},)]
    assert fill_tree({"$is": "${n}"}, CONTEXT.values) == {"$is": "5"}


@pytest.mark.parametrize("text", [f"[{{a: {ANY}}}, {{a: {ANY}}}]", f"[{{a: {ANY}}}, {{a: 1}}]"])
def test_may_vary_can_refuse_a_value(text):
    context = CONTEXT.replace(may_vary=lambda value: value != "3")
    assert difference(text, sqlite("", 1, 2), context) is None
    assert difference(text, sqlite("", 1, 3), context)


def test_trials_have_a_limit_that_a_telling_column_spares(monkeypatch):
    monkeypatch.setattr(limits, "CONDITION_TRIALS", 6)
    text = "\n".join(f"- {{a: {{$is: {{less_than: {n}}}}}, b: {n}}}" for n in range(1, 10))
    actual = sqlite(",", *((0, n) for n in range(1, 10)))
    assert difference(text, actual) is None
    assert difference(f"[{{a: {BIG}}}, {{a: {SMALL}}}]", sqlite("", 1, 3, 5), subset=True) is None
    with pytest.raises(InputError) as raised:
        difference(text, actual, ignore_columns=("b",))
    assert str(raised.value) == (
        "pairing these rows passes the limit of 6 trials of a $is; "
        "use fewer different conditions, or a plain column that tells the rows apart"
    )


def test_the_trials_of_all_conditions_add_up_but_a_column_of_one_condition_needs_none(monkeypatch):
    text = f"[{{a: {BIG}, b: {ANY}}}, {{a: {SMALL}, b: {ANY}}}]"
    actual = sqlite(",", (1, 0), (3, 0), (5, 0))
    monkeypatch.setattr(limits, "CONDITION_TRIALS", 6)
    assert difference(text, actual, subset=True) is None
    monkeypatch.setattr(limits, "CONDITION_TRIALS", 5)
    with pytest.raises(InputError, match="passes the limit of 5 trials"):
        difference(text, actual, subset=True)


def test_a_tolerance_makes_numbers_of_the_text_beside_a_condition():
    text, actual = f"[{{a: {ANY}}}, {{a: '1.0'}}]", printed("a\n5\n1.01\n")
    assert difference(text, actual, tolerance=0.1) is None
    assert difference(text, actual)


def test_a_tolerance_pairs_negative_numbers_beside_a_condition():
    assert difference(f"[{{a: {BIG}}}, {{a: -5}}]", sqlite("integer", 3, -4), tolerance=1) is None


def test_a_condition_does_not_make_json_of_the_text_beside_it():
    text = f"""[{{a: {ANY}}}, {{a: '[1]'}}]"""
    assert difference(text, sqlite("text", "x", "[1]")) is None
    assert difference(text, sqlite("text", "x", "[ 1 ]"))
