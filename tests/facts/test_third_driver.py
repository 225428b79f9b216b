"""A driver that bintest has never heard of works by its registration alone."""

import os

import pytest
from project import need

KIND = """
    from bintest.database.sqlite.kind import SqliteKind

    class PebbleKind(SqliteKind):
        name = scheme_pattern = "pebble"
        title = "Pebble"
        schemes = ("pebble",)
        url_start = "pebble:"
        layout = SqliteKind.layout.replace(extension=".pbl")

    KIND = PebbleKind()
"""
REGISTRATION = """
    from bintest.database.registry import DRIVERS
    from bintest.load.schemas import load_schema

    DRIVERS["pebble"] = "pebble"
    load_schema("spec")["$defs"]["driver"]["enum"].append("pebble")
"""


@pytest.fixture(autouse=True)
def pebble(project):
    need("sqlite3")
    project.write("../driver/pebble.py", KIND)
    folder = project.write("../driver/sitecustomize.py", REGISTRATION).parent
    project.env["PYTHONPATH"] = os.pathsep.join(filter(None, (str(folder), project.env.get("PYTHONPATH"))))


def test_it_is_provided_built_loaded_and_reset(project):
    project.judge("""
        databases: {default: {driver: pebble, isolation: per_file, init: [{load: {table: t, rows: [{n: 1}]}}]}}
        tests:
          - name: writes
            run: sqlite3 ${DATABASE_PATH} "INSERT INTO t VALUES (2)"
            expect: {changes: {tables: {t: {added: [{n: 2}]}}}}
          - name: starts afresh
            run: printenv DATABASE_URL
            expect: {stdout: {regex: '^pebble:////.*/default[.]pbl'}, sql: [{table: t, rows: [{n: 1}]}]}
    """)


def test_its_original_is_guarded(project, app_db):
    project.env["THEIRS"] = f"pebble:{app_db}"
    done = project.judge(f"""
        databases: {{default: {{driver: pebble, url: "${{THEIRS}}", isolation: private}}}}
        tests:
          - name: by its path
            run: sqlite3 {app_db} "DELETE FROM customers"
            expect: {{changes: {{tables: {{customers: {{removed: 1}}}}}}}}
          - name: by its url
            run: echo ${{THEIRS}}
            expect: {{stdout: {{regex: '^pebble:////.*/default[.]pbl'}}}}
    """)
    assert "names the original" in done.text


def test_its_urls_are_told_from_those_of_others(project):
    project.spec("""
        databases: {a: {driver: pebble, url: "sqlite:a.db"}, b: {driver: postgres, url: "pebble:b.pbl"}}
        tests: [{name: t, run: "true"}]
    """)
    said = project.cli("validate").text
    assert "a sqlite: URL does not go with driver: pebble" in said
    assert "a pebble: URL does not go with driver: postgres" in said


def test_it_is_recorded_from_a_copy(project, app_db):
    command = ["sqlite3", "app.db", "DELETE FROM customers"]
    done = project.cli("record", "specs/a.yaml", "--database", "pebble:app.db", "--", *command)
    assert done.code == 0, done.text
    assert "pebble:${SPEC_DIR}/fixtures/a/database.pbl" in project.read("specs/a.yaml")
    assert "removed" in project.read("specs/a.yaml")
    project.passes()
