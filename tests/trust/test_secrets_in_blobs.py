"""A secret in a blob, which is shown as hex, is neither stored nor reported."""

import pytest
from engines import spelled

SECRET = "s3cr3t-Tökën"
HEX = SECRET.encode().hex()
HEAD = "inherit_env: [TOKEN]\nsecrets: [TOKEN]\ndatabases: {default: {driver: DRIVER}}\n"
BLOBS = {
    "sqlite": f"x'00{HEX}'",
    "postgres": f"decode('00{HEX}', 'hex')",
    "mysql": f"unhex('00{HEX}')",
    "duckdb": f"unhex('00{HEX}')",
}
STORES = """{cmd: 'sqlite3 $DATABASE_PATH "CREATE TABLE t AS SELECT CAST(''$TOKEN'' AS blob) b"', shell: true}"""


@pytest.fixture(autouse=True)
def token(project):
    project.env["TOKEN"] = SECRET


def files_with_the_secret(project):
    files = (path for path in project.root.rglob("*") if path.is_file())
    return [path.name for path in files if HEX.encode() in path.read_bytes().lower()]


@pytest.mark.parametrize("driver", BLOBS)
def test_update_artifacts_and_reports_have_none(project, driver):
    project.write("../fill.sql", f"CREATE TABLE t AS SELECT {BLOBS[driver]} AS b")
    tests = """
setup: [{sql_file: {path: ../../fill.sql}}]
tests:
  - {name: stored, expect: {sql: [{table: t, snapshot: true}]}}
  - {name: inline, expect: {sql: [{table: t, rows: [{b: old}]}]}}
"""
    project.spec(spelled(HEAD + tests, driver))
    done = project.run("--update", "--artifacts", "saved")
    assert done.statuses == ["passed", "failed"] and HEX not in done.text
    assert list(project.root.glob("saved/*/*/*")) and not files_with_the_secret(project)


def test_fix_writes_none(project):
    spec = project.spec(spelled(f"{HEAD}tests: [{{name: t, run: {STORES}}}]", "sqlite"))
    project.cli("audit", "--deep", "--fix")
    assert "expect" in spec.read_text() and not files_with_the_secret(project)
    project.passes()


def test_record_writes_none(project):
    script = """sqlite3 app.db "CREATE TABLE t AS SELECT CAST('$TOKEN' AS blob) b; SELECT quote(b) FROM t" """
    done = project.cli(
        "record", "specs/a.yaml", "--env", "TOKEN", "--query", "SELECT b FROM t", "--", "sh", "-c", script
    )
    assert done.code == 0 and not files_with_the_secret(project), done.text
    project.passes("--timeout-scale", "10")


def test_a_snapshot_that_already_has_one_stays_green(project):
    project.spec(
        spelled(
            f"{HEAD}tests: [{{name: t, run: {STORES}, expect: {{sql: [{{table: t, snapshot: t.csv}}]}}}}]", "sqlite"
        )
    )
    project.write("specs/t.csv", f"b\n\\x{HEX}\n")
    project.passes()
