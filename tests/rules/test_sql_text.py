import pytest
from hypothesis import given
from hypothesis import strategies as st

from bintest.database.ctes import select_cte
from bintest.database.duckdb.dialect import DIALECT as DUCKDB
from bintest.database.mysql.sql.dialect import DIALECT as MYSQL
from bintest.database.postgres.dialect import PostgresDialect
from bintest.database.registry import kind_named
from bintest.database.sql_text import bind, freeze_time, split_statements
from bintest.database.sqlite.dialect import SqliteDialect
from bintest.errors import InputError, RunError

POSTGRES, SQLITE = PostgresDialect(), SqliteDialect()
SHARED = ["a", "'x;''y'", '"q;"', "/* ; */ b", "-- ;\n c", "(1)", "CASE WHEN 1 THEN 2 END"]
PIECES = {
    POSTGRES: [
        *SHARED,
        "$$;'$$",
        "$f$ $$; $f$",
        r"E'\';'",
        "/* /* ; */ ; */ d",
        "(a; b)",
        "BEGIN ATOMIC x; CASE y END; END",
    ],
    SQLITE: [*SHARED, "[a;b]", "`a;b`", r"'\'"],
}


@given(st.data(), st.sampled_from(list(PIECES)))
def test_statements_split_only_at_their_own_semicolons(data, dialect):
    statement = st.lists(st.sampled_from(PIECES[dialect])).map(lambda pieces: " ".join(["SELECT", *pieces]))
    statements = data.draw(st.lists(statement))
    glue = data.draw(st.sampled_from([";", ";\n", "; ;", "; -- x;\n"]))
    assert [each.text for each in split_statements(glue.join(statements), dialect)] == statements


def test_a_trigger_is_one_statement():
    text = "CREATE TRIGGER t AFTER INSERT ON a BEGIN DELETE FROM b; DELETE FROM c; END;\nSELECT 1"
    assert [each.line for each in split_statements(text, SQLITE)] == [1, 2]


def test_copy_takes_its_data_and_psql_commands_are_told_apart():
    copy, after = split_statements("\\restrict x\nCOPY t (a) FROM stdin;\n1;'\n\\.\nSELECT 1", POSTGRES)
    assert (copy.data, after.line) == ("1;'\n", 5)
    with pytest.raises(InputError, match="connect"):
        list(split_statements("\\connect other\n", POSTGRES))


def test_only_real_placeholders_are_bound():
    text = "SELECT :a::int, ':b', x[1:n], ARRAY[:c], j ? 'k' -- :d"
    assert bind(text, POSTGRES, str.upper) == "SELECT A::int, ':b', x[1:n], ARRAY[C], j ? 'k' -- :d"


def test_the_clock_is_frozen_outside_strings():
    frozen = freeze_time("SELECT current_date, NOW(), 'now()', snow()", SQLITE, 0)
    assert frozen == "SELECT '1970-01-01', '1970-01-01 00:00:00', 'now()', snow()"


def test_a_cte_is_cut_out_as_written():
    head = "WITH RECURSIVE a(n) AS (SELECT ')'), \"B\" AS MATERIALIZED (WITH c AS (SELECT 1) SELECT n::text FROM a)"
    assert select_cte(f"-- model\n{head} SELECT (1);", "B", POSTGRES) == f'{head} SELECT * FROM "B"'
    with pytest.raises(RunError, match="it has a, B"):
        select_cte(f"{head} SELECT 1", "c", POSTGRES)


@pytest.mark.parametrize(
    ("dialect", "name", "written", "rest"),
    [
        (POSTGRES, "a", "A", "(n, \"as\") AS NOT MATERIALIZED (SELECT $t$ $$ ) $t$, E'\\')', '\\')"),
        (POSTGRES, 'a"b', '"a""b"', " /* as ( /* ) */ ) */ AS (SELECT 1 -- )\n)"),
        (POSTGRES, "a", 'U&"a"', " AS (SELECT 1)"),
        (POSTGRES, "with", '"with"', " as(SELECT a$b$c)"),
        (POSTGRES, "search", "search", " AS (SELECT 1) SEARCH DEPTH FIRST BY n, m SET o"),
        (POSTGRES, "a", "a", ' AS (SELECT 1) search breadth first by n set o cycle n, m set c using "p q"'),
        (DUCKDB, "x😀", "x😀", "(n) USING KEY (n) AS (SELECT $$)'$$, {'a': [1, 2]})"),
        (SQLITE, "a b", "[a b]", " AS (SELECT [)], `)` /* /* */)"),
        (SQLITE, "a", "'a'", " AS (VALUES (1), (2))"),
        (MYSQL, "a`b", "`a``b`", " AS (SELECT '\\')', \"\\\")\", 1--1) # ,\n, y AS (SELECT /*!50000 1, */ 2)"),
    ],
)
@pytest.mark.parametrize("query", ["{} SELECT 1 -- end", "/* with */ (({} SELECT 1)) UNION SELECT 2;"])
def test_a_cte_is_found_in_each_dialect(dialect, name, written, rest, query):
    for head in (f"with\n{written}{rest}", f"WITH RECURSIVE {written}{rest}, z AS (SELECT 0)"):
        assert select_cte(query.format(head), name, dialect) == f"{head} SELECT * FROM {written}"


def test_a_cte_of_the_exact_name_comes_before_one_in_another_case():
    assert select_cte('WITH a AS (SELECT 1), "A" AS (SELECT 2) SELECT 1', "A", POSTGRES).endswith('FROM "A"')


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("", "it has no WITH clause"),
        ("WITH a AS (SELECT 1", "it has no WITH clause"),
        ("WITH a AS (SELECT 1), ", "it has no WITH clause"),
        ("SELECT * FROM (WITH a AS (SELECT 1) SELECT 1) x", "it has no WITH clause"),
        ("WITH b AS (WITH a AS (SELECT 1) SELECT 1) SELECT 1", "it has b"),
        ("WITH a AS (SELECT 1) SELECT 'open", "cannot read the query to find 'a': a quote is not closed"),
        ("WITH a AS (SELECT 1) SELECT $$open", "a quote is not closed"),
        ("WITH a AS (SELECT 1) SELECT 1 /* open", "comment is not closed"),
    ],
)
def test_a_cte_that_cannot_be_found_is_an_error(query, message):
    with pytest.raises(RunError, match=message):
        select_cte(query, "a", POSTGRES)


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("sqlite::memory:", None),
        ("sqlite:app.db", "/s/app.db"),
        ("sqlite://data/app.db", "/s/data/app.db"),
        ("sqlite:///app.db", "/s/app.db"),
        ("sqlite:///var/app.db", "/var/app.db"),
        ("sqlite:////app.db", "/app.db"),
    ],
)
def test_sqlite_urls(url, path):
    assert kind_named("sqlite").path_of(url, "/s", "/h") == path
