"""A reset brings back the default character set and collation of a MySQL database."""

import json

import pytest
from engines import need_engine

DEFAULTS = """SELECT default_character_set_name, default_collation_name FROM information_schema.schemata
    WHERE schema_name = DATABASE()"""


def sql(*statements):
    return [{"sql": {"statements": list(statements)}}]


def has(collation):
    return {"sql": [{"query": DEFAULTS, "returns": f"{collation.partition('_')[0]}\t{collation}"}]}


@pytest.mark.parametrize("place", ["provided", "users"])
def test_a_reset_undoes_a_change_of_the_character_set_or_the_collation(project, request, place):
    need_engine("mysql")
    database = {"driver": "mysql", "isolation": "per_test"}
    if place == "users":
        database["url"] = request.getfixturevalue("mysql_shop").url
    tests = []
    for other in ("ascii_bin", "latin1_bin"):
        tests.append({"name": f"to {other}", "setup": sql(f"ALTER DATABASE COLLATE {other}"), "expect": has(other)})
        tests.append({"name": f"after {other}", "expect": has("latin1_german1_ci")})
    # An empty database is made anew, and one with a table is altered.
    for name, tables in {"empty": [], "filled": ["CREATE TABLE t (n integer)"]}.items():
        setup = sql("ALTER DATABASE COLLATE latin1_german1_ci", *tables)
        spec = {"version": 1, "timeout": 30, "databases": {"default": database}, "setup": setup, "tests": tests}
        project.write(f"specs/{name}.json", json.dumps(spec))
    assert len(project.passes().tests) == 8
