"""How two definitions of one object are compared and shown."""

import pytest
from rules.plain_contexts import context_with, matcher_of

from bintest.checks.schemas import check_schema_text, summary_of
from bintest.rows.casts import comparable
from bintest.rows.schema import SchemaObject, schema_of, schema_text

BODY = "as $f$\n" + "".join(f"line {number};\n" for number in range(1, 21)) + "$f$"
AS_WRITTEN = "check (s = any (array['a'::character varying, 'b'::character varying]::text[]))"
REPARSED = "check (s = any (array['a'::character varying::text, 'b'::character varying::text]))"


def holding(definition, kind="function"):
    return schema_of([SchemaObject(kind, "f()", definition)])


def test_a_function_is_compared_line_by_line():
    old, new = holding(BODY), holding(BODY.replace("line 9;", r"line '\n';"))
    around = [f"   line {number};" for number in (6, 7, 8, 10, 11, 12)]
    diff = (" function f(): as $f$", "   [...]", *around[:3], "-  line 9;", r"+  line '\n';", *around[3:])
    assert summary_of(old, new)[1] == diff
    (mismatch,) = check_schema_text(matcher_of(schema_text(old)), "sql[0]", new, context_with(makes_fixes=False))
    assert mismatch.diff == diff
    assert summary_of({}, holding("a\nb"))[1] == ("+function f(): a", "+  b")


def test_a_long_body_without_line_breaks_is_split_into_statements():
    start = f"begin select '{'; ' * 50}';"
    old, new = (holding(f"{start} select {number}; end", "trigger") for number in (1, 2))
    assert summary_of(old, new)[1] == (f" trigger f(): {start}", "-  select 1;", "+  select 2;", "   end")


@pytest.mark.parametrize(("stored", "present"), [(AS_WRITTEN, REPARSED), (REPARSED, AS_WRITTEN)])
def test_an_expected_line_may_have_its_casts_in_either_place(stored, present):
    line, context = schema_text(holding(stored, "constraint")), context_with(makes_fixes=False)
    for written in (line, {"contains": line.strip()}):
        assert check_schema_text(matcher_of(written), "sql[0]", holding(present, "constraint"), context) == []
    forbidding = matcher_of({"contains": line.strip(), "not_contains": present})
    assert check_schema_text(forbidding, "sql[0]", holding(present, "constraint"), context)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("array['a', 'b']::text[]", "array['b'::text, 'a'::text]"),
        ("array['a', 'b']::text[]", "array['a', 'b'::text]"),
        ("array['a']::text[]", "array['a'::name]"),
        ("array['a']::character varying(3)[]", "array['a'::character varying(4)]"),
        ("array[a || b]::text[]", "array[a || b::text]"),
        ("array[f(a)::text]", "array[f, a::text]"),
        ("array[]::text[]", "array[]::integer[]"),
        ("array['a  b']", "array['a b']"),
        ("'array[a]::text[]'", "'array[a::text]'"),
        ("$f$ array[a]::text[] $f$", "$f$ array[a::text] $f$"),
        ("comment t: array[a]::text[]", "comment t: array[a::text]"),
        ("array[a]) ((::text", "array[a]) (::text"),
    ],
)
def test_definitions_that_differ_stay_different(one, other):
    assert comparable(one) != comparable(other)
