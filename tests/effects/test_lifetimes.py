"""What happens, and what does not, as a test or a file begins and ends."""

import re

from project import need

HOOKS = """
import pathlib, bintest

@bintest.hook
def test_failure(context):
    with open(pathlib.Path(__file__).with_name("failed"), "a") as file:
        print(context.name, file=file)
"""


def test_only_a_red_test_calls_the_failure_hook(project):
    project.write("specs/plugin.py", HOOKS)
    project.write("specs/bintest.yaml", "plugins: [plugin.py]")
    project.judge("tests: [{name: green, run: 'true'}, {name: red => failed, run: 'false'}]")
    assert project.read("specs/failed") == "red => failed\n"


def test_a_files_sandbox_is_gone_before_the_next_file_runs(project):
    project.spec("""tests: [{name: t, run: {shell: true, cmd: 'touch made; pwd > "$SPEC_DIR/first"'}}]""", "a")
    project.spec(
        """tests: [{name: t, run: {shell: true, cmd: 'f=$(cat "$SPEC_DIR/first") && ! test -e "$f/made"'}}]""", "b"
    )
    assert len(project.passes().tests) == 2


def test_every_request_of_a_files_setup_that_no_route_answered_is_reported(project):
    need("curl")
    done = project.judge("""
        services: {api: {routes: [{path: /, body: ok}]}}
        setup: [{run: "curl -s ${API_URL}/first ${API_URL}/second"}]
        tests: [{name: t => error /first, run: "true"}]
    """)
    assert done.tests[0]["status"] == "error"
    assert re.search(r"Also: +.*/second", project.cli("run").out)


def test_a_database_with_a_borrowed_name_is_kept_and_the_name_given_back(project):
    project.spec("""
        sandbox: {workdir: ..}
        databases: {default: {driver: sqlite, url: "sqlite:app.db", isolation: private}}
        tests: [{name: t, setup: [{sql: {statements: CREATE TABLE kept (n)}}], run: "true"}]
    """)
    project.passes("--keep")
    kept = [*project.tmp.rglob("*.db"), *project.root.rglob("*.db")]
    assert [b"kept" in path.read_bytes() for path in kept] == [True]
    assert not (project.root / "app.db").exists()


def test_a_test_that_passes_against_its_xfail_fails_at_that_key(project):
    done = project.judge("tests: [{name: t => failed, run: 'true', xfail: a known bug}]")
    assert [each["assertion"] for each in done.tests[0]["details"]] == ["xfail"]


def test_the_cleaned_copy_of_a_script_keeps_its_mode(project):
    script = b'#!/bin/sh\r\ntest "$(stat -c %a "$0")" = 750\r\n'
    project.write("specs/bintest.yaml", "scripts: ['*.sh']")
    project.write("specs/crlf.sh", script).chmod(0o750)
    assert len(project.passes().tests) == 1
