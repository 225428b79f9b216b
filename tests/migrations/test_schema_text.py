"""The schema's text is held to each database's own account of its schema, over a long list of statements."""

import json
import re
from pathlib import Path

import pytest
from project import need

DDL = Path(__file__).parent / "ddl"
# For the server with the extension that the list uses, each in a version that every machine has.
VERSIONS = [16, 18]


def statements_of(name, version=0):
    lines = (re.fullmatch(r"(?:(\d+) )?(.*)", line) for line in (DDL / name).read_text().splitlines())
    return [line[2] for line in lines if not line[2].startswith("--") and int(line[1] or 0) <= version]


def accounts_and_texts(project, database, script, statements):
    """After each statement, what the script prints and the schema's text."""
    tests = [
        {
            "name": str(number),
            "run": {"cmd": script, "shell": True, "env": {"STATEMENT": statement}},
            "expect": {
                "stdout": {"snapshot": f"out/{number}.account"},
                "sql": [{"schema": {"snapshot": f"out/{number}.text"}}],
            },
        }
        for number, statement in enumerate(statements)
    ]
    spec = {"version": 1, "timeout": 60, "inherit_env": ["PATH"], "databases": {"default": database}, "tests": tests}
    project.write("specs/a.json", json.dumps(spec))
    done = project.run("--update")
    assert [(statements[int(test["name"])], test["details"]) for test in done.tests if not test["passed"]] == []
    return [(project.read(f"specs/out/{n}.account"), project.read(f"specs/out/{n}.text")) for n in range(len(tests))]


def assert_they_agree(statements, pairs):
    """Any two moments have the same text just if they have the same account."""
    first_with_account, first_with_text, wrong = {}, {}, []
    for number, (account, text) in enumerate(pairs):
        one, other = first_with_account.setdefault(account, number), first_with_text.setdefault(text, number)
        if one != other:
            fault = "is not seen" if other < one else "is seen, but changes nothing"
            wrong.append(f"{statements[number]} {fault}, beside {statements[min(one, other)]}")
    assert wrong == []
    assert 5 < len(pairs) - len(first_with_text) < len(pairs) / 4


def in_any_column_order(dump):
    def ordered(table):
        return table[1] + "\n".join(sorted(line.rstrip(",") for line in table[2].split("\n")))

    dump = re.sub(r"(?m)^(\\(un)?restrict |--).*\n", "", dump)
    return re.sub(r"(?m)^(CREATE (?:\w+ )?TABLE .*\(\n)((?:    .*\n)+)", ordered, dump)


@pytest.mark.parametrize("version", VERSIONS)
def test_it_changes_when_pg_dump_does(project, version):
    statements = ["SELECT 1", *statements_of("postgres.sql", version)]
    database = {"driver": "postgres", "version": version, "extensions": []}
    # A role's settings would otherwise reach the dump.
    plain = "-c timezone=UTC -c quote_all_identifiers=off"
    script = f'psql -Xq -v ON_ERROR_STOP=1 -c "$STATEMENT" > /dev/null && PGOPTIONS="{plain}" pg_dump --schema-only'
    pairs = accounts_and_texts(project, database, script, statements)
    assert_they_agree(statements, [(in_any_column_order(dump), text) for dump, text in pairs])
    assert pairs[0][1] == ""
    assert "hunter2" not in "".join(text for _, text in pairs)
    assert all(text.splitlines() == sorted(text.splitlines()) for _, text in pairs)


def test_it_changes_when_sqlites_own_schema_does(project):
    need("sqlite3")
    statements = statements_of("sqlite.sql")
    stored = "SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%' ORDER BY name"
    script = f'sqlite3 -bail "$DATABASE_PATH" "$STATEMENT" "{stored}"'
    pairs = accounts_and_texts(project, {"driver": "sqlite"}, script, statements)

    def plain(account):
        """SQLite itself puts a name in quotes when it renames a table."""
        account = account.replace('"users"', "users").replace("t (b, a)", "t (a, b)")
        return account.replace("email TEXT, age INT", "age INT, email TEXT")

    assert_they_agree(statements, [(plain(account), text) for account, text in pairs])
