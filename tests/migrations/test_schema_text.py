"""The schema's text is held to each database's own account of its schema, over a long list of statements."""

import json
import re
from pathlib import Path

import pytest
from project import REPOSITORY, need

DDL = Path(__file__).parent / "ddl"
# The versions that every machine has. Asking for an extension picks the installation that the list needs.
SERVERS = {16: [], 18: ["cube"]}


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


@pytest.mark.parametrize("version", SERVERS)
def test_it_changes_when_pg_dump_does(project, version):
    statements = ["DROP EXTENSION IF EXISTS cube", *statements_of("postgres.sql", version)]
    database = {"driver": "postgres", "version": version, "extensions": SERVERS[version]}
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


def test_the_docs_example_is_the_real_text(project):
    statements = [
        "CREATE ROLE reader",
        "CREATE TYPE mood AS ENUM ('sad', 'ok')",
        "CREATE TABLE users (id serial PRIMARY KEY, email TEXT NOT NULL)",
        "CREATE UNIQUE INDEX users_email ON users (email)",
        "CREATE INDEX by_domain ON users (split_part(email, '@', 2))",
        "CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1'",
        "COMMENT ON COLUMN users.email IS 'Where we write to'",
        "GRANT SELECT ON users TO reader",
    ]
    text = re.search(r"(?s)```text\n(.*?)```", (REPOSITORY / "docs/migrations.md").read_text())[1]
    test = {"name": "t", "setup": [{"sql": {"statements": statements}}], "expect": {"sql": [{"schema": text}]}}
    project.spec(f"databases: {{default: {{driver: postgres}}}}\ntests: [{json.dumps(test)}]")
    project.passes()


def test_an_index_on_only_a_parent_and_one_that_failed_are_marked(project):
    project.judge("""
        databases: {default: {driver: postgres}}
        setup:
          - sql:
              on_error: continue
              statements:
                - CREATE TABLE p (a int) PARTITION BY LIST (a)
                - CREATE TABLE one PARTITION OF p DEFAULT
                - INSERT INTO p VALUES (1), (1)
                - CREATE INDEX whole ON ONLY p (a) WHERE a > 0
                - CREATE UNIQUE INDEX CONCURRENTLY broken ON one (a)
        tests:
          - name: t
            expect:
              sql:
                - schema: |
                    column p.a: integer
                    index broken: unique (a) on one, invalid
                    index whole: (a) on p where a > 0, invalid
                    table one: partition of p default
                    table p: partitioned by list (a)
    """)


def test_a_role_that_is_no_superuser_reads_it_and_changes_nothing(project, shop):
    shop.sql(f"ALTER DATABASE {shop.name} SET search_path = elsewhere")
    shop.sql(f"ALTER DATABASE {shop.name} SET default_transaction_read_only = on")
    project.judge(f"""
        databases: {{default: {{driver: postgres, url: "{shop.url}"}}}}
        tests:
          - name: t
            expect:
              sql:
                - schema: "column customers.column1: integer\\ntable customers\\n"
                - {{query: SHOW search_path, returns: elsewhere}}
    """)


def test_sqlite_goes_by_what_a_statement_means(project):
    project.judge("""
        databases: {default: {driver: sqlite}}
        setup:
          - sql:
              statements:
                - CREATE TABLE t (a INT NOT NULL DEFAULT -1, "order" TEXT COLLATE NOCASE, CHECK (a - 1 <> length("order")), UNIQUE (a))
                - CREATE INDEX t_a ON t (a)
          - db_snapshot: {name: before}
          - sql:
              statements:
                - DROP TABLE t
                - |
                  create table "t" ( -- a comment
                    [order] text collate nocase, `a` int not/**/null default - 1,
                    unique("a"), check(a-1<>length( `order` )))
                - create index if not exists "t_a" on T("a")
        tests:
          - name: t
            expect:
              sql:
                - same_as: before
                - schema: |
                    column t.a: int not null default -1
                    column t.order: text collate nocase
                    constraint t.check: check (a - 1 <> length("order"))
                    constraint t.unique (a): unique (a)
                    index t_a: (a)
                    table t
    """)
