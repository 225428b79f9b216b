"""A driver is one folder and one registration, and no key of the schema goes unhandled."""

import ast
import re

import pytest
from project import REPOSITORY

from bintest.database.registry import DRIVERS, all_kinds
from bintest.engine.actions.performing import handler_of
from bintest.load.schemas import load_schema

DEFINITIONS = load_schema("spec")["$defs"]
PACKAGE = REPOSITORY / "bintest"
# Libraries, programs and variables that give a driver away, beyond what its kind declares.
TELLTALES = {"postgres": r"(?i:psycopg|libpq|psql|(?<![a-z])pg_)|\bPG[A-Z]", "mysql": "(?i:innodb|myisam)"}


def words_of(source):
    """Every name and string with its line, but no comment, docstring or help text."""
    tree = ast.parse(source)
    prose = [node.value for node in ast.walk(tree) if isinstance(node, ast.keyword) and node.arg == "help"]
    prose += [
        node.value for node in ast.walk(tree) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    ]
    skipped = {part for node in prose for part in ast.walk(node)}
    for node in (node for node in ast.walk(tree) if node not in skipped):
        for _, value in ast.iter_fields(node):
            if isinstance(value, str | bytes):
                yield node.lineno, value if isinstance(value, str) else value.decode("latin-1")


def mentions(kind, source):
    own_values = (name for name in kind.values if not name.startswith("DATABASE_"))
    names = "|".join(map(re.escape, (kind.name, kind.title, *kind.schemes, *own_values)))
    pattern = "|".join(filter(None, (f"(?i:{names})", TELLTALES.get(kind.name))))
    return sorted((line, word) for line, word in words_of(source) if re.search(pattern, word))


@pytest.mark.parametrize("kind", all_kinds(), ids=DRIVERS)
def test_only_its_folder_and_the_registry_name_a_driver(kind):
    found = [
        f"{path.relative_to(REPOSITORY)}:{line}: {word!r}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if not path.is_relative_to(PACKAGE / "database" / kind.name) and path != PACKAGE / "database" / "registry.py"
        for line, word in mentions(kind, path.read_text())
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "is_found"),
    [
        ("import sqlite3", True),
        ("if driver == 'postgres': pass", True),
        ("def f(is_pg_dump): pass", True),
        ("x = f'{y} PGSERVICE'", True),
        ("x = b'SQLite format 3'", True),
        ("'SQLite'  # postgres\nadd(help='sqlite')\nos.getpgid(0)", False),
    ],
)
def test_a_name_counts_in_code_and_not_in_prose(source, is_found):
    assert any(mentions(kind, source) for kind in all_kinds()) == is_found


def test_the_schema_and_the_registry_have_the_same_drivers():
    assert DEFINITIONS["driver"]["enum"] == [*DRIVERS] == [kind.name for kind in all_kinds()]


@pytest.mark.parametrize("action", DEFINITIONS["action"]["properties"])
def test_every_action_of_the_schema_has_its_handler(action):
    assert handler_of(action).__name__ == action


@pytest.mark.parametrize(
    ("command", "databases", "unwanted"),
    [
        ("run", "{}", r"bintest\.database\.(?!registry)|psycopg|sqlite3"),
        (
            "validate",
            "{a: {driver: sqlite, url: 'sqlite:a.db'}, b: {driver: postgres}}",
            r".*\.driver$|psycopg|sqlite3",
        ),
        (
            "validate",
            "{a: {driver: mysql, settings: {sql_mode: x}}, b: {driver: duckdb}}",
            r".*\.driver$|pymysql|_?duckdb",
        ),
        ("run", "{default: {driver: sqlite}}", r"psycopg|pymysql|_?duckdb|bintest\.database\.(mysql|duckdb)"),
        ("run", "{default: {driver: postgres}}", r"pymysql|_?duckdb|bintest\.database\.(mysql|duckdb)"),
    ],
)
def test_a_driver_is_imported_only_at_need(project, command, databases, unwanted):
    project.write("specs/t.sql", "CREATE TABLE t (n int);")
    uses = ", setup: [{sql_file: {path: t.sql}}], expect: {changes: {tables: {}, schema: {}}}" * (
        "default" in databases
    )
    project.spec(f"databases: {databases}\ntests: [{{name: t, run: 'true'{uses}}}]")
    project.env["PYTHONVERBOSE"] = "1"
    done = project.cli(command)
    imported = re.findall(r"(?m)^import '([\w.]+)'", done.err)
    assert done.code == 0 and "bintest.load.discovery" in imported
    assert [name for name in imported if re.match(unwanted, name)] == []
