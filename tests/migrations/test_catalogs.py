"""Each column of PostgreSQL's catalogs is compared, or is left out for a stated reason."""

import re
from pathlib import Path

from bintest.database.postgres.schema import reading, unwritten

NEWEST = 18
COLUMNS = """
    SELECT relname, attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
    WHERE relnamespace = 'pg_catalog'::regnamespace AND relkind = 'r' AND attnum > 0"""


def test_no_catalog_and_no_column_is_passed_over_without_a_reason(users_server):
    queries = [reading._survey(NEWEST), *(each.query("{}") for each in reading._sources(NEWEST))]
    named = set(re.findall(r"\w+", str([queries, unwritten.queries("{}", NEWEST)])))
    lines = map(str.split, (Path(__file__).parent / "ddl/catalogs.txt").read_text().splitlines())
    excused = {(words[0], column) for words in lines if words for column in words[1:] or ["*"]}
    assert [
        (catalog, column)
        for catalog, column in users_server.sql(COLUMNS)
        if not ({catalog, column} <= named or {(catalog, column), (catalog, "*")} & excused)
    ] == []
