"""An assertion that holds, but probably not for the reason that its author had in mind."""

import contextlib
import sqlite3

import pytest
from rules.marked_specs import SQLITE, MarkedSpec

NO_BRACES = "a glob has no {a,b}, so a.{x,y} matches nothing; list each, or write [{] for a brace"
NOT_REPLACED = "$HOME is not replaced in a path; write ${HOME}, or [$] for a dollar sign"
NO_PATTERN = "table_not_exists takes one name and no pattern; for either, query the catalog"
NOT_DEEP = "*.tmp does not look in subfolders, and so misses sub/a.tmp; write **/*.tmp for every folder, or ./*.tmp for the top alone"
OTHER_HOME = "this looks at the sandbox's HOME, but commands were given another; do not pass HOME on, or write ${SANDBOX_HOME}/ in a path"


def warnings_of(folder, command, expect, above=""):
    """A line of `expect` ends at each semicolon."""
    return MarkedSpec(folder, f"run: {command}\nexpect: {{{expect}}}".replace("; ", "\n  "), above).warnings()


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ("files: [{exists: false,; «path: 'a.{x,y}'}]", NO_BRACES),
        ("files: [{exists: false,; «path: $HOME/a}]", NOT_REPLACED),
        ("tree: {; excludes: [a,; «'a.{x,y}']}", NO_BRACES),
        ("tree: {; excludes: [a,; «$HOME/a]}", NOT_REPLACED),
        ("sql: [; {«table_not_exists: tmp_*}]", NO_PATTERN),
        ("sql: [; {«table_not_exists: tmp_%}]", NO_PATTERN),
        ("files: [{path: 'b.{x,y}', exists: true}]", None),
        ("sql: [{table_not_exists: TMP_X}]", None),
        ("sql: [{table_exists: 100%}]", None),
    ],
)
def test_a_slip_in_the_name_of_what_must_be_absent(tmp_path, expect, message):
    above = SQLITE + '        - CREATE TABLE "100%" (a)'
    assert warnings_of(tmp_path, "touch 'b.{x,y}'", expect, above) == ([message] if message else [])


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ("files: [; {«path: '*.tmp', exists: false}]", NOT_DEEP),
        ("tree: {; excludes: [core,; «'*.tmp']}", NOT_DEEP),
        ("files: [{path: './*.tmp', exists: false}]", None),
        ("files: [{path: a.tmp, exists: false}]", None),
        ("tree: {excludes: ['./*.tmp', a.tmp]}", None),
    ],
)
def test_a_glob_that_would_match_in_a_subfolder(tmp_path, expect, message):
    assert warnings_of(tmp_path, "sh -c 'mkdir sub && touch sub/a.tmp'", expect) == ([message] if message else [])


@pytest.mark.parametrize(
    ("command", "listed", "way"),
    [
        ("mkdir new", "", "added"),
        ("rmdir old", "", "removed"),
        ("mkdir new other", "added: [other/]", "added"),
    ],
)
def test_an_empty_folder_that_is_not_listed(tmp_path, command, listed, way):
    name = "new" if way == "added" else "old"
    assert warnings_of(tmp_path, command, f"changes: {{; «files: {{{listed}}}}}", "setup: [{create_dir: old}]") == [
        f"the empty folder {name}/ was {way}, which fails nothing; if that is meant, list it under '{way}' with its final slash"
    ]


@pytest.mark.parametrize(
    "expect",
    [
        "changes: {files: {},; «home: {}}",
        "files: [; {«path: ~/rc, exists: false}]",
        "tree: {exact: true,; «root: ~/}",
        "tree: {; excludes: [a,; «~/rc]}",
    ],
)
def test_a_look_at_a_home_that_commands_do_not_use(tmp_path, expect):
    assert warnings_of(tmp_path, "echo", expect, f"env: {{HOME: {tmp_path}}}") == [OTHER_HOME]


@pytest.mark.parametrize(
    ("code", "meaning"),
    [
        (125, None),
        (126, "a program that is not executable"),
        (127, "a program that was not found"),
        (128, None),
        (129, None),
        (130, "death by signal 2 (SIGINT)"),
        (159, "death by signal 31 (SIG"),
        (160, None),
    ],
)
def test_nonzero_that_is_a_shells_word_for_a_crash(tmp_path, code, meaning):
    found = warnings_of(tmp_path, f"sh -c 'exit {code}'", f"; {'«' * bool(meaning)}exit: nonzero")
    assert len(found) == bool(meaning)
    for warning in found:
        assert warning.startswith(f"the exit code is {code}, which is a shell's way to report {meaning}")
        assert warning.endswith(f"{meaning if code < 159 else ')'}; if that is meant, write exit: {code}")


@pytest.mark.parametrize(("command", "code"), [("sh -c 'exit 127'", 127), ("awk 'BEGIN { exit 127 }'", "nonzero")])
def test_127_that_is_written_or_is_no_shells(tmp_path, command, code):
    assert warnings_of(tmp_path, command, f"exit: {code}") == []


@pytest.mark.parametrize(
    ("stream", "expect", "warns"),
    [
        ("stdout", "", True),
        ("stderr", "", True),
        ("stdout", "stdout: {contains: key}", True),
        ("stdout", "stdout: {contains: [key, '${TOKEN}']}", False),
        ("stdout", "stdout: {contains: open sesame}", False),
        ("stdout", "stdout: {contains: [open, sesame]}", False),
        ("stderr", "stderr: {contains: '${TOKEN}'}", False),
        ("stderr", "stdout: {not_contains: '${TOKEN}', equals: ''}", True),
    ],
)
def test_a_printed_secret_that_no_check_has_in_view(tmp_path, stream, expect, warns):
    test = f"{'«' * warns}run: sh -c 'echo key $TOKEN >&{1 + (stream == 'stderr')}'\nexpect: {{{expect}}}"
    found = MarkedSpec(tmp_path, test, "vars: {TOKEN: open sesame}\nsecrets: [TOKEN]").warnings()
    assert [warning.partition(", and")[0] for warning in found] == [f"the secret TOKEN is in {stream}"] * warns


def test_a_secret_in_a_snapshot_is_told_once(tmp_path):
    test = "run: sh -c 'echo $TOKEN'\nexpect: {stdout: {«snapshot: true}}"
    spec = MarkedSpec(tmp_path, test, "env: {TOKEN: open sesame}\nsecrets: [TOKEN]")
    spec.run(update=True)
    assert [warning.partition(", and")[0] for warning in spec.warnings()] == ["the secret TOKEN is in stdout"]


def test_secrets_in_a_step_with_no_command(tmp_path):
    above = "env: {TOKEN: open sesame}\nsecrets: [TOKEN]"
    assert MarkedSpec(tmp_path, "expect: {tree: {exact: true}}", above).warnings() == []


def test_a_table_whose_rows_cannot_be_read(tmp_path):
    above = """
        databases:
          default: {driver: sqlite, url: "sqlite:app.db"}
        setup: [{copy_file: {from: saved.db, to: app.db}}]
    """
    with contextlib.closing(sqlite3.connect(tmp_path / "saved.db")) as database:
        database.executescript("""
            CREATE TABLE people (name);
            PRAGMA writable_schema = ON;
            INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, 'CREATE VIRTUAL TABLE far USING remote()');
        """)
    assert warnings_of(tmp_path, "echo", "changes: {; «tables: {}}", above) == [
        "the rows of 'far' are not watched, since bintest's SQLite says: no such module: remote"
    ]


@pytest.mark.parametrize(
    "expect",
    [
        "files: [{path: a, contents: {; «MISS}}]",
        "tree: {contains: [{path: a, contents: {; «MISS}}]}",
        "services: {web: {; «MISS}}",
        "sql: [{query: SELECT 1, returns: {; «MISS}}]",
        "sql: [{query: SELECT nothing, error: {; «MISS}}]",
    ],
)
def test_an_undefined_name_in_a_negative_check(tmp_path, expect):
    expect = expect.replace("MISS", "not_contains: '${nobody}'")
    [warning] = warnings_of(tmp_path, "touch a", expect, SQLITE + "services: {web: {run: sleep 600}}")
    assert warning.startswith("the command has no value for ${nobody}")
