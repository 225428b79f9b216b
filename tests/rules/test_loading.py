import itertools
import json
import re

import jsonschema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from project import REPOSITORY

from bintest.authoring.convert import convert
from bintest.engine.loader import Loader, load_plan
from bintest.errors import SpecError
from bintest.load.conform import Subschema, conform
from bintest.load.discovery import is_suite_name
from bintest.load.documents import spec_from
from bintest.load.schemas import load_schema
from bintest.plan.select import shard
from bintest.plan.snapshots import file_name_for
from bintest.spec.parse import parse_strictly, read_source
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import SourceFile
from bintest.text.json.tree import from_python
from bintest.text.scalars import to_python

SPECS = sorted(
    path for folder in ("specs", "examples") for path in (REPOSITORY / folder).rglob("*.yaml") if path.is_file()
)
SAMPLE = (REPOSITORY / "examples/psql/import.yaml").read_bytes()
VALIDATORS = {kind: jsonschema.Draft202012Validator(load_schema(kind)) for kind in ("spec", "suite")}
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def kind_of(path):
    return "suite" if is_suite_name(path.name) else "spec"


def subschemas(schema):
    if isinstance(schema, dict):
        yield schema
        for key, value in schema.items():
            below = (
                value.values()
                if key in ("properties", "$defs")
                else [value]
                if key in ("items", "additionalProperties", "propertyNames")
                else []
            )
            for each in below:
                yield from subschemas(each)


@st.composite
def damaged(draw):
    start = draw(st.integers(0, len(SAMPLE)))
    patch = draw(st.binary(max_size=4) | st.text("{}[]:-&*!|>'\"\n\t #", max_size=4).map(str.encode))
    return SAMPLE[:start] + patch + SAMPLE[start + draw(st.integers(0, 30)) :]


@st.composite
def mutated(draw):
    """A real spec with one value or key changed."""
    tree = to_python(
        parse_strictly(read_source(str(draw(st.sampled_from([p for p in SPECS if kind_of(p) == "spec"])))))
    )
    parent = tree
    while True:
        key = draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (isinstance(parent[key], dict | list) and parent[key] and draw(st.integers(0, 5))):
            break
        parent = parent[key]
    if isinstance(parent, dict) and draw(st.booleans()):
        parent[draw(st.sampled_from(["x", "exit", "steps", "rows", "path", "run", "timeout"]))] = parent.pop(key)
    else:
        parent[key] = draw(st.sampled_from([None, True, 0, -1, 300, 1.5, "", "x", [], ["x"], [{}], {}, {"x": 1}]))
    return tree


@reuses_folder
@given(st.binary() | damaged(), st.sampled_from(["yaml", "yaml", "toml", "json"]))
def test_any_bytes_give_a_plan_or_a_located_error(tmp_path, data, extension):
    path = tmp_path / f"a.{extension}"
    path.write_bytes(data)
    try:
        assert load_plan([str(path)], uses_plugins=False).files[0].tests
    except SpecError as error:
        assert all(problem.file == str(path) and problem.line > 0 for problem in error.problems)


@settings(max_examples=400)
@given(mutated())
def test_the_quick_check_agrees_with_jsonschema_and_every_refusal_is_explained(tree):
    typed, invalid = conform(from_python(tree), "spec")
    assert VALIDATORS["spec"].is_valid(typed) == (not invalid)
    log = ProblemLog()
    spec_from(SourceFile("/a.json", json.dumps(tree)), log)
    assert log.problems or not invalid


@pytest.mark.parametrize("path", SPECS, ids=lambda path: str(path.relative_to(REPOSITORY)))
def test_the_schema_and_the_loader_agree_on_our_own_specs(path):
    tree = parse_strictly(read_source(str(path)))
    VALIDATORS[kind_of(path)].validate(to_python(tree))
    assert not conform(tree, kind_of(path))[1]


@pytest.mark.parametrize("kind", ["spec", "suite", "report"])
def test_every_key_is_described_and_every_example_and_default_is_valid(kind):
    schema = load_schema(kind)
    jsonschema.Draft202012Validator.check_schema(schema)
    for subschema in subschemas(schema):
        assert [key for key, value in subschema.get("properties", {}).items() if not describes(value, schema)] == []
        validator = jsonschema.Draft202012Validator({**subschema, "$defs": schema.get("$defs", {})})
        for example in subschema.get("examples", []) + ([subschema["default"]] if subschema.get("default") else []):
            validator.validate(example)


def describes(subschema, schema):
    return subschema.get("description") or schema["$defs"][subschema["$ref"].rpartition("/")[2]].get("description")


@pytest.mark.parametrize("kind", ["spec", "suite"])
def test_the_quick_check_knows_every_keyword_of_every_subschema(kind):
    prepared = [Subschema(subschema) for subschema in subschemas(load_schema(kind))]
    assert len(prepared) > len(load_schema(kind)["$defs"])


@pytest.mark.parametrize(
    ("schema", "refusal"),
    [
        ({"type": "array", "maxItems": 1}, "['maxItems'] beside type"),
        ({"type": "object", "anyOf": [{"required": ["a"]}]}, "['anyOf'] beside type"),
        ({"enum": ["a"]}, "['enum'] without type"),
        ({"$ref": "#/$defs/name", "maxLength": 3}, "['maxLength'] beside $ref"),
        ({"type": "object", "patternProperties": {"^x-": {"type": "string"}}}, "['type'] under patternProperties"),
        ({"type": "object", "allOf": [{"oneOf": []}]}, "['oneOf'] in a rule"),
        (
            {"type": "object", "allOf": [{"anyOf": [{"required": []}, {"minProperties": 1}]}]},
            "['minProperties'] in a rule",
        ),
        ({"type": "object", "allOf": [{"dependentSchemas": {"a": {"not": {"const": 1}}}}]}, "['const'] in a rule"),
    ],
)
def test_the_quick_check_refuses_a_keyword_that_it_would_pass_over(schema, refusal):
    with pytest.raises(NotImplementedError, match=re.escape(refusal)):
        Subschema(schema)


def shown_specs():
    for page in [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]:
        for index, block in enumerate(re.findall(r"(?ms)^```(yaml|toml|json)\n(.*?)^```", page.read_text())):
            if not re.match(r'# (\.github/|\.gitlab-ci)|\{"schema_version"', block[1]):
                yield pytest.param(*block, id=f"{page.name}-{index}")


@pytest.mark.parametrize(("syntax", "text"), list(shown_specs()))
def test_every_spec_in_the_docs_is_valid(project, syntax, text):
    is_suite = text.startswith("# specs/bintest.")
    project.write(f"specs/{'bintest' if is_suite else 'a'}.{syntax}", text)
    project.spec("tests: [{name: t, run: ls}]", "other")
    for program in re.findall(r"(?m)^binary: (\S+)", text):
        project.write(f"specs/{program}", "#!/bin/sh\n", executable=True)
    loader = Loader(uses_plugins=False)
    loader.load([str(project.root / "specs")])
    assert list(map(str, loader.log.problems)) == []


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("tests:\n\t- name: t\n", 3, "tab"),
        ("tests: [{name: t, run: “ls -l”}]\n", 2, "smart quote"),
        ("tests: [{name: t, run: ls}]\n---\nversion: 1\n", 3, "several YAML documents"),
        ("Tests: []\n", 2, "lower case"),
        ("x-a: " + "[" * 101 + "]" * 101, 2, "limit"),
        ("x-a: " + "[" * 50_000, 2, "limit"),
        ("x-0: &a0 x\n" + "".join(f"x-{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(7)), 8, "limit"),
        ("tests: [{name: t, run: ls, matrix: {" + "".join(f"v{n}: [1, 2], " for n in range(17)) + "}}]", 2, "limit"),
        ("tests: [{name: t, run: ls, expect: {stdout: {regex: '((a{999}){999}){999}'}}}]", 2, "limit"),
        ("#" * 2**24, 1, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_cause_is_named(tmp_path, text, line, cause):
    (tmp_path / "a.yaml").write_text(f"version: 1\n{text}")
    with pytest.raises(SpecError) as caught:
        load_plan([str(tmp_path)])
    assert any(problem.line == line and cause in problem.message for problem in caught.value.problems), caught.value


@reuses_folder
@given(
    st.lists(
        st.text() | st.sampled_from(["010", "1.10", "no", "null", "1e3", "~", "a\r\nb", " x\n"]), min_size=1, max_size=3
    )
)
def test_converting_keeps_the_plan(tmp_path_factory, texts):
    folder = tmp_path_factory.mktemp("convert")
    expect = {"stdout": texts[0], "stderr": {"json": {"n": 1.5, "t": texts}}}
    test = {"name": "t", "timeout": 0.5, "env": None, "run": {"cmd": "echo", "args": texts}, "expect": expect}
    (folder / "a.json").write_text(json.dumps({"version": 1, "tests": [test]}))
    paths = [str(folder / name) for name in ("a.json", "b.yaml", "c.toml", "d.json")]
    for origin, target in itertools.pairwise(paths):
        convert(origin, target)
    plans = [load_plan([path], uses_plugins=False).files[0].tests[0] for path in paths]
    assert len({repr((plan.settings, plan.test.steps[0].run.words, plan.test.steps[0].expect)) for plan in plans}) == 1


@reuses_folder
@given(st.lists(st.integers(1, 9), min_size=1, max_size=12), st.integers(1, 6))
def test_shards_are_disjoint_complete_and_balanced(sizes, total):
    model = load_plan([str(REPOSITORY / "examples/release")], uses_plugins=False).files[0]
    files = [model.replace(name=f"f{index}", tests=model.tests[:1] * size) for index, size in enumerate(sizes)]
    shards = [shard(files, number, total) for number in range(1, total + 1)]
    assert sorted(file.name for each in shards for file in each) == sorted(file.name for file in files)
    loads = [sum(len(file.tests) for file in each) for each in shards]
    assert max(loads) - min(loads) <= max(sizes)


@given(st.sets(st.text("aA -/.é", max_size=4), min_size=2))
def test_different_tests_never_share_a_snapshot_name(names):
    assert len({file_name_for(name).casefold() for name in names}) == len(names)


def test_snapshot_names_are_a_stored_format():
    assert [file_name_for(name) for name in ("adds a note", "A/B")] == ["adds-a-note", "a-b.998d3ed8"]


def test_a_key_of_expect_within_a_dialog_is_explained():
    tree = {"version": 1, "tests": [{"name": "t", "run": {"cmd": "cat", "dialog": [{"exit": 1}]}}]}
    spec_from(SourceFile("/a.json", json.dumps(tree)), log := ProblemLog())
    assert "unknown key 'exit'" in log.problems[0].message
