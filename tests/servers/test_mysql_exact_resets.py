"""A reset gives back just what was there, as another program sees it, on MariaDB and on Oracle's MySQL."""

import json
from pathlib import Path

import pytest
from engines import need_engine
from project import REPOSITORY, need

ORACLES = REPOSITORY / ".venv-mysql/bin"
OBJECTS = {"sql_file": {"path": str(Path(__file__).with_name("mysql_objects.sql"))}}
DUMP = """
mariadb-dump --skip-comments --routines --hex-blob $MYSQL_DATABASE
mariadb -N $MYSQL_DATABASE -e "
  SHOW CREATE DATABASE $MYSQL_DATABASE; SELECT hex(twin), total() FROM odd_values;
  SHOW GRANTS FOR app@localhost; SHOW GRANTS FOR other@localhost; SHOW GRANTS FOR team;
  /*!80000 SELECT JSON_TYPE(v) FROM documents,
    JSON_TABLE(JSON_EXTRACT(doc, '\\$**[*]', '\\$**.*'), '\\$[*]' COLUMNS (v json PATH '\\$')) AS t */"
"""
MESSES = [
    # The text of this document stays the same.
    """UPDATE documents SET doc = JSON_SET(doc, '$.day', '2020-01-02') WHERE id = 5;
    DROP PROCEDURE total; CREATE PROCEDURE total() SELECT 2; GRANT EXECUTE ON PROCEDURE total TO other@localhost;
    REVOKE SELECT (id) ON collated FROM app@localhost; GRANT UPDATE ON collated TO app@localhost;
    REVOKE DELETE ON documents FROM team; /*!80000 ALTER DATABASE READ ONLY = 1 */ /*M! ALTER DATABASE COMMENT 'x' */""",
    "DROP DATABASE ${MYSQL_DATABASE}",
]
ZONE = """INSERT INTO mysql.time_zone VALUES ({0}, 'N'); INSERT INTO mysql.time_zone_name VALUES ('Plus/{0}', {0});
    INSERT INTO mysql.time_zone_transition_type VALUES ({0}, 0, {0} * 3600, 0, 'X');
    DO convert_tz('2024-01-01', '+00:00', 'Plus/{0}')"""
HOUR = "hour(convert_tz('2024-01-01', '+00:00', 'Plus/{}'))"


def client(statements):
    return {"run": {"cmd": "mariadb", "args": ["${MYSQL_DATABASE}", "-e", statements]}}


def shell(script):
    return {"run": {"shell": True, "cmd": script}}


def returns(query, text):
    return {"expect": {"sql": [{"query": query, "returns": text}]}}


def write(project, name, **spec):
    project.write(f"specs/{name}.yaml", json.dumps({"version": 1, "timeout": 60, **spec}))


def named(*tests):
    return [{"name": f"t{number}", **test} for number, test in enumerate(tests)]


def dumps_alike(project, name, definition, messes):
    dump = f"sh -e {project.write('dump.sh', DUMP)}"
    is_alike = shell(f"{dump} | diff -a before -")
    tests = [client(mess) if mess else is_alike for each in messes for mess in (each, None)]
    setup = [OBJECTS, shell(f"{dump} > before")]
    write(project, name, databases={"default": {"driver": "mysql", **definition}}, setup=setup, tests=named(*tests))


def recovers(project):
    setup = [
        client("CREATE TABLE t (n int PRIMARY KEY); CREATE USER app; SET GLOBAL max_connections = 77"),
        client("CREATE DATABASE kept; CREATE TABLE kept.t SELECT 5 AS n"),
    ]
    look = "SELECT count(*), @@max_connections, (SELECT n FROM kept.t) FROM t, mysql.user WHERE user = 'app'"
    is_usable = {**client("INSERT INTO t VALUES (1)"), **returns(look, "1\t77\t5")}
    tests = named(
        shell('kill -9 $(cat "$(dirname "$MYSQL_UNIX_PORT")/pid")'),
        is_usable,
        client("XA START X'ff', 'b', 7; INSERT INTO t VALUES (1); XA END X'ff', 'b', 7; XA PREPARE X'ff', 'b', 7"),
        is_usable,
    )
    write(
        project,
        "recovers",
        databases={"default": {"driver": "mysql", "isolation": "per_file"}},
        setup=setup,
        tests=tests,
    )


def inherits(project, *more):
    added = "CREATE PROCEDURE mysql.helper() SELECT 1; CREATE TABLE mysql.notes SELECT 1 AS n"
    setup = [client(f"{ZONE.format(1)}; {added}; SET GLOBAL time_zone = 'Plus/1'")]
    write(project, "suite/bintest", databases={"default": {"driver": "mysql", "isolation": "per_test"}}, setup=setup)
    look = f"SELECT {HOUR.format(1)}, {HOUR.format(2)} IS NULL, @@time_zone, n FROM mysql.notes"
    is_as_set_up = {**client("CALL mysql.helper()"), **returns(look, "1\t1\tPlus/1\t1")}
    messes = ["DROP PROCEDURE mysql.helper; DELETE FROM mysql.notes", *more]
    write(
        project,
        "suite/a",
        tests=named(is_as_set_up, *(test for mess in messes for test in (client(mess), is_as_set_up))),
    )


def test_on_a_provided_mariadb(project):
    need_engine("mysql")
    need("mariadb-dump")
    dumps_alike(project, "per_file", {"isolation": "per_file"}, MESSES)
    dumps_alike(project, "per_test", {"isolation": "per_test"}, MESSES[:1])
    recovers(project)
    inherits(project, ZONE.format(2))
    project.passes("-j", "1")


def test_on_oracles_mysql(project):
    need("mariadb", "mariadb-dump", str(ORACLES / "mysqld"))
    project.env["BINTEST_MYSQL_BIN"] = str(ORACLES)
    dumps_alike(project, "per_file", {"isolation": "per_file"}, MESSES)
    recovers(project)
    project.passes("-j", "1")


def test_a_restore_on_a_users_server_gives_grants_back_and_leaves_none_behind(project, mysql_shop, users_mysql):
    if "MariaDB" not in mysql_shop.sql("SELECT version()"):
        pytest.skip("only MariaDB has packages")
    user = f"{mysql_shop.user}@localhost"
    init = [
        "SET sql_mode = ORACLE",
        "DELIMITER //\nCREATE PACKAGE k AS FUNCTION f RETURN int; END",
        "DELIMITER //\nCREATE PACKAGE BODY k AS FUNCTION f RETURN int AS BEGIN RETURN 1; END; END",
        f"GRANT EXECUTE ON PACKAGE BODY k TO {user}",
        f"CREATE USER gone_{user}",
        f"GRANT EXECUTE ON PACKAGE k TO {user}, gone_{user}",
    ]
    url = users_mysql.replace(host="127.0.0.1", socket="", database=mysql_shop.name).url
    count = f"SELECT count(*) FROM mysql.procs_priv WHERE user LIKE '%{mysql_shop.user}'"
    mess = {"sql": {"statements": [init[0], "DROP PACKAGE k", f"DROP USER gone_{user}"]}}
    test = {"setup": [{"db_snapshot": {"name": "s"}}, mess, {"db_restore": {"name": "s"}}]}
    definition = {"driver": "mysql", "url": url, "isolation": "private", "init": [{"sql": {"statements": init}}]}
    write(
        project,
        "a",
        databases={"default": definition},
        tests=named(test | returns(f"{count} AND db = DATABASE()", "2")),
    )
    project.passes()
    assert mysql_shop.sql(f"{count}; SELECT user FROM mysql.user WHERE user LIKE 'gone%'") == "0"
