"""Text and query results against the files that earlier runs stored."""

import pytest
from rules.plain_contexts import EXPECT, context_with, told, warnings_of
from rules.tables import postgres, sqlite

from bintest.checks.context import Expected
from bintest.checks.matchers import check_matcher
from bintest.checks.rows.results import check_result_snapshot
from bintest.errors import RunError
from bintest.spec.expectations import Matcher, RowOptions, Snapshot

PATH = "/specs/out.txt"
SNAPSHOT = Snapshot(where=EXPECT / "snapshot")
SECRET = (
    "snapshot: the secret TOKEN is in stdout, and reports and snapshots only mask it; "
    "to forbid that, write not_contains: ${TOKEN}, and to allow it, hide it with 'redact'"
)


def compare(stored, printed, snapshot=SNAPSHOT, **settings):
    context = context_with(expected={snapshot: Expected(path=PATH, content=stored)}, **settings)
    return check_matcher(Matcher(where=EXPECT, snapshot=snapshot), "stdout", printed, context), context


def compare_result(stored, table, query="SELECT", has_order=False, **options):
    context = context_with(expected={SNAPSHOT: Expected(path=PATH, content=stored)})
    return check_result_snapshot(SNAPSHOT, "sql[0]", RowOptions(**options), table, query, has_order, context)


@pytest.mark.parametrize(
    ("printed", "stored"),
    [
        (b"", b""),
        (b"\xff\0\r\n", b"\xff\0\r\n"),
        (b"pid 12 in /run/1/work", b"pid N in ${SANDBOX}"),
        (b"db://ann:pass@host", b"db://ann:${PASSWORD}@host"),
    ],
)
def test_what_an_update_stores_holds_afterwards_and_is_kept_from_other_updates(printed, stored):
    redactions = ((r"pid \d+", "pid N"), (r"/\d/", "/N/"))
    [mismatch], before = compare(b"old", printed, redactions=redactions)
    assert (mismatch.fix.value, before.log.right_snapshots) == (stored, {})
    mismatches, after = compare(stored, printed, redactions=redactions)
    assert (mismatches, after.log.right_snapshots) == ([], {PATH: stored})


@pytest.mark.parametrize(
    ("stored", "fields"),
    [
        (b"old", {"expected": b"old", "facts": (("Snapshot", f"{PATH} (--update rewrites it)"),)}),
        (None, {"note": "the snapshot is missing; run with --update to write it", "facts": (("Snapshot", PATH),)}),
    ],
)
def test_a_failure_names_the_file_and_says_how_to_update_it(stored, fields):
    [mismatch], _ = compare(stored, b"new")
    fix = {"where": "snapshot", "value": b"new", "snapshot_path": PATH}
    assert told(mismatch) == {"where": "snapshot", "assertion": "stdout", "actual": b"new", "fix": fix, **fields}


@pytest.mark.parametrize(
    ("is_of_script", "stored", "printed", "holds"),
    [(True, None, b"", True), (True, None, b"a", False), (True, b"a", b"", False), (False, None, b"", False)],
)
def test_only_a_script_that_prints_nothing_needs_no_snapshot(is_of_script, stored, printed, holds):
    mismatches, _ = compare(stored, printed, SNAPSHOT.replace(is_empty_if_missing=is_of_script))
    assert (not mismatches) is holds


def test_a_snapshot_that_is_rightly_missing_is_kept_from_other_updates():
    _, context = compare(None, b"", SNAPSHOT.replace(is_empty_if_missing=True))
    assert context.log.right_snapshots == {PATH: b""}


@pytest.mark.parametrize(
    ("stored", "holds"),
    [(b"db://ann:pass@host", True), (b"db://ann:other@host", False), (b"db://ann:****@host", False)],
)
def test_a_url_as_version_1_0_0_stored_it_still_holds(stored, holds):
    mismatches, _ = compare(stored, b"db://ann:pass@host")
    assert (not mismatches) is holds


@pytest.mark.parametrize(
    ("printed", "redactions", "warnings"),
    [(b"key hunter2.", (), [SECRET]), (b"key", (), []), (b"key hunter2.", ((r"hunter\d", "[KEY]"),), [])],
)
def test_a_secret_that_a_snapshot_only_masks_gives_a_warning(printed, redactions, warnings):
    _, context = compare(b"", printed, secrets={"TOKEN": " hunter2\n"}, redactions=redactions)
    assert warnings_of(context) == warnings


@pytest.mark.parametrize(("checked", "warnings"), [("${TOKEN}", []), ("key hunter2", []), ("TOKEN ${OTHER}", [SECRET])])
def test_a_secret_that_a_check_has_in_view_gives_no_warning(checked, warnings):
    context = context_with(secrets={"TOKEN": "hunter2"})
    context.warn_of_secrets(SNAPSHOT.where, "stdout", b"key hunter2", unless_in=checked)
    assert warnings_of(context) == warnings


@pytest.mark.parametrize(("variables", "warnings"), [({}, []), ({"TOKEN": ""}, []), ({"TOKEN": "XX"}, [SECRET])])
def test_only_a_secret_with_a_value_gives_a_warning(variables, warnings):
    context = context_with().replace(secrets=("TOKEN",), variables=variables)
    context.warn_of_secrets(SNAPSHOT.where, "stdout", b"card XXXX")
    assert warnings_of(context) == warnings


@pytest.mark.parametrize(
    ("table", "how", "stored"),
    [
        (sqlite("integer", 2, 1), {}, b"a\n1\n2\n"),
        (sqlite("integer", 2, 1), {"ordered": True}, b"a\n2\n1\n"),
        (sqlite("integer", 2, 1), {"has_order": True}, b"a\n2\n1\n"),
        (postgres("text,boolean,text", ("x", "t", "t")), {"ignore_columns": ("a",)}, b"b,c\ntrue,t\n"),
        (sqlite("boolean,text,text", ("t", None, "")), {}, b'a,b,c\nt,,""\n'),
    ],
)
def test_a_result_is_stored_as_csv(table, how, stored):
    [mismatch] = compare_result(None, table, **how)
    assert (mismatch.assertion, mismatch.fix.value) == ("sql[0]", stored)
    assert not compare_result(stored, table, **how)


@pytest.mark.parametrize(
    ("query", "has_order", "holding"),
    [
        ("SELECT a FROM t", False, ["sorted"]),
        ("SELECT a FROM t ORDER BY a DESC", True, ["as returned"]),
        ("SELECT * FROM (SELECT a FROM t Order\n By a DESC)", False, ["sorted", "as returned"]),
        ("SELECT a FROM t ORDER/**/BY a DESC", True, ["sorted", "as returned"]),
    ],
)
def test_a_result_in_the_order_that_version_1_0_0_stored_still_holds(query, has_order, holding):
    files = {"sorted": b"a\n1\n2\n", "as returned": b"a\n2\n1\n", "other": b"a\n1\n3\n"}
    table = sqlite("integer", 2, 1)
    assert [name for name, stored in files.items() if not compare_result(stored, table, query, has_order)] == holding


def test_a_snapshot_of_no_columns_is_an_error():
    with pytest.raises(RunError, match=r"^no column is left for the snapshot$"):
        compare_result(b"", sqlite("integer", 1), ignore_columns=("*",))
