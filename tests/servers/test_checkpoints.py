"""The contract of every resource: restoring a checkpoint gives exactly the state that was saved.

A resource's own `state` could miss just what its `restore` misses, so another program's dump has to agree too.
"""

import contextlib
import importlib
import inspect
import pkgutil
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pytest
from engines import CLIENTS, need_engine
from project import need

import bintest
from bintest.database.driver import Driver
from bintest.engine.commands.running import run_command
from bintest.engine.context.options import Options
from bintest.engine.loader import load_plan
from bintest.engine.run import Run
from bintest.frozen import Frozen
from bintest.sandbox.checkpoints import Checkpoints, Resource
from bintest.sandbox.folder_resource import Folders
from bintest.sandbox.processes.interrupts import Stop
from bintest.spec.model import Command


class Case(NamedTuple):
    # The resource's class, the head of a spec that has one, and how to find it there.
    name: str
    spec: str
    resource: Callable
    # Shell commands. Each change can be made after the first one or without it.
    changes: Sequence[str]
    dump: str
    driver: str | None = None


def sql(driver, *statements):
    return [f"{CLIENTS[driver]} {shlex.quote(each)}" for each in statements]


def database(driver, more=""):
    init = (
        """[{sql: {statements: ["CREATE TABLE t (n integer PRIMARY KEY, s text)", "INSERT INTO t VALUES (1, 'a')"]}}]"""
    )
    return f"databases: {{default: {{driver: {driver}, init: {init}{more}}}}}"


def default(resources):
    return resources.driver("default")


ON_ANY = (
    "CREATE TABLE u (n integer); INSERT INTO u VALUES (7); INSERT INTO t VALUES (2, 'b')",
    "UPDATE t SET s = 'c'; CREATE VIEW v AS SELECT n FROM t",
    "DROP TABLE t",
)
SQLITE = [
    *sql("sqlite", *ON_ANY, "PRAGMA user_version = 3; PRAGMA journal_mode = WAL"),
    'rm "$DATABASE_PATH"',
]
DUCKDB = [
    *sql("duckdb", *ON_ANY, "PRAGMA disable_checkpoint_on_shutdown; INSERT INTO t VALUES (3, 'only in the log')"),
    'rm "$DATABASE_PATH"',
]
POSTGRES = [
    *sql("postgres", *ON_ANY, "CREATE SEQUENCE q; SELECT nextval('q'), lo_from_bytea(77, 'x')"),
    "psql -Xqc \"ALTER DATABASE $PGDATABASE SET work_mem = '7MB'\"",
    'psql -Xqd postgres -c "DROP DATABASE $PGDATABASE (FORCE)"',
]
ROLES = sql(
    "postgres",
    "CREATE ROLE early LOGIN",
    "CREATE ROLE member; GRANT pg_monitor TO member; ALTER ROLE member SET work_mem = '7MB'",
    "GRANT pg_monitor TO pg_signal_backend",
)
MYSQL = [
    *sql("mysql", *ON_ANY, "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.s = 'x'"),
    'mariadb -e "ALTER DATABASE $MYSQL_DATABASE CHARACTER SET latin2"',
    'mariadb -e "DROP DATABASE $MYSQL_DATABASE"',
]
PG_DUMP = r"pg_dump --create | grep -v '^\\.*restrict '"
PG_DUMPALL = r"pg_dumpall {} | grep -v '^\\.*restrict '"
MYSQL_DUMP = "mariadb-dump --skip-comments --routines --events --databases $MYSQL_DATABASE"
SERVER_OF_MYSQL = (
    "mariadb -Ne 'SHOW DATABASES; SELECT @@global.max_connections; SELECT user, host FROM mysql.user ORDER BY 1, 2'"
)

CASES = [
    Case(
        "Folders",
        "setup: [{write_file: {path: a/b, contents: old}}]",
        lambda it: Folders([it.sandbox.work, it.sandbox.home], it.sandbox.new_folder("store")),
        ["echo 1 > c; mkdir ~/d", "echo new > a/b", "chmod 500 a/b", "rm -r a; ln -s ~ a", "echo > ~/.e"],
        "find . ~ -printf '%p %m %y %l\n' | sort; cat a/b c",
    ),
    Case(
        "Sqlite",
        database("sqlite"),
        default,
        SQLITE,
        'test -e "$DATABASE_PATH" && sqlite3 "$DATABASE_PATH" .dump "PRAGMA user_version" "PRAGMA journal_mode"',
        "sqlite",
    ),
    Case("Duckdb", database("duckdb"), default, DUCKDB, 'duckdb -readonly "$DATABASE_PATH" .dump', "duckdb"),
    Case("ProvidedPostgres", database("postgres"), default, POSTGRES, PG_DUMP, "postgres"),
    Case(
        "ClonedPostgres",
        database("postgres", ", url: '${PG_URL}', isolation: private"),
        default,
        POSTGRES,
        PG_DUMP,
        "postgres",
    ),
    Case(
        "Roles",
        database("postgres"),
        lambda it: default(it).lease.parts[0],
        ROLES,
        PG_DUMPALL.format("--roles-only"),
        "postgres",
    ),
    Case(
        "PostgresLease",
        database("postgres", ", isolation: per_test"),
        lambda it: default(it).lease,
        [
            f"{POSTGRES[0]} && {ROLES[0]}",
            POSTGRES[1],
            ROLES[1],
            *sql("postgres", "CREATE DATABASE other", "ALTER SYSTEM SET work_mem = '7MB'"),
        ],
        PG_DUMPALL.format("") + "; psql -XAtc \"SELECT setting FROM pg_file_settings WHERE name = 'work_mem'\"",
        "postgres",
    ),
    Case("ProvidedMysql", database("mysql"), default, MYSQL, MYSQL_DUMP, "mysql"),
    Case(
        "ClonedMysql", database("mysql", ", url: '${MY_URL}', isolation: private"), default, MYSQL, MYSQL_DUMP, "mysql"
    ),
    Case(
        "GlobalVariables",
        database("mysql"),
        lambda it: default(it).lease.parts[0],
        sql("mysql", "SET GLOBAL max_connections = 77", "SET GLOBAL sql_mode = ANSI", "SET GLOBAL read_only = 1"),
        "mariadb -Ne 'SELECT @@global.max_connections, @@global.sql_mode, @@global.read_only'",
        "mysql",
    ),
    Case(
        "Accounts",
        database("mysql"),
        lambda it: default(it).lease.parts[1],
        sql(
            "mysql",
            "CREATE USER early IDENTIFIED BY 'first'",
            "CREATE ROLE reader; CREATE USER late; GRANT reader TO late; GRANT SELECT (n) ON t TO reader",
            "CREATE USER IF NOT EXISTS early; ALTER USER early IDENTIFIED BY 'second'",
            "CREATE USER IF NOT EXISTS early; GRANT PROCESS ON *.* TO early",
        ),
        f"mariadb-dump --compact mysql db tables_priv columns_priv; {SERVER_OF_MYSQL}; mariadb -uearly -pfirst -e 'SHOW GRANTS'",
        "mysql",
    ),
    Case(
        "MysqlLease",
        database("mysql", ", isolation: per_test"),
        lambda it: default(it).lease,
        [
            *sql("mysql", f"{ON_ANY[0]}; CREATE USER early", "CREATE USER late", "CREATE DATABASE other"),
            *sql("mysql", "SET GLOBAL max_connections = 77", ON_ANY[2]),
        ],
        f"{MYSQL_DUMP}; {SERVER_OF_MYSQL}",
        "mysql",
    ),
    Case(
        "RouteService",
        "services: {api: {routes: [{path: /, body: first, times: 1}, {path: /, body: second, times: 1}, {path: /}]}}",
        lambda it: it.routes["api"],
        ['curl -s "$API_URL"'] * 2,
        # A request uses up an answer, so this one is also a change.
        'curl -s "$API_URL"',
    ),
]


def plain(value):
    """Turn records and stored rows into what compares by its contents."""
    if isinstance(value, Frozen):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return list(map(plain, value)) if isinstance(value, Sequence) and not isinstance(value, str | bytes) else value


@contextlib.contextmanager
def entered(spec):
    plan = load_plan([str(spec)])
    with contextlib.closing(Stop()) as stop:
        run = Run(plan, Options(), stop)
        file = run.file_run(plan.files[0])
        try:
            yield file.enter()
        finally:
            left = run.leave(file)
            run.finish()
    assert not left.tests, left.tests[0].failures


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_restoring_a_checkpoint_gives_exactly_the_state_that_was_saved(case, project, request, monkeypatch):
    need_engine(case.driver) if case.driver else need("curl")
    if "PG_URL" in case.spec:
        monkeypatch.setenv("PG_URL", request.getfixturevalue("shop").url)
    if "MY_URL" in case.spec:
        monkeypatch.setenv("MY_URL", request.getfixturevalue("mysql_shop").url)
    spec = project.spec(
        f"inherit_env: [PATH]\nsandbox: {{fence: false}}\n{case.spec}\ntests: [{{name: t, run: 'true'}}]"
    )

    with entered(spec) as scope, contextlib.closing(Checkpoints()) as outer:
        resource, deadline = case.resource(scope.resources), scope.resources.action_deadline()
        assert type(resource).__name__ == case.name

        def shell(script):
            return run_command(scope, Command(where=scope.layer.where, words=(script,), shell=True), deadline).outcome

        def observed():
            return plain(resource.state(deadline)), bytes(shell(case.dump).stdout)

        def change(script):
            outcome = shell(script)
            assert outcome.status == 0, outcome.stderr

        def saved(checkpoints, **hints):
            return checkpoints.take([resource], deadline, **hints), observed()

        def restore(checkpoint, expected):
            checkpoint.restore(deadline)
            assert observed() == expected
            checkpoint.prepare_restore()

        first = saved(outer, are_unused=True)
        with contextlib.closing(Checkpoints()) as inner:
            restore(*first)
            first[0].restore(deadline)
            change(case.changes[0])
            second = saved(inner)
            assert all(then != now for then, now in zip(first[1], second[1], strict=True))
            now = second
            for script, back_to in zip(case.changes[1:], [first, second] * len(case.changes), strict=False):
                change(script)
                assert observed() != now[1], f"this changed nothing: {script}"
                restore(*(now := back_to))
            restore(*second)
            # To observe a route is to use it.
            second[0].restore(deadline)

        # A released checkpoint takes nothing with it that an earlier or a later one needs, in whatever order.
        third, fourth = outer.take([resource], deadline), outer.take([resource], deadline)
        outer.release(third)
        restore(*first)
        first[0].restore(deadline)
        outer.release(first[0])
        fifth = outer.take([resource], deadline)
        restore(fourth, second[1])
        outer.release(fourth)
        restore(fifth, first[1])


def test_every_kind_of_resource_is_held_to_the_contract():
    for module in pkgutil.walk_packages(bintest.__path__, "bintest."):
        if module.name != "bintest.__main__":
            importlib.import_module(module.name)

    def below(kind):
        return {each for direct in kind.__subclasses__() for each in (direct, *below(direct))}

    # A driver for a server of the user's takes no checkpoints.
    only_connecting = {each for each in below(Driver) if each._restore is Driver._restore}
    kinds = [each for each in below(Resource) - only_connecting if not inspect.isabstract(each)]
    assert {each.__name__ for each in kinds} == {case.name for case in CASES}
