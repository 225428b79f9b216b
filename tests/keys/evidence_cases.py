"""What each assertion key makes of an empty or missing source, and of a first try that misses.

test_evidence_walk.py runs each case four times, and fails if the schema has a key or a matcher that no case uses.
"""

from typing import NamedTuple


class Case(NamedTuple):
    """A step's keys, and a shell script that misses them and one that meets them, also after the first has run."""

    keys: str
    wrong: str
    right: str
    # The verdicts. `nothing` is for a command that does nothing: on empty files and tables, and then with none at all.
    nothing: str | tuple[str, str]
    retry: str
    eventually: str | None
    # The part of the spec that it needs, by its name in test_evidence_walk.py.
    world: str = "files"


FAILS, WARNS, PASSES = "fails", "warns", "passes"
# It fails, but only when the time is up.
RUNS_OUT = "runs out"

FORGIVEN = (PASSES, PASSES)
# To wait until something is gone is a use of `eventually`.
FORBIDDEN = (WARNS, PASSES)
FINAL = (FAILS, FAILS)
CUMULATIVE = (FAILS, RUNS_OUT)

_OPTIONS = "match: subset, ordered: true, partial: true, key: id, ignore_columns: [z], tolerance: 0.1"
_FILE = "{path: fixtures/rows.txt, format: csv, csv: {delimiter: ';', 'null': NA, encoding: utf-8}}"
_QUERY = "{query: 'SELECT :n AS id', params: {n: 1}, database: default}"
_ROW, _OTHER_ROW = "sql 'DELETE FROM t; INSERT INTO t VALUES (1)'", "sql 'INSERT INTO t VALUES (2)'"
_NO_ROW = "sql 'DELETE FROM t'"
_POST = "curl -s $API_URL/a?n=1 -H 'X-A: b' --data-binary"
_ONE, _TWO, _DROP = "psql -Xc 'SELECT 1'", "psql -Xc 'SELECT 1' -c 'SELECT 2'", "psql -Xc 'DROP TABLE IF EXISTS u'"
_APART = "psql -v ON_ERROR_STOP=1 -Xc 'INSERT INTO t VALUES (1)' -c 'INSERT INTO t VALUES (2)'"
_TOGETHER = "psql -X1c 'DELETE FROM t' -c 'INSERT INTO t VALUES (1)' -c 'INSERT INTO t VALUES (2)'"
_IN_PLACE, _BY_RENAME = "echo bad > a; echo good > a", "echo good > new && mv new a"


def _printed(matcher, right, nothing=FAILS, tries=FORGIVEN):
    return Case(f"expect: {{stdout: {matcher}}}", "echo bad; echo bad", f"printf '{right}'", nothing, *tries)


def _stored(item, wrong=_OTHER_ROW, right=_ROW, nothing=FAILS, tries=FORGIVEN):
    return Case(f"expect: {{sql: [{{{item}}}]}}", wrong, right, nothing, *tries, "sqlite")


def _changed(changes, wrong, right, nothing=FAILS):
    return Case(f"expect: {{changes: {{{changes}}}}}", wrong, right, nothing, *CUMULATIVE, "sqlite")


def _sent(matcher, wrong, tries, nothing=FAILS):
    return Case(f"expect: {{statements: {matcher}}}", wrong, _TWO, nothing, *tries, "postgres")


def _locked(rules, wrong, tries):
    right = "psql -Xc 'SET lock_timeout = 1000' -c 'LOCK t NOWAIT; SELECT 1'"
    return Case(f"expect: {{locks: {rules}}}", wrong, right, FAILS, *tries, "postgres")


def _requested(expected, wrong, tries, right=f"{_POST} good", nothing=FAILS):
    return Case(f"expect: {{requests: {{api: {expected}}}}}", wrong, right, nothing, *tries, "routes")


_ENDINGS = [
    Case("expect: {exit: 3}", "exit 4", "exit 3", FAILS, *FORGIVEN),
    Case("expect: {signal: TERM}", "true", "kill $$", FAILS, *FORGIVEN),
    Case("expect: {fixtures: {lamp: true}}", "true", "touch on", FAILS, *FORGIVEN, "plugin"),
    Case("capture: {a: {stdout: 'a(.)'}}", "true", "echo a1", FAILS, *FORGIVEN),
    Case("capture: {a: {stderr: 'a(.)'}}", "true", "echo a1 >&2", FAILS, *FORGIVEN),
    Case("capture: {a: {json_path: '$[0]'}}", "echo []", "echo [1]", FAILS, *FORGIVEN),
    Case(
        "capture: {a: {query: 'SELECT * FROM t WHERE id = :n', params: {n: 1}, database: default}}",
        *(_OTHER_ROW, _ROW, FAILS, *FORGIVEN, "sqlite"),
    ),
    Case("dialog: [{expect: good}]", "echo bad", "echo good", FAILS, *FORGIVEN),
    Case("dialog: [{screen: {not_contains: bad}}]", "echo bad", "echo good", WARNS, *FORGIVEN),
]

# That a command printed nothing shows that it did not print what is forbidden.
_STREAMS = [
    _printed("{equals: a}", "a"),
    _printed("{contains: go}", "good"),
    _printed("{regex: go+d}", "good"),
    _printed("{like: 'g[..]'}", "good"),
    _printed("{lines: [b, a]}", "a\\nb\\n"),
    _printed("{line_count: {greater_than: 0, less_than: 2}}", "a"),
    _printed("{json: [1]}", "[1]"),
    _printed("{json_contains: [1]}", "[1, 2]"),
    _printed("{json_path: {'$[*]': 1}}", "[1]"),
    _printed("{json_schema: {path: fixtures/list.json}}", "[1]"),
    _printed(f"{{rows: {_FILE}, format: csv, {_OPTIONS}}}", "id,z\\n1,2\\n"),
    _printed(f"{{rows: {_QUERY}, format: csv}}", "id\\n1\\n")._replace(world="sqlite"),
    _printed("{snapshot: fixtures/good.txt}", "good\\n"),
    _printed("{not_contains: bad}", "good", PASSES, FORBIDDEN),
    _printed("{not_regex: ba+d}", "good", PASSES, FORBIDDEN),
    Case("expect: {stderr: {not_contains: bad}}", "echo bad >&2", "true", PASSES, *FORBIDDEN),
    Case("expect: {stderr: {not_contains: bad}}", "echo bad >&2; false", "true", PASSES, *FORGIVEN),
    Case("expect: {stdout: {not_contains: '${TOKEN}'}}", "echo $TOKEN; false", "true", PASSES, *FINAL),
    Case("redact: [{regex: '[0-9]', as: N}], expect: {stdout: N}", "true", "printf 1", FAILS, *FORGIVEN),
    Case("tty: true, expect: {screen: {not_contains: bad}}", "echo bad", "echo good", WARNS, *FORBIDDEN),
    # Under `eventually`, a log is that of all tries.
    Case("expect: {logs: {web: {not_contains: bad}}}", "echo bad > in", "echo > in", WARNS, WARNS, RUNS_OUT, "service"),
    Case("expect: {services: {web: {not_contains: bad}}}", "echo bad > in", "true", WARNS, *CUMULATIVE, "service"),
]

_FILES = [
    Case(
        "expect: {files: [{path: a, contents: {not_contains: bad}}]}",
        "echo bad > a",
        "echo > a",
        (WARNS, FAILS),
        *FORBIDDEN,
    ),
    Case("expect: {files: [{path: b, exists: false}]}", "touch b", "rm b", PASSES, *FORBIDDEN),
    Case("expect: {files: [{path: '*.b', exists: false}]}", "touch 1.b", "rm 1.b", PASSES, *FORBIDDEN),
    Case(
        "expect: {files: [{path: a, mode: '600', decompress: true, contents: {not_contains: bad}}]}",
        *("true", "echo | gzip > a; chmod 600 a", FAILS, *FORGIVEN),
    ),
    Case(
        "expect: {tree: {root: d, contains: [{path: a, contents: {not_contains: bad}}]}}",
        *("echo bad > d/a", "echo > d/a", (WARNS, FAILS), *FORBIDDEN),
    ),
    Case(
        "expect: {tree: {root: d, contains: [{path: a, mode: '600', decompress: true, contents: ''}]}}",
        *("true", "gzip < /dev/null > d/a; chmod 600 d/a", FAILS, *FORGIVEN),
    ),
    Case("expect: {tree: {root: d, excludes: [b]}}", "touch d/b", "rm d/b", (PASSES, FAILS), *FORBIDDEN),
    Case(
        "expect: {tree: {root: d, exact: true, contains: [{path: a}]}}",
        "touch d/b",
        "rm d/b",
        (PASSES, FAILS),
        *FORBIDDEN,
    ),
    Case("expect: {tree: {root: d, snapshot: fixtures/d.tree}}", "true", "echo good > d/a", FAILS, *FORGIVEN),
    _changed("files: {}", "touch b", "true", PASSES),
    _changed("home: {added: [b]}", "touch ~/c", "touch ~/b"),
    _changed("files: {modified: [a], removed: [d/a]}", "touch c", "echo > a; rm -f d/a"),
]

_DATABASES = [
    _stored("query: SELECT id FROM t, returns: {not_contains: '2'}", nothing=(WARNS, FAILS), tries=FORBIDDEN),
    _stored("query_file: fixtures/with.sql, cte: c, params: {n: 0}, database: default, returns: 1"),
    _stored("query: SELECT id FROM t, returns_empty: true", _ROW, _NO_ROW, (PASSES, FAILS), FORBIDDEN),
    _stored("query: SELECT id FROM t, returns_one_row: true", "true"),
    _stored("query: SELECT NULL FROM t, returns_null: true", "true"),
    _stored(f"table: t, rows: [{{id: 1}}], {_OPTIONS}"),
    _stored("table: t, rows: {query: SELECT id FROM t WHERE id = 1}", nothing=(WARNS, FAILS)),
    _stored("table: t, snapshot: fixtures/t.csv"),
    _stored("row_count: {table: t, equals: 1, greater_than: 0, less_than: 2}", "true"),
    _stored("table_exists: u", "true", "sql 'CREATE TABLE u (id)'"),
    _stored("table_not_exists: u", "sql 'CREATE TABLE u (id)'", "sql 'DROP TABLE u'", PASSES, FORBIDDEN),
    _stored("query: INSERT INTO t VALUES (1), error: {contains: UNIQUE}", "true", tries=FORBIDDEN),
    _stored(
        "schema: {not_contains: bad}", "sql 'CREATE TABLE bad (id)'", "sql 'DROP TABLE bad'", (PASSES, WARNS), FORBIDDEN
    ),
    _stored(
        "same_as: before, ignore_rows: [u], ignore_tables: [v], ignore_columns: [v.w], ignore_objects: ['index i']",
        _ROW,
        _NO_ROW,
        (PASSES, FAILS),
        (FAILS, WARNS),
    ),
    _stored("same_as: before", f"{_ROW}; false", _NO_ROW, (PASSES, FAILS)),
    _changed("database: default, tables: {}", _ROW, "true", PASSES),
    _changed(
        f"tables: {{t: {{added: {_FILE}, modified: 0, removed: 0}}}}", _OTHER_ROW, "sql 'REPLACE INTO t VALUES (1)'"
    ),
    _changed(f"tables: {{t: {{added: {_QUERY}}}}}", _OTHER_ROW, "sql 'REPLACE INTO t VALUES (1)'"),
    _changed(
        "tables: {u: {created: true}, t: {dropped: true}}",
        "sql 'CREATE TABLE v (id)'",
        "sql 'CREATE TABLE u (id); DROP TABLE t' || :",
    ),
    _changed("tables: {t: {altered: true}}", "sql 'CREATE TABLE v (id)'", "sql 'ALTER TABLE t ADD b' || :"),
    _changed(
        "schema: {added: ['table u', 'column u.*'], removed: [], altered: []}",
        "sql 'CREATE TABLE v (id)'",
        "sql 'CREATE TABLE u (id)' || :",
    ),
]

# A later try forgives that some did not happen, and nothing else.
_EVENTS = [
    Case("expect: {calls: {gh: 0}}", "gh delete", "true", PASSES, *FINAL),
    Case("expect: {calls: {gh: 1}}", "gh; gh; false", "gh", FAILS, *FINAL),
    Case("expect: {calls: {gh: 2}}", "gh", "gh; gh", FAILS, *FORGIVEN),
    Case("expect: {calls: {gh: [[a], [b]]}}", "gh b", "gh a; gh b", FAILS, *FORGIVEN),
    Case("expect: {calls: {gh: [[a], [b]]}}", "gh c", "gh a; gh b", FAILS, *FINAL),
    Case("expect: {calls: {gh: [[a], [b]]}}", "gh b; gh a", "gh a; gh b", FAILS, *FINAL),
    Case(
        "capture: {n: {stdout: '[0-9]'}}, expect: {calls: {gh: [['${n}']]}}", "gh 1", "gh 1; echo 1", FAILS, *FORGIVEN
    ),
    Case(
        "capture: {n: {stdout: '[0-9]'}}, expect: {calls: {gh: [[a, '${n}']]}}",
        "gh b 1",
        "gh a 1; echo 1",
        FAILS,
        *FINAL,
    ),
    _requested("0", f"{_POST} bad", FINAL, "true", PASSES),
    _requested("1", "true", FORGIVEN),
    _requested("1", "curl -s $API_URL/no-route", FINAL),
    _requested("[{method: POST, path: /a, query: {n: 1}, headers: {x-a: b}}]", "true", FORGIVEN),
    _requested("[{method: POST, path: /a, query: {n: 1}, headers: {x-a: b}}]", "curl -s $API_URL/a", FINAL),
    _requested("[{body: {not_contains: bad}}]", f"{_POST} bad", FINAL),
    _sent("{not_contains: DROP}", _DROP, FINAL, WARNS),
    _sent("{not_regex: DROP}", _DROP, FINAL, WARNS),
    _sent('"SELECT 1\\nSELECT 2\\n"', _DROP, FINAL),
    _sent('"SELECT 1\\nSELECT 2\\n"', f"{_ONE} -c ROLLBACK", FORGIVEN),
    _sent("{snapshot: fixtures/sent.txt}", _DROP, FINAL),
    _sent("{snapshot: fixtures/sent.txt}", _ONE, FORGIVEN),
    _sent("{lines: [SELECT 2, SELECT 1]}", f"{_ONE}; {_ONE}", FINAL),
    _sent("{lines: [SELECT 2, SELECT 1]}", _ONE, FORGIVEN),
    _sent('{like: "SELECT [..]\\nSELECT 2\\n"}', _DROP, FINAL),
    _sent('{like: "SELECT [..]\\nSELECT 2\\n"}', _ONE, FORGIVEN),
    _sent("{line_count: 2}", f"{_TWO} -c 'SELECT 3'", FINAL),
    _sent("{line_count: 2}", _ONE, FORGIVEN),
    _sent("{regex: '\\A(SELECT .*\\n)+\\Z'}", _DROP, FINAL),
    _sent("{regex: SELECT 2, contains: SELECT 2}", _DROP, FORGIVEN),
    _locked("safe", "psql -Xc 'REINDEX TABLE t'", FINAL),
    _locked("safe", "true", FORGIVEN),
    _locked("{safe: true, allow: [u]}", "psql -Xc 'REINDEX TABLE t'", FINAL),
    _locked("{timeout: 1s}", "psql -Xc 'LOCK t; SELECT 1'", FINAL),
    # A step with `crash` cannot have `eventually`.
    Case("crash: {atomic: true, limit: 5, ignore_tables: [u]}", _APART, _TOGETHER, FAILS, FAILS, None, "postgres"),
    Case(
        "crash: {resumable: true}",
        _APART,
        "psql -Xc 'INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING'",
        FAILS,
        FAILS,
        None,
        "postgres",
    ),
    Case("crash: {sql: [{row_count: {table: t, equals: 2}}]}", _APART, _TOGETHER, FAILS, FAILS, None, "postgres"),
    Case(
        "crash: {at: writes, by: [kill, disk_full], atomic: true, ignore_files: [log]}",
        *(_IN_PLACE, _BY_RENAME, FAILS, FAILS, None),
    ),
    Case("crash: {files: [{path: a, contents: {not_contains: bad}}]}", _IN_PLACE, _BY_RENAME, FAILS, FAILS, None),
    Case("crash: {run: sh -c '! grep bad a'}", _IN_PLACE, _BY_RENAME, FAILS, FAILS, None),
    Case(
        "crash: {resumable: true, rows: same, ignore_columns: [u.n], ignore_objects: [table u]}",
        *("sql 'INSERT INTO t VALUES (2), (3)'", _ROW, FAILS, FAILS, None, "sqlite"),
    ),
]

CASES = [*_ENDINGS, *_STREAMS, *_FILES, *_DATABASES, *_EVENTS]
