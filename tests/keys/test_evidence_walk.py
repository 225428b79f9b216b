"""No key can be added to the schema without a case on an empty source, and one in which the first try misses."""

import copy
import json
import re

import pytest
import yaml
from engines import need_engine
from keys.evidence_cases import CASES, FAILS, PASSES, RUNS_OUT, WARNS
from keys.runs import SCHEMA
from keys.schema_keys import matcher_places, required_keys, uses
from keys.written_tests import read_tests
from project import REPOSITORY, need

import bintest

SUITE = """
root: true
timeout: 30
inherit_env: [PATH]
env: {TOKEN: a-long-secret}
secrets: [TOKEN]
plugins: [lamp.py]
stubs: {gh: {stdout: ''}, sql: {script: 'exec sqlite3 "$DATABASE_PATH" "$1"'}}
"""
FILES = {
    "bintest.yaml": SUITE,
    "lamp.py": (
        "import os\nimport bintest\n\n"
        "@bintest.fixture(check=lambda expected, context: os.path.exists(f'{context.sandbox}/on'))\n"
        "def lamp():\n    yield {}\n"
    ),
    "fixtures/rows.txt": "id\n1\n",
    "fixtures/t.csv": "id\n1\n",
    "fixtures/list.json": '{"type": "array"}',
    "fixtures/good.txt": "good\n",
    "fixtures/sent.txt": "SELECT 1\nSELECT 2\n",
    "fixtures/with.sql": "WITH c AS (SELECT id FROM t WHERE id > :n) SELECT 0",
    "fixtures/d.tree": "a\n  | good\n",
}
EMPTY = [{"write_file": {"path": path, "contents": ""}} for path in ("a", "d/a")]
TABLE = {"sql": {"statements": "CREATE TABLE t (id integer PRIMARY KEY)"}}
WORLDS = {
    "files": {},
    "plugin": {"fixtures": ["lamp"]},
    "routes": {"services": {"api": {"routes": [{"path": "/a"}]}}},
    "service": {
        "setup": [{"run": "mkfifo in"}],
        "services": {"web": {"run": "sh -c 'exec 3<> in; touch up; exec cat <&3'", "ready": {"file": "up"}}},
    },
    "sqlite": {"databases": {"default": {"driver": "sqlite"}}, "setup": [TABLE, {"db_snapshot": {"name": "before"}}]},
    "postgres": {"databases": {"default": {"driver": "postgres", "isolation": "per_file"}}, "setup": [TABLE]},
}
WAYS = ("empty", "missing", "retry", "eventually")


def written(number, case, way):
    """The test of a case, which misses at its first try unless it is to do nothing."""
    test = {"name": f"{number} {way}", **yaml.safe_load(f"{{{case.keys}}}")}
    script = f"if mkdir $TMPDIR/{way}{number} 2> /dev/null; then {case.wrong}; else {case.right}; fi"
    test["run"] = {"cmd": script if way in ("retry", "eventually") else "true", "shell": True}
    test["run"].update((key, test.pop(key)) for key in ("tty", "dialog") if key in test)
    if way == "missing":
        drop = [{"sql": {"statements": "DROP TABLE t"}}] if "databases" in WORLDS[case.world] else []
        test["setup"] = [{"remove_file": "a"}, {"remove_dir": "d"}, *drop]
    elif way == "retry":
        test["retry"] = 2
    elif way == "eventually":
        test["eventually"] = {"timeout": "200ms" if case.eventually == RUNS_OUT else 30, "interval": "20ms"}
    return test


def wanted(case, way):
    empty, missing = [case.nothing] * 2 if isinstance(case.nothing, str) else case.nothing
    verdict = dict(zip(WAYS, (empty, missing, case.retry, case.eventually), strict=True))[way]
    return FAILS if verdict == RUNS_OUT else verdict


def spec_text(world, tests):
    """A spec whose tests are one on each line, from the third."""
    head = {"version": 1, **WORLDS[world], "setup": [*EMPTY, *WORLDS[world].get("setup", ())]}
    return f'{json.dumps(head)[:-1]},\n"tests": [\n' + ",\n".join(map(json.dumps, tests)) + "]}\n"


@pytest.mark.parametrize("world", WORLDS)
def test_every_case_gives_its_verdicts(world, tmp_path):
    need("sqlite3", "curl")
    if world == "postgres":
        need_engine(world)
    (tmp_path / "fixtures").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    runs = {
        f"{number} {way}": (written(number, case, way), wanted(case, way), case)
        for number, case in enumerate(CASES)
        for way in WAYS
        if case.world == world and wanted(case, way)
    }
    # Each test has a spec and so a sandbox of its own, except where that would cost a new database on a server.
    groups = [list(runs)] if world == "postgres" else [[name] for name in runs]
    for index, names in enumerate(groups):
        (tmp_path / f"{index}.yaml").write_text(spec_text(world, [runs[name][0] for name in names]))

    result = bintest.run(tmp_path)

    assert not result.has_fault
    places = (re.search(r"(\d+)\.yaml:(\d+): ", warning).groups() for warning in result.warnings)
    warned = {groups[int(index)][int(line) - 3] for index, line in places}
    found = {test.name: FAILS if test.is_red else WARNS if test.name in warned else PASSES for test in result.tests}
    wrong = [
        f"{test.name}: {runs[test.name][2].keys} {found[test.name]} {test.failures}"
        for test in result.tests
        if found[test.name] != runs[test.name][1]
    ]
    assert not wrong, "\n".join(wrong)


def without_a_case(schema):
    tests = [written(number, case, way) for number, case in enumerate(CASES) for way in ("empty", "eventually")]
    used = {use.key for test in read_tests(spec_text("files", tests)) for use in uses(schema, test)}
    keys = {key for key in required_keys(schema) if not re.search("[=:]", key)}
    return sorted((keys | matcher_places(schema)) - used)


def test_every_key_and_every_source_of_a_matcher_has_a_case():
    assert without_a_case(SCHEMA) == []


def test_what_is_added_to_the_schema_needs_a_case():
    schema = copy.deepcopy(SCHEMA)
    schema["$defs"]["matcher"]["properties"]["starts_with"] = {"$ref": "#/$defs/word"}
    schema["$defs"]["expect"]["properties"]["syslog"] = {"additionalProperties": {"$ref": "#/$defs/matcher"}}
    assert without_a_case(schema) == ["expect.syslog", "expect.syslog.*", "matcher.starts_with"]


def test_no_assertion_goes_around_the_rule_of_evidence():
    source = REPOSITORY / "bintest"
    texts = {str(path.relative_to(source)): path.read_text() for path in source.rglob("*.py")}
    callers = {name for name, text in texts.items() if re.search(r"\bcheck_matcher\(", text)}
    assert callers == {"checks/matchers.py", "checks/screens.py", "checks/evidence/source.py"}
