"""What a transcript gains from its suite, and from the rest of bintest."""

import json
import subprocess
import sys

from junitparser import JUnitXml
from project import need
from transcripts.pages import cram_file, faults, page, suite


def test_programs_come_from_the_hosts_path_unless_the_suite_sets_one(project):
    project.write("bin/greet", "#!/bin/sh\necho hello\n", executable=True)
    project.env.update(PATH=f"{project.root}/bin:{project.env['PATH']}", OF_THE_HOST="leak")
    cram_file(project, "$ greet $OF_THE_HOST; echo $TZ [$OF_THE_HOST]\nhello\nGMT []\n")
    suite(project)
    project.passes("a.t")
    suite(project, "env: {PATH: /usr/bin:/bin}")
    assert faults(project, "a.t") == [(1, "output")]
    suite(project, "env: {TZ: CET}\ninherit_env: [OF_THE_HOST]")
    assert "CET [leak]" in project.run("a.t").text


def test_each_file_has_a_database_of_its_own(project):
    need("psql")
    init = "[{sql: {statements: [CREATE TABLE t (n int)]}}]"
    suite(project, f"transcripts: ['*.t']\ndatabases: {{default: {{driver: postgres, init: {init}}}}}")
    for name in ("a.t", "b.t"):
        cram_file(project, '$ psql -qAt "$DATABASE_URL" -c "INSERT INTO t VALUES (1)" -c "TABLE t"\n1\n', name)
    assert len(project.passes(".", "-j", "2").tests) == 2


def test_the_original_of_an_isolated_database_is_out_of_reach(project, app_db):
    need("sqlite3")
    before = app_db.read_bytes()
    suite(project, f"databases: {{default: {{driver: sqlite, url: 'sqlite:///{app_db}', isolation: per_test}}}}")
    cram_file(project, f"$ sqlite3 $DATABASE_PATH 'CREATE TABLE a (n)'\n$ sqlite3 {app_db} 'CREATE TABLE b (n)'\n")
    project.run("a.t")
    assert app_db.read_bytes() == before


def test_stubs_routes_and_redactions_apply(project):
    need("curl")
    suite(
        project,
        """
        stubs: {git: {stdout: "stubbed\\n"}}
        services: {api: {routes: [{path: /a, body: "id 123\\n"}]}}
        redact: [{regex: '\\d+', as: N}]
        """,
    )
    page(project, "$ git status\nstubbed\n$ curl -s $API_URL/a\nid N\n")
    project.passes("a.md")
    page(project, "$ curl -s -o /dev/null $API_URL/b\n")
    assert "no route matches GET /b" in project.run("a.md").tests[0]["failures"][0]


def test_confinement_applies(project):
    need("bwrap")
    suite(project, "sandbox: {confine: true}")
    cram_file(project, '$ touch here "$TMPDIR/there"\n$ touch "$TESTDIR/outside" 2> /dev/null\n[1]\n')
    project.passes("a.t")
    assert not (project.root / "outside").exists()


def test_a_secret_stays_out_of_reports(project):
    project.env["TOKEN"] = "hünter\t2-secret"
    suite(project, "inherit_env: [TOKEN]\nsecrets: [TOKEN]")
    cram_file(project, '$ echo "is $TOKEN"\n')
    done = project.run("a.t")
    assert done.code == 1 and "2-secret" not in done.text


def test_reports_point_at_the_line(project):
    cram_file(project, "$ true\n$ printf '<\\001>\\n'\n")
    assert project.cli("run", "a.t", "--report", "junit=out.xml").code == 1
    (case,) = next(iter(JUnitXml.fromfile(str(project.root / "out.xml"))))
    assert "a.t:2" in case.result[0].text
    assert project.run("a.t::a.t").statuses == project.run("a.t", "--last-failed").statuses == ["failed"]


def test_passthrough_shows_the_output_and_no_mark(project):
    cram_file(project, "$ printf one\none (no-eol)\n$ echo two\ntwo\n")
    done = project.cli("run", "a.t", "--passthrough")
    assert done.code == 0 and "onetwo" in done.text and " 1 0" not in done.text


def test_pytest_collects_transcripts(project):
    project.write("specs/bintest.yaml", "transcripts: ['*.t', '*.md']")
    cram_file(project, "$ true\n", "specs/a.t")
    page(project, "$ false\n", "specs/b.md")
    words = [sys.executable, "-m", "pytest", "-q", "--bintest", "specs"]
    done = subprocess.run(words, cwd=project.root, env=project.env, capture_output=True, text=True)
    assert "1 failed, 1 passed" in done.stdout, done.stdout + done.stderr


def test_an_audit_finds_a_transcript_that_expects_nothing(project):
    cram_file(project, "$ touch a\n", "hollow.t")
    cram_file(project, "$ touch a; ls\n* (glob)\n", "sound.t")
    for flags in ([], ["--deep"], ["--deep", "--fix"]):
        report = json.loads(project.cli("audit", "hollow.t", "sound.t", *flags, "-o", "json").out)
        assert [(each["file"], each["reason"]) for each in report["hollow"]] == [
            ("hollow.t", "it expects no output and no exit code")
        ]
        assert report["checked"] == 2 and not report.get("blind")
