"""`bintest.run`, and the flags that it shares with the command."""

import inspect
import json
import re

import pytest
from project import REPOSITORY

import bintest
from bintest.cli.flags import parse

KEYWORDS = {
    "tag": "tags",
    "skip_tag": "skip_tags",
    "fixture_name": "fixture_names",
    "fixture_tag": "fixture_tags",
    "no_plugins": "plugins",
    "no_hooks": "hooks",
}
# They shape what the command prints, or keep it from returning.
OF_THE_TERMINAL = {"output", "color", "verbose", "quiet", "no_diff", "watch"}
PLUGIN = """
    import pathlib, bintest

    @bintest.fixture(tags=["slow"])
    def thing():
        yield {"WORD": "hi"}

    @bintest.runner(".list")
    def sort(script):
        return ["sort", script]

    @bintest.hook
    def startup(context):
        pathlib.Path(__file__).with_name("hooked").touch()

    shutdown = suite_start = suite_finish = test_start = test_failure = test_finish = startup
"""
SKIPPED = """
    tests:
      - {name: a, skip: 'flaky on ci/arm', run: 'true'}
      - {name: b, skip: 'see [12]', run: 'true'}
"""


@pytest.fixture
def inside(project, monkeypatch):
    monkeypatch.chdir(project.root)
    monkeypatch.setenv("TMPDIR", str(project.tmp))
    return project


def names(result):
    return [test.name for test in result.tests if test.status != "skipped"]


def test_every_flag_of_run_has_a_keyword_and_the_docs_name_both():
    flags = set(vars(parse("run", [])))
    keywords = set(inspect.signature(bintest.run).parameters)
    assert flags > OF_THE_TERMINAL and {KEYWORDS.get(flag, flag) for flag in flags - OF_THE_TERMINAL} == keywords
    api, cli = ((REPOSITORY / f"docs/{page}.md").read_text() for page in ("extending", "cli"))
    assert [keyword for keyword in keywords if not re.search(rf"`{keyword}\b", api)] == []
    assert [flag for flag in flags - {"paths"} if not re.search(rf"--{flag.replace('_', '-')}[ `]", cli)] == []


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"repeat": 0}, "repeat must"),
        ({"repeat": "2"}, "repeat must"),
        ({"repeat": 2, "update": True}, "do not go together"),
        ({"seed": "7"}, "seed must"),
        ({"jobs": 0}, "jobs must"),
        ({"timeout_scale": "2"}, "timeout_scale must"),
        ({"shard": (1, "2")}, "shard is"),
        ({"fixture_tags": [1]}, "fixture_tags must"),
        ({"run_skipped": "flaky"}, "goes in run_skipped_reason"),
        ({"run_skipped_reason": True}, "run_skipped_reason must"),
        ({"coverage": True}, "coverage must be a path"),
        ({"report": {"xml": "a.xml"}}, "report maps formats"),
        ({"report": "a.xml"}, "report maps formats"),
        ({"report": {"tap": "a", "json": "./a"}}, "two reports"),
        ({"report": {"tap": "specs"}}, "Is a folder"),
        ({"report": {"tap": "/dev/null"}}, "not a regular file"),
        ({"report": {"tap": "specs/a.yaml"}}, "would overwrite a spec"),
    ],
)
def test_a_wrong_keyword_runs_nothing(inside, keywords, message):
    inside.spec("tests: [{name: t, run: 'touch ${SPEC_DIR}/ran'}]")
    with pytest.raises(bintest.SpecError, match=message):
        bintest.run(**keywords)
    assert not (inside.root / "specs/ran").exists()


def test_keywords_select(inside):
    inside.write("specs/plugin.py", PLUGIN)
    inside.write("specs/bintest.yaml", "plugins: [plugin.py]")
    inside.spec(SKIPPED + "      - {name: c, fixtures: [thing], run: 'true'}\n      - {name: d, run: 'false'}\n")
    assert names(bintest.run(fixture_names="thing", hooks=False)) == ["c"]
    assert not (inside.root / "specs/hooked").exists()
    assert names(bintest.run(fixture_tags=["slow"])) == ["c"]
    assert names(bintest.run(run_skipped=True)) == ["a", "b", "c", "d"]
    assert names(bintest.run(run_skipped=True, run_skipped_reason="fl*")) == ["a", "c", "d"]
    assert names(bintest.run(last_failed=True)) == ["d"]


def test_keywords_order_keep_and_print(inside, capsys):
    inside.spec("tests: [{name: t, run: printenv GOCOVERDIR}]")
    stale = inside.write("specs/__snapshots__/a.yaml/gone.stdout.txt", "old")
    result = bintest.run(repeat=2, seed=7, sandbox_dir=inside.root / "kept", coverage="cov", purge=True)
    assert (result.ok, result.tests[0].runs, result.seed, stale.exists()) == (True, 2, 7, False)
    assert result.files[0].kept.startswith("kept/") and capsys.readouterr() == ("", "")
    assert bintest.run(shuffle=True, coverage="cov", passthrough=True, debug=True).seed is not None
    out, err = capsys.readouterr()
    assert out == "" and "debug: specs/a.yaml: sandbox" in err and f"\n{inside.root}/cov" in err


def test_reports_are_written_for_invalid_specs_too(inside):
    inside.spec("tests: [{name: t, run: 'true'}]")
    assert bintest.run(report={"json": "out/r.json"}).ok and json.loads(inside.read("out/r.json"))["passed"] == 1
    inside.spec("tests: [{name: t, rn: 'true'}]")
    with pytest.raises(bintest.SpecError):
        bintest.run(report={"json": "out/r.json"})
    assert json.loads(inside.read("out/r.json"))["ok"] is False


def test_a_report_that_cannot_be_written_makes_the_run_red(inside):
    inside.spec("tests: [{name: t, run: 'mkdir ${SPEC_DIR}/../r.tap'}]")
    result = bintest.run(report={"tap": "r.tap"})
    assert (result.passed, result.exit_code) == (1, 1) and "cannot write the report r.tap" in result.warnings[0]


def test_an_invalid_spec_is_not_overwritten_by_its_report(inside):
    spec = inside.spec("tests: [{name: t, rn: 'true'}]")
    before = spec.read_text()
    with pytest.raises(bintest.SpecError):
        bintest.run(report={"tap": spec})
    assert inside.cli("run", "--report", "tap=specs/a.yaml").code == 2
    assert spec.read_text() == before


@pytest.mark.parametrize(
    ("pattern", "ran"), [("on ci", "a"), ("flaky*", "a"), ("*c?/*", "a"), ("[12]", "b"), ("*", "ab"), ("ci*", "")]
)
def test_a_skips_reason_matches_by_part_or_glob(project, pattern, ran):
    project.spec(SKIPPED)
    done = project.run("--run-skipped-reason", pattern)
    assert (done.code, "".join(test["name"] for test in done.tests if test["status"] == "passed")) == (0, ran)
    warning = '--run-skipped-reason "ci*" matches no skipped test; the reasons are "flaky on ci/arm", "see [12]"'
    assert done.report["warnings"] == [warning] * (not ran)


def test_no_hooks_keeps_fixtures_and_runners(project):
    project.write("specs/plugin.py", PLUGIN)
    project.write("specs/bintest.yaml", "plugins: [plugin.py]\nscripts: ['*.list']")
    project.write("specs/b.list", "")
    project.spec("tests: [{name: t, fixtures: [thing], run: printenv WORD}, {name: u, run: 'false'}]")
    hooked = project.root / "specs/hooked"
    assert project.run("--no-hooks").statuses == ["passed", "failed", "passed"]
    assert project.cli("audit", "--deep", "--no-hooks").code == 1 and not hooked.exists()
    assert project.run().code == 1 and hooked.exists()


@pytest.mark.parametrize(
    ("command", "matcher", "counts"),
    [
        ("seq 4", r'"1\nx\n4\n"', "1 line removed, 2 lines added"),
        ("seq 1200", r'"x\ny\n"', "2 lines removed, 1,200 lines added"),
        ("seq 9000", r'"x\ny\n"', "at least 2 lines removed, at least 1,500 lines added"),
        ("printf 'n,m\\n1,a\\n2,b\\n'", "{format: csv, rows: [{n: 1, m: a}]}", "1 row extra"),
        ("printf 'n,m\\n1,a\\n'", "{format: csv, rows: [{n: 1, m: b}]}", "1 row changed"),
    ],
)
def test_no_diff_gives_counts(project, command, matcher, counts):
    project.spec(f"tests: [{{name: t, run: {json.dumps(command)}, expect: {{stdout: {matcher}}}}}]")
    report = project.cli("run", "--no-diff").out
    assert f"Diff: {counts}\n" in report and "@@" not in report and "+ " not in report, report
    assert "Diff: " not in project.cli("run").out
