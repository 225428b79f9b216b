"""Which commits are crashed after, and what is said of them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rules.plain_contexts import EXPECT, told

from bintest.checks.crashes.commits import CommitReport, commit_differences
from bintest.checks.crashes.report import Findings, spread
from bintest.checks.mismatch import Fix, Mismatch
from bintest.rows.commits import Commit

BLANK = Mismatch(where=EXPECT / "crash", assertion="crash")


def commit(*writes, connection=1, statements=None):
    flags = {"is_certain": True, "has_unseen_effects": False, "commits_within": False}
    return Commit(statements=statements or writes, writes=writes, shape=writes, connection=connection, **flags)


def mask(text):
    return text.replace("secret" * 200, "****")


def miss(assertion, note="", **fields):
    return Mismatch(where=EXPECT / assertion, assertion=assertion, note=note, **fields)


@given(st.integers(1, 300), st.integers(1, 60))
def test_crashes_are_spread_evenly_from_the_first_to_the_last(commits, limit):
    numbers = spread(commits, limit)
    gaps = [later - number for number, later in zip(numbers, numbers[1:], strict=False)] or [1]  # noqa: RUF007
    assert (numbers[0], numbers[-1], len(numbers)) == (1, commits, min(commits, max(limit, 2)))
    assert min(gaps) >= max(1, max(gaps) - 1)


def test_the_smallest_spreads():
    assert [spread(*pair) for pair in ((1, 50), (2, 50), (9, 1), (9, 3))] == [[1], [1, 2], [1, 9], [1, 5, 9]]


A, B, C = commit("a"), commit("b"), commit("c")
SECRET = commit("secret" * 200)


@pytest.mark.parametrize(
    ("usual", "number", "later", "note", "facts"),
    [
        ([A, B, C], 2, [A, B], None, None),
        ([A, B, C], 2, [A, C], "its commit 2 of 3 is another one", [("At first", "b"), ("Then", "c")]),
        ([A, B.replace(connection=2), C], 2, [C, A], None, None),
        ([A, B.replace(connection=2), C], 2, [A, A], "its commit 2 of 3 is another one", [("At first", "b"), ("Then", "a")]),
        ([A, A, B.replace(connection=2)], 2, [A, A], None, None),
        ([SECRET], 1, [commit("secret" * 200, "b")], "its commit 1 of 1 is another one", [("At first", "****"), ("Then", "****\nb")]),
        ([A, SECRET, C], 3, [A], "it gave up after 1 commit, where it had made 3", [("Never came", "****")]),
        ([A, B], 1, [A, C], "its commit 1 of 2 came together with the next", []),
    ],
)  # fmt: skip
def test_a_later_run_has_to_commit_the_same(usual, number, later, note, facts):
    mismatch = commit_differences(usual, number, later, "gave up", BLANK, mask)
    assert (mismatch is None) == (note is None)
    if mismatch:
        assert mismatch.note == f"the command commits differently on a later run: {note}"
        assert (list(mismatch.facts[:-1]), mismatch.facts[-1][0]) == (facts, "Note")


def report_of(commits, *crashes):
    report = CommitReport(BLANK.where, commits, mask)
    for number, *mismatches in crashes:
        report.add(number, commits[number - 1], Findings(*mismatches))
    return report


def test_a_step_that_survives_has_only_a_summary():
    report = report_of([A, B, C], (1,), (3,))
    assert (report.mismatches(), vars(report.summary(4))) == ([], {"step": 4, "commits": 3, "tried": 2, "failed": ()})


def test_an_overview_comes_first_and_each_demand_has_its_label():
    fix = Fix(where=EXPECT, value="")
    first = commit("a", "b", "b", statements=("BEGIN", "a", "b", "b", "COMMIT"))
    failed = (
        1,
        [miss("atomic", "the rows differ")],
        [miss("sql[0]", facts=(("Query", "q"),), fix=fix)],
        [miss("run", "timed out")],
    )
    report = report_of([first, SECRET], failed, (2,))
    assert report.summary(0).failed == (1,)
    assert list(map(told, report.mismatches())) == [
        {
            "where": "crash",
            "assertion": "crash",
            "note": "the command does not survive a crash after commit 1 of 2",
            "facts": (("Crashes", "1  FAILS  a  (and 2 more writes)\n2  ok     ****"),),
        },
        {
            "where": "atomic",
            "assertion": "crash.atomic",
            "note": "killed after commit 1 of 2, the rows differ",
            "facts": (("Last committed", "BEGIN\na\nb  (2 times)\nCOMMIT"), ("Next commit", "****")),
        },
        {"where": told(miss("sql[0]"))["where"], "assertion": "crash.sql[0]", "note": "killed after commit 1 of 2", "facts": (("Query", "q"),)},
        {"where": "run", "assertion": "crash.resumable", "note": "killed after commit 1 of 2 and run again, it timed out"},
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("mismatch", "verdict", "kept"),
    [
        (miss("exit", expected="0 or 1", actual="2"), "it ends with exit code 2, where the step expects 0 or 1", {}),
        (miss("signal", expected="death by a", actual="death by b"), "it ends with death by b, where the step expects death by a", {}),
        (miss("exit", "${code} is unknown", is_error=True), "exit does not hold: ${code} is unknown", {}),
        (miss("resumable", "the schema differs"), "the schema differs", {}),
        (miss("tree", expected="a", fix=Fix(where=EXPECT, value="")), "tree does not hold", {"expected": "a"}),
        (miss("run", "timed out", output=(("stderr", b"a"),)), "it timed out", {"output": (("stderr of the second run", b"a"),)}),
    ],
)  # fmt: skip
def test_what_is_said_of_a_second_run(mismatch, verdict, kept):
    _, explained = report_of([A], (1, [], [], [mismatch])).mismatches()
    assert told(explained) == {
        "where": mismatch.assertion,
        "assertion": "crash.resumable",
        "note": f"killed after commit 1 of 1 and run again, {verdict}",
        "facts": (("Last committed", "a"),),
        **kept,
    }
    assert explained.is_error is False


def test_crashes_that_went_wrong_alike_are_explained_once():
    notes = ["1 extra", "missing", "22 extra", "other", "3 extra", "yet another"]
    report = report_of(
        [A] * 1000, *((n, [miss("atomic", note, facts=(("Own", ""),))]) for n, note in enumerate(notes, 1))
    )
    overview, *explained = report.mismatches()
    assert overview.note == "the command does not survive a crash after commits 1, 2, 3, 4, 5 and 6 of 1000"
    assert overview.facts[0][1].startswith("   1  FAILS  a\n")
    assert overview.facts[1:] == (
        ("Limit", "6 of the 1,000 commits were tried; 'limit' allows more"),
        ("Explained below", "commits 1, 2 and 4"),
    )
    assert [each.facts[2:] for each in explained] == [
        (("Own", ""), ("Likewise", "after commits 3 and 5")),
        *[(("Own", ""),)] * 2,
    ]
    assert len(report_of([A] * 3, *((n, [miss("atomic", notes[n])]) for n in (1, 2, 3))).mismatches()[0].facts) == 1


def test_twenty_numbers_are_all_given():
    overview, _ = report_of([A] * 20, *((n, [miss("atomic")]) for n in range(1, 21))).mismatches()
    assert overview.note.endswith("18, 19 and 20 of 20")


def test_many_numbers_and_long_statements_are_cut():
    commits = [commit("x" * 80), commit("y" * 81, "z" * 700), *[A] * 28]
    overview, explained = report_of(commits, *((n, [miss("atomic")] * (n > 1)) for n in range(1, 31))).mismatches()
    assert overview.note.endswith(
        "after commits 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21 and 9 more of 30"
    )
    assert overview.facts[0][1].split("\n")[:2] == [
        f" 1  ok     {'x' * 80}",
        f" 2  FAILS  {'y' * 77}...  (and 1 more write)",
    ]
    assert explained.facts[0][1] == f"{'y' * 81}\n{'z' * 300}[... cut 100 characters ...]{'z' * 300}"
