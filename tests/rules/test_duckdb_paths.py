"""Which strings of a DuckDB statement are paths."""

import pytest

from bintest.database.duckdb.dialect import DIALECT
from bintest.errors import RunError


def resolved(statement):
    return DIALECT.with_paths(statement, lambda path: f"/w/{path}")


@pytest.mark.parametrize(
    ("statement", "wanted"),
    [
        ("COPY t (a, b) TO 'it''s.csv' (NULL 'a.csv')", "COPY t (a, b) TO '/w/it''s.csv' (NULL 'a.csv')"),
        ('copy (FROM t) to "a b"', "copy (FROM t) to '/w/a b'"),
        ("COPY t TO $x$a$x$", "COPY t TO '/w/a'"),
        ("COPY t TO ('a')", "COPY t TO ('/w/a')"),
        ("EXPLAIN ANALYZE COPY t TO 'a'", "EXPLAIN ANALYZE COPY t TO '/w/a'"),
        ("PREPARE p AS COPY t TO 'a'", "PREPARE p AS COPY t TO '/w/a'"),
        ("ATTACH OR REPLACE DATABASE 'sqlite:a' AS b", "ATTACH OR REPLACE DATABASE 'sqlite:/w/a' AS b"),
        ("EXPORT DATABASE shop TO 'a'", "EXPORT DATABASE shop TO '/w/a'"),
        ("SET profiling_output = 'a'", "SET profiling_output = '/w/a'"),
        ("FROM read_json(['a', 'b'], format = 'c')", "FROM read_json(['/w/a', '/w/b'], format = 'c')"),
        ("SELECT DISTINCT * FROM 'a/*.csv.gz'", "SELECT DISTINCT * FROM '/w/a/*.csv.gz'"),
    ],
)
def test_a_path_is_resolved(statement, wanted):
    assert resolved(statement) == wanted


@pytest.mark.parametrize(
    "statement",
    [
        "ATTACH ':memory:' AS m",
        "ATTACH 'dbname=a' (TYPE postgres)",
        "COPY FROM DATABASE a TO b",
        "COPY t TO :file",
        "COPY t FROM ('a' || 'b')",
        "FROM read_csv('a' || 'b'), 's3://bucket/a.csv'",
        "CREATE OR REPLACE VIEW v AS FROM read_csv('a.csv')",
        "SELECT a IS NOT DISTINCT FROM 'a.csv', substring(a FROM 'a.csv'), a GLOB 'a.csv' FROM 'people'",
        "INSERT INTO t VALUES ('COPY t FROM ''a.csv''', $$ FROM 'a.csv'$$, e'\\' FROM ''a.csv') -- FROM 'a.csv'",
    ],
)
def test_other_text_stays(statement):
    assert resolved(statement) == statement


@pytest.mark.parametrize("target", ["(getvariable('a'))", "'a' || 'b'", "e'a'"])
def test_a_file_that_might_be_written_anywhere_is_refused(target):
    with pytest.raises(RunError, match="cannot tell which file this COPY means"):
        resolved(f"COPY t TO {target}")
