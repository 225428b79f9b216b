"""`json_schema`: what it accepts, what a failure says, and which schemas are refused or doubted."""

import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft4Validator, Draft7Validator, Draft201909Validator, Draft202012Validator
from referencing.exceptions import Unresolvable
from rules.marked_specs import MarkedSpec
from rules.plain_contexts import EXPECT, check_stdout, context_with, told, warnings_of

from bintest.assertions.building import build_matcher
from bintest.checks.json.schema_coverage import Coverage
from bintest.checks.json.schema_keywords import REFERENCES, validator_for
from bintest.checks.json.schema_reading import read_schema
from bintest.checks.json.schema_types import typed_keywords
from bintest.checks.matchers import matcher_warnings
from bintest.spec.source import dotted
from bintest.spec.yaml_tree import parse_yaml, refuse
from bintest.text.json.formats import FORMATS

DRAFT_4 = "$schema: 'http://json-schema.org/draft-04/schema#'"
DRAFT_7 = "$schema: 'http://json-schema.org/draft-07/schema#'"
DRAFT_2019 = "$schema: 'https://json-schema.org/draft/2019-09/schema'"
NOT_FETCHED = "is not in this schema, and nothing is ever fetched; put it under $defs"
NO_KEYWORD = "is no keyword of this draft of JSON Schema, so it checks nothing"
SLIPPED = "under 'properties', '{0}' is the name of a key and no keyword; move it beside 'properties', or if a key is meant, put ^{0}$ under 'patternProperties'"  # fmt: skip
CHECKS_NOTHING = "every value is valid under this schema, so it checks nothing"


def written(keys):
    return {"json_schema": parse_yaml(f"{{{keys}}}", refuse)}


def note_of(keys, text, **context):
    mismatches = check_stdout(written(keys), text, context_with(**context))
    return mismatches[0].note if mismatches else None


def at_load(keys):
    """The problems, and the warnings."""
    diagnostics = []
    matcher = build_matcher(written(keys), EXPECT, diagnostics)
    return [
        [f"{dotted(where.path[1:])}: {message}" for where, message in found]
        for found in (diagnostics, matcher_warnings(matcher))
    ]


@pytest.mark.parametrize(
    ("keys", "valid", "invalid", "note"),
    [
        ("type: integer", "1.0", "1.5", '$: expected type: "integer", got 1.5'),
        ("type: integer", "1e999999999", "1e-999999999", '$: expected type: "integer", got 1E-999999999'),
        ("type: integer", "-7", "true", '$: expected type: "integer", got true'),
        ("type: number", "0.1", '"1"', '$: expected type: "number", got "1"'),
        ("type: 'null'", "null", "[0]", '$: expected type: "null", got a list of 1 item'),
        ("const: null", "null", "{}", "$: expected const: null, got an object with 0 keys"),
        ("maximum: 0.3", "0.30", "0.30000000000000000001", "$: expected maximum: 0.3, got 0.30000000000000000001"),
        ("const: 9007199254740993", "9007199254740993.0", "9007199254740992", "$: expected const: 9007199254740993, got 9007199254740992"),
        ("multipleOf: 0.01", "19.99", "19.991", "$: expected multipleOf: 0.01, got 19.991"),
        ("multipleOf: 4", "1e2", "1e1", "$: expected multipleOf: 4, got 1E+1"),
        ("multipleOf: 3", "-6.00", "-7", "$: expected multipleOf: 3, got -7"),
        ("multipleOf: 3", "0.000", "0.3", "$: expected multipleOf: 3, got 0.3"),
        ("multipleOf: 3", "true", "4.0", "$: expected multipleOf: 3, got 4.0"),
        ("multipleOf: 3", "3e40", "1e40", "$: expected multipleOf: 3, got 1E+40"),
        ("uniqueItems: true", "[[1], [true]]", "[[1], [true], [1]]", "$: expected uniqueItems: true, got a list of 3 items"),
        ("patternProperties: {^x$: false}", '{"x\\n": 1}', '{"x": 1}', "$.x: unexpected key, with 1"),
        ("allOf: [{$ref: '#/x-a/items'}, {$ref: '#/x-a'}], x-a: {items: {minimum: 1}}", "[1]", "[0]", "$[0]: expected minimum: 1, got 0"),
        ("enum: [007, no, 1]", '"007"', "true", '$: expected enum: ["007", "no", 1], got true'),
        ("pattern: '^a[$]\\$$'", '"a$$"', '"a$$\\n"', '$: expected pattern: "^a[$]\\\\$$", got "a$$\\n"'),
        ("pattern: '(?m)a$'", '"a\\nb"', '"ab"', '$: expected pattern: "(?m)a$", got "ab"'),
        ("pattern: '\\p{Lu}'", "1", '"é"', '$: expected pattern: "\\\\p{Lu}", got "é"'),
        ("format: uuid", "1", '"x"', '$: expected format: "uuid", got "x"'),
        ("format: colour, type: string", '"x"', "1", '$: expected type: "string", got 1'),
        ("uniqueItems: true", '[1, true, [1], [true], [2], {"a": 1}, {"a": true}, {"b": 1}]', '[{"a": [1], "b": 2}, {"b": 2, "a": [1.0]}]', "$: expected uniqueItems: true, got a list of 2 items"),
        ("items: {uniqueItems: true}", '["aa"]', "[[1, 1]]", "$[0]: expected uniqueItems: true, got a list of 2 items"),
        ("uniqueItems: false, maxItems: 2", "[1, 1]", "[1, 1, 1]", "$: expected maxItems: 2, got a list of 3 items"),
        ("items: {required: [a, b c]}", '[1, {"a": 1, "b c": 2}]', "[{}]", '$[0].a: the key is missing\n$[0]["b c"]: the key is missing'),
        ("items: {properties: {a: false, b: {const: 1}}}", '["a", {"b": 1, "c": 2}]', '[{"a": 1, "b": 2}]', "$[0].a: unexpected key, with 1\n$[0].b: expected const: 1, got 2"),
        ("items: {patternProperties: {^x: {const: 1}}}", '["x", {"xa": 1, "ax": 2}]', '[{"xa": 2}]', "$[0].xa: expected const: 1, got 2"),
        ("items: {additionalProperties: {const: 1}}", '["a", {"a": 1}]', '[{"1": 2}]', '$[0]["1"]: expected const: 1, got 2'),
        ("properties: {a: true}, patternProperties: {^x: true}, additionalProperties: false", '{"a": 1, "xa": 2}', '{"ax": 1}', "$.ax: unexpected key, with 1"),
        ("prefixItems: [false]", "[]", "[1]", "$: the schema does not allow 1"),
        ("not: {const: 1}", "2", "1", '$: expected not: {"const": 1}, got 1'),
        ("anyOf: [{const: 1}, {anyOf: [{const: 2}]}]", "2", "3", "$: 3 fits no choice of anyOf\n  $: expected const: 1, got 3\n  $: 3 fits no choice of anyOf\n    $: expected const: 2, got 3"),
        ("oneOf: [{minimum: 1}, {minimum: 2}]", "1", "2", "$: 2 fits more than one choice of oneOf"),
        ("dependentRequired: {a: [b]}", "{}", '{"a": 1}', "$: 'b' is a dependency of 'a'"),
        (f"{DRAFT_4}, type: integer", "1", "1.0", '$: expected type: "integer", got 1.0'),
        (f"{DRAFT_7}, items: true, additionalItems: false, maxItems: 1", "[1]", "[1, 2]", "$: expected maxItems: 1, got a list of 2 items"),
        (f"{DRAFT_2019}, items: false, unevaluatedItems: false", "[]", "[1]", "$[0]: the schema does not allow 1"),
        ("prefixItems: [true], items: false", "[1]", "[1, 2]", "$: expected items: false, got a list of 2 items"),
        (f"{DRAFT_4}, minimum: 1, exclusiveMinimum: true", "2", "1", "$: expected minimum: 1, got 1"),
        (f"{DRAFT_7}, items: {{$ref: '#'}}, multipleOf: 0.1", "[[0.3]]", "[[1e-40]]", "$[0][0]: expected multipleOf: 0.1, got 1E-40"),
        (f"{DRAFT_7}, items: {{$ref: '#'}}, format: date", '["2024-01-01"]', '["x"]', '$[0]: expected format: "date", got "x"'),
        ("$id: 'http://a.invalid/', $ref: b, $defs: {b: {$id: b, $ref: '#/$defs/c', $defs: {c: {const: 1}}}}", "1", "2", "$: expected const: 1, got 2"),
        ("type: number", "1", "NaN", "not valid JSON: it has NaN or Infinity"),
        ("type: number", "1", "-Infinity", "not valid JSON: it has NaN or Infinity"),
        ("type: number", "1", "1e9999999999999999999", "the number 1e9999999999999999999 is out of range"),
        ("type: number", "1", "", "not valid JSON: expecting value at line 1, column 1"),
    ],
)  # fmt: skip
def test_verdicts(keys, valid, invalid, note):
    assert (note_of(keys, valid), note_of(keys, invalid)) == (None, note)


@pytest.mark.parametrize(
    ("name", "valid", "invalid"),
    [
        ("date", "2024-02-29 0000-01-01", "2023-02-29 2024-13-01 2024-01-00 20240101 2024-1-1 ２024-01-01"),
        ("date-time", "2024-01-01T10:00:00Z 2016-12-31t23:59:60.5-01:30", "2024-01-01T10:00:00 2024-02-30T10:00:00Z 2024-01-01T24:00:00Z 2024-01-01"),
        ("time", "10:00:00+01:00", "10:00Z 10:60:00Z"),
        ("email", 'a.b+c@example.org "a..b"@x a@[127.0.0.1]', "@ a@ @a a..b@x a@b@c a@-x a@x."),
        ("hostname", "a-b.example", f"a_b -a {'a' * 64} {'a.' * 127}a"),
        ("ipv4", "10.0.0.1", "10.0.0.256 ::1 010.0.0.1"),
        ("ipv6", "::1", "10.0.0.1 fe80::1%eth0 :::"),
        ("uri", "https://a.example/b?c=%20#d urn:x", "/path a.example http://é http://%zz"),
        ("uuid", "123e4567-E89B-12d3-a456-426614174000", "123e4567e89b12d3a456426614174000 123e4567-e89b-12d3-a456-42661417400g"),
    ],
)  # fmt: skip
def test_formats(name, valid, invalid):
    assert all(map(FORMATS[name], valid.split()))
    assert not any(map(FORMATS[name], [*invalid.split(), "", f"{valid.split()[0]}\n"]))


@pytest.mark.parametrize("text", ["1", "{"])
def test_a_failure_has_the_text(text):
    [mismatch] = check_stdout(written("type: string"), text)
    assert told(mismatch.replace(note="")) == {"where": "stdout.json_schema", "assertion": "stdout", "actual": text.encode()}  # fmt: skip


@pytest.mark.parametrize(("count", "rest"), [(50, []), (51, ["... (cut: there are more)"]), (52, ["... (cut: there are more)"])])  # fmt: skip
def test_fifty_violations_are_listed(count, rest):
    lines = note_of("items: {const: 0}", str([1] * count)).split("\n")
    assert lines == [*(f"$[{index}]: expected const: 0, got 1" for index in range(50)), *rest]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("", f": {CHECKS_NOTHING}"),
        ("title: a, examples: [], $defs: {a: {type: string}}", f": {CHECKS_NOTHING}"),
        ("zzz: 1, typ: object", f": {CHECKS_NOTHING}; did you mean 'type'?"),
        ("path: a.json, type: object", ": json_schema is a schema or {path: FILE}, not both"),
        ("$schema: other, type: object", "$schema: unknown $schema; the drafts are 4, 6, 7, 2019-09 and 2020-12"),
        (f"items: {{{DRAFT_7}}}", "items.$schema: all of a schema has to be in one draft"),
        ("properties: {a: {required: b}}", "properties.a.required: not a valid JSON Schema: 'b' is not of type 'array'"),
        ("minimum: null", "minimum: not a valid JSON Schema: None is not of type 'number'"),
        ("maximum: .inf", ": not valid JSON: it has NaN or Infinity"),
        ("allOf: [{pattern: '('}]", "allOf[0].pattern: bad regex: missing ) at position 1"),
        ("patternProperties: {'(': true}", "patternProperties.(: bad regex: missing ) at position 1"),
        ("anyOf: [true, {$ref: '#/$defs/a'}]", f"anyOf[1].$ref: #/$defs/a {NOT_FETCHED}"),
        ("$ref: 'http://schemas.invalid/a.json'", f"$ref: http://schemas.invalid/a.json {NOT_FETCHED}"),
        ("$ref: a.json", f"$ref: a.json {NOT_FETCHED}"),
        ("$dynamicRef: '#a'", f"$dynamicRef: #a {NOT_FETCHED}"),
        ("$ref: '#/title/a', title: b", f"$ref: #/title/a {NOT_FETCHED}"),
        ("$ref: '#/title', title: b", "$ref: #/title is not a schema"),
        ("$ref: '#/x-a', x-a: {$ref: '#/b'}", f"x-a.$ref: #/b {NOT_FETCHED}"),
        ("$ref: '#/x-a', x-a: {minLength: a}", "x-a.minLength: not a valid JSON Schema: 'a' is not of type 'integer'"),
        ("$id: 'http://a.invalid/', items: {$id: 'http://['}", ": an $id in this schema is not a valid address"),
    ],
)  # fmt: skip
def test_what_is_refused(keys, problem):
    assert at_load(keys) == [[problem], []]


@pytest.mark.parametrize(("value", "has_hint"), [("null", True), ("[string, null]", True), ("text", False)])
def test_a_bare_null_is_no_type(value, has_hint):
    [[problem], _] = at_load(f"type: {value}")
    assert problem.endswith("; write the type as 'null', in quotes") == has_hint


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("items: {requird: [a]}", f"items.requird: 'requird' {NO_KEYWORD}; did you mean 'required'?"),
        ("type: string, titel: a", f"titel: 'titel' {NO_KEYWORD}; did you mean 'title'?"),
        ("type: string, zzz: a", f"zzz: 'zzz' {NO_KEYWORD}; start it with x- if it is meant as a note"),
        ("type: string, id: a", f"id: 'id' {NO_KEYWORD}; did you mean '$id'?"),
        (f"{DRAFT_4}, type: string, then: {{}}", f"then: 'then' {NO_KEYWORD}; start it with x- if it is meant as a note"),
        (f"{DRAFT_7}, contains: true, minContains: 2", f"minContains: 'minContains' {NO_KEYWORD}; did you mean 'contains'?"),
        ("type: array, minContains: 2", "minContains: 'minContains' checks nothing without 'contains'"),
        (f"{DRAFT_7}, type: string, else: false", "else: 'else' checks nothing without 'if'"),
        (f"{DRAFT_7}, $ref: '#/definitions/a', definitions: {{a: true}}, minimum: 1", "minimum: in this draft 'minimum' checks nothing beside $ref; put both under allOf"),
        (f"{DRAFT_7}, items: {{}}, additionalItems: false", "additionalItems: 'additionalItems' checks nothing unless 'items' is a list"),
        (f"{DRAFT_7}, items: [true], additionalItems: false", None),
        (f"{DRAFT_7}, dependencies: {{a: [b], c: {{requird: [d]}}}}", f"dependencies.c.requird: 'requird' {NO_KEYWORD}; did you mean 'required'?"),
        ("type: array, required: [a]", "required: 'required' applies only to objects, and here the type is array, so it checks nothing; to check each item, put it under 'items', or else remove it"),
        ("type: array, minLength: 1", "minLength: 'minLength' applies only to strings, and here the type is array, so it checks nothing; write 'minItems'"),
        ("type: [integer, 'null'], format: date", "format: 'format' applies only to strings, and here the type is null or number, so it checks nothing; remove it"),
        ("enum: [a], maximum: 1", "maximum: 'maximum' applies only to numbers, and here the type is string, so it checks nothing; write 'maxLength'"),
        ("allOf: [{$ref: '#/$defs/a'}, {maxItems: 1}], $defs: {a: {type: object}}", "allOf[1].maxItems: 'maxItems' applies only to arrays, and here the type is object, so it checks nothing; write 'maxProperties'"),
        ("anyOf: [{type: array}, {type: string}], minLength: 1, minItems: 1", None),
        ("type: string, minItems: 0, uniqueItems: false, required: [], items: {}, additionalProperties: true", None),
        ("properties: {a: {}, additionalProperties: false}", f"properties.additionalProperties: {SLIPPED.format('additionalProperties')}"),
        ("properties: {a: {}, required: true}", f"properties.required: {SLIPPED.format('required')}"),
        ("properties: {not: {required: [a]}}", f"properties.not: {SLIPPED.format('not')}"),
        ("properties: {items: {type: array}, type: true, required: {type: boolean}, maxLength: {}}", None),
        ("properties: {properties: {}, additionalProperties: {$ref: '#'}}", None),
        ("type: string, if: {const: a}", "if: 'if' checks nothing without 'then' or 'else' beside it"),
        ("contains: {const: a}, minContains: 0", "contains: 'contains' checks nothing if 'minContains' is 0"),
        ("anyOf: [{const: a}, {}]", None),
        ("format: datetime", "format: the format 'datetime' is not checked; use 'pattern', or write x-format if it is meant as a note; the formats are date, date-time, email, hostname, ipv4, ipv6, time, uri, uuid"),
        ("properties: {requird: {const: {zzz: 1}}}, x-a: {zzz: 1}, title: a, if: true, then: true, format: date", None),
        (f"{DRAFT_2019}, $ref: '#/$defs/a', $defs: {{a: true}}, contains: true, maxContains: 1", None),
        (f"{DRAFT_4}, id: a, maximum: 1, exclusiveMaximum: true, dependencies: {{a: {{}}, b: [a]}}", None),
    ],
)  # fmt: skip
def test_what_is_warned_of(keys, warning):
    assert at_load(keys) == [[], [warning] if warning else []]


@pytest.mark.parametrize(
    ("keys", "text", "warning"),
    [
        ("required: [a], title: b", "[]", "$ is a list, and 'required' applies only to objects, so it was not checked; add type: object, or list the types that are allowed"),
        ("minItems: 1", "null", "$ is null, and 'minItems' applies only to arrays, so it was not checked; add type: array, or list the types that are allowed"),
        ("contains: true, items: true, maxItems: 2, minItems: 1, prefixItems: [true], uniqueItems: true", "1", "$ is a number, and 'contains' applies only to arrays, so it was not checked; add type: array, or list the types that are allowed"),
        ("required: [a]", '{"a": 1}', None),
        ("required: [a], type: [object, array]", "[]", None),
        ("not: {const: '${id} ${other}'}", "1", r"${id} is not replaced in a JSON Schema; check it with 'json_path', or write \$\{id\} in a 'pattern' if the text is meant"),
    ],
)  # fmt: skip
def test_a_pass_with_a_warning(keys, text, warning):
    context = context_with({"id": "1"})
    assert check_stdout(written(keys), text, context) == []
    assert warnings_of(context) == ([f"stdout.json_schema: {warning}"] if warning else [])


@pytest.mark.parametrize(
    ("keys", "text", "places"),
    [
        ("properties: {u: {required: [a]}, v: {required: [a]}}", '{"u": null, "v": {"a": 1}}', ["$.u"]),
        ("items: {minimum: 1}", '[1, "0", "0"]', ["$[1]"]),
        ("prefixItems: [{minLength: 1}], items: {minimum: 1}", '[1, "a"]', ["$[0]", "$[1]"]),
        (f"{DRAFT_7}, items: [{{minLength: 1}}], additionalItems: {{minimum: 1}}", '["a", true]', ["$[1]"]),
        ("patternProperties: {^a: {minimum: 1}}, additionalProperties: {pattern: b}", '{"a": "b", "b": 1}', ["$.a", "$.b"]),
        ("properties: {a: true}, unevaluatedProperties: {minimum: 1}", '{"a": "", "b": ""}', ["$.b"]),
        ("prefixItems: [true], unevaluatedItems: {minimum: 1}", '["", ""]', ["$[1]"]),
        ("items: {$ref: '#/$defs/a'}, $defs: {a: {required: [a]}}", "[1]", ["$[0]"]),
        ("contains: {required: [a]}", "[{}, 1]", ["$[1]"]),
        ("contains: {required: [a]}", '[1, {"a": 1}]', []),
        ("anyOf: [{required: [a]}, {type: string}]", "null", ["$"]),
        ("anyOf: [{required: [a]}, {type: 'null'}]", "null", []),
        ("oneOf: [{properties: {k: {const: 1}, u: {minimum: 1}}}, {properties: {k: {const: 2}}}]", '{"k": 1, "u": ""}', ["$.u"]),
        ("oneOf: [{properties: {k: {const: 1}, u: {minimum: 1}}}, {properties: {k: {const: 2}}}]", '{"k": 2, "u": ""}', []),
        ("if: {required: [a]}, then: {properties: {a: {minimum: 1}}}", '{"a": ""}', ["$.a"]),
        ("if: {type: string}, then: true, else: {required: [a]}, minItems: 1", '""', []),
        ("if: {properties: {a: {minimum: 1}}}, then: true", '{"a": ""}', []),
        ("dependentSchemas: {a: {properties: {b: {minimum: 1}}}}", '{"a": 1, "b": ""}', ["$.b"]),
        ("dependentSchemas: {a: {properties: {b: {minimum: 1}}}}", '{"b": ""}', []),
        ("allOf: [{properties: {a: {type: [number, 'null']}}}, {properties: {a: {minimum: 1}}}]", '{"a": null}', []),
        ("minLength: 1, minItems: 1", "[1]", []),
        ("anyOf: [{required: [a]}, {$ref: '#/anyOf/1'}]", "1", []),
    ],
)  # fmt: skip
def test_a_value_that_a_part_without_a_type_passed_over_is_named(keys, text, places):
    context = context_with()
    assert check_stdout(written(keys), text, context) == []
    assert [message.partition(" is ")[0] for _, message in context.log.warnings] == places


KEYS = st.sampled_from("abc")
LEAVES = st.sampled_from(
    [True, False, {"type": "integer"}, {"enum": [1, [True]]}, {"required": ["a"]}, {"minItems": 2}]
)
SCHEMAS = st.recursive(
    LEAVES,
    lambda inner: st.lists(
        st.tuples(st.sampled_from(["if", "then", "else", "not", "items", "contains", "additionalProperties", "unevaluatedItems", "unevaluatedProperties"]), inner)
        | st.tuples(st.sampled_from(["allOf", "anyOf", "oneOf", "prefixItems"]), st.lists(inner, min_size=1, max_size=2))
        | st.tuples(st.sampled_from(["properties", "patternProperties", "dependentSchemas"]), st.dictionaries(KEYS, inner, max_size=2)),
        max_size=3,
    ).map(dict),
    max_leaves=6,
)  # fmt: skip
ITEMS = st.sampled_from([1, True, "a", [1], {"a": 1}])


@settings(max_examples=60, deadline=None)
@given(SCHEMAS, st.lists(st.lists(ITEMS, max_size=3) | st.dictionaries(KEYS, ITEMS), min_size=4, max_size=4))
def test_unevaluated_keys_and_items_are_those_of_jsonschema(inner, documents):
    root = {"allOf": [inner], "unevaluatedItems": False, "unevaluatedProperties": False}
    validator = Coverage(read_schema(root, EXPECT, []), 30).validator
    assert list(map(validator.is_valid, documents)) == list(map(Draft202012Validator(root).is_valid, documents))


def test_each_keyword_of_each_draft_has_its_type_or_is_about_all():
    about_all = {"allOf", "anyOf", "const", "enum", "if", "not", "oneOf", "type", *REFERENCES}
    for draft in (Draft4Validator, Draft7Validator, Draft201909Validator, Draft202012Validator):
        assert typed_keywords(dict.fromkeys(draft.VALIDATORS, "date")).keys() == draft.VALIDATORS.keys() - about_all


def test_a_pattern_ends_at_the_timeout():
    note = note_of("pattern: '^(a|aa)+b'", f'"{"a" * 80}cb"', timeout=0.05)
    assert note == "the regex ^(a|aa)+b timed out at the test's limit of 50ms"


def test_many_patterns_end_at_the_timeout():
    assert note_of("pattern: a", '"a"', timeout=-1) == "json_schema timed out at the test's limit of -1000ms"


def test_references_that_branch_end_at_the_timeout():
    levels = ", ".join(f"a{n}: {{allOf: [{{$ref: '#/$defs/a{n + 1}'}}, {{$ref: '#/$defs/a{n + 1}'}}]}}" for n in range(40))  # fmt: skip
    note = note_of(f"$ref: '#/$defs/a0', $defs: {{{levels}, a40: true}}", "1", timeout=0.05)
    assert note == "json_schema timed out at the test's limit of 50ms"


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ("$ref: '#'", "the schema's references loop without end, or go too deep for this text"),
        ("patternProperties: {'\\p{L}': true}, unevaluatedProperties: false, items: {$dynamicRef: '#'}", "the schema cannot be applied: bad escape \\p at position 0"),
    ],
)  # fmt: skip
def test_a_schema_that_cannot_be_applied_is_an_error(keys, note):
    [mismatch] = check_stdout(written(keys), '{"a": 1}')
    assert (mismatch.note, mismatch.is_error) == (note, True)


def spec_with_file(folder, name, text, run="echo 1", mark="«"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return MarkedSpec(folder, f"run: {run}\nexpect: {{stdout: {{{mark}json_schema: {{path: {name}}}}}}}")


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("s.json", "", "s.json:1: not valid JSON: expecting value"),
        ("s.json", '{\n"type": }', "s.json:2: not valid JSON: expecting value"),
        ("s.yaml", "", "s.yaml:1: a JSON Schema must be a mapping"),
        ("s.yaml", "title: a\nminimum: b\n", "s.yaml:2: not a valid JSON Schema: 'b' is not of type 'number'"),
        ("s.json", "true", "s.json:1: a JSON Schema must be a mapping"),
        ("s.json", b"\xff\xfe\x00\xd8", "s.json:1: the file is not valid in the encoding utf-16-le: unexpected end of data"),
        ("s.schema", "title: a\r$ref: b\r", f"s.schema:2: b {NOT_FETCHED}"),
        ("s.yaml", "allOf:\n- $ref: a\n- $ref: b\n", f"s.yaml:2: a {NOT_FETCHED}\ns.yaml:3: b {NOT_FETCHED}"),
    ],
)  # fmt: skip
def test_a_bad_file_is_an_error(tmp_path, monkeypatch, name, text, note):
    monkeypatch.chdir(tmp_path)
    assert [detail.note for detail in spec_with_file(tmp_path, name, text).ends_as("error")] == [note]


def test_a_warning_about_a_file_names_its_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = spec_with_file(tmp_path, "s.yaml", "type: integer\nminimun: 2\n", mark="").run()
    assert list(result.warnings) == [f"s.yaml:2: 'minimun' {NO_KEYWORD}; did you mean 'minimum'?"]


def test_a_warning_about_an_inline_schema_comes_once(tmp_path):
    spec = MarkedSpec(tmp_path, "run: echo 1\nexpect: {stdout: {json_schema: {type: integer, «minimun: 2}}}")
    assert spec.warnings() == [f"'minimun' {NO_KEYWORD}; did you mean 'minimum'?"]


def test_a_file_beside_the_schema_is_never_read(tmp_path):
    (tmp_path / "other.json").write_text("{}")
    [detail] = spec_with_file(tmp_path, "s.yaml", f"$ref: file://{tmp_path}/other.json").ends_as("error")
    assert detail.note.endswith(NOT_FETCHED)


def test_a_reference_that_was_not_looked_over_is_not_fetched_either(tmp_path):
    (other := tmp_path / "other.json").write_text("{}")
    with pytest.raises(Unresolvable):
        validator_for(Draft202012Validator, {"$ref": other.as_uri()}, 30).is_valid(1)


def test_the_command_cannot_write_the_schema(tmp_path):
    run = "sh -c 'echo type:\\ integer > $SPEC_DIR/s.yaml; echo 1'"
    [detail] = spec_with_file(tmp_path, "s.yaml", "type: string", run).ends_as("error")
    assert detail.note.startswith("the command itself wrote")


@pytest.mark.parametrize(("path", "cause"), [("s.yaml", "does not exist"), ("${SANDBOX}/s.yaml", "never from the sandbox")])  # fmt: skip
def test_the_schema_is_not_read_from_the_sandbox(tmp_path, path, cause):
    setup = "setup: [{write_file: {path: s.yaml, contents: 'type: integer'}}]"
    spec = MarkedSpec(tmp_path, f"{setup}\nrun: echo 1\nexpect: {{stdout: {{«json_schema: {{path: '{path}'}}}}}}")
    assert cause in spec.ends_as("error")[0].note


def test_other_matchers_do_not_import_jsonschema(tmp_path):
    spec = MarkedSpec(tmp_path, 'run: echo 1\nexpect: {stdout: {json: 1, like: "[..]\\n"}}')
    script = f"import bintest, sys; assert bintest.run({str(spec.path)!r}).ok and 'jsonschema' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_nothing_within_a_keyword_of_another_draft_is_looked_over():
    problems, [warning] = at_load("type: object, dependencies: {a: {pattern: '('}}")
    assert not problems
    assert warning.startswith(f"dependencies: 'dependencies' {NO_KEYWORD}")
