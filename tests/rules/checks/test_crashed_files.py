"""How the files that a crash left are compared, and which writes are crashed at."""

import hashlib
import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bintest.checks.crashes.files import FileState, UsualFiles
from bintest.checks.crashes.varying import is_alike
from bintest.checks.crashes.writes import Write, chosen_points

FOLDER = FileState(stat.S_IFDIR | 0o755, 0, b"")


def file(content, mode=0o644):
    return FileState(stat.S_IFREG | mode, len(content), hashlib.sha256(content).digest(), content)


def sample(content):
    return len(content), content


@pytest.mark.parametrize(
    ("samples", "alike", "unlike"),
    [
        ([b'{"at": "09:30:01", "n": 5}', b'{"at": "09:31:05", "n": 5}'], b'{"at": "09:30:59", "n": 5}', b'{"at": "09:30:59", "n": 50}'),
        ([b"1 ran\n", b"2 ran\n"], b"3 ran\n", b"3 ran\n4 ran\n"),
        ([b"id=ab\n", b"id=cd\n"], b"id=ef\n", b""),
        ([b"a\nb\nc\n", b"b\na\nc\n"], b"c\nb\na\n", b"a\nb\n"),
        ([b"\0" + b"a" * 99, b"\0" + b"b" * 99], b"\0" + b"c" * 90, b"\0" + b"c" * 50),
        ([b"\0a", b"\0b"], b"\0c", b""),
        ([b"one two " * 20, b"one " * 41], b"two one " * 20, b"one " * 80),
    ],
)  # fmt: skip
def test_only_what_varies_is_left_out(samples, alike, unlike):
    samples = list(map(sample, samples))
    assert (is_alike(sample(alike), samples, False), is_alike(sample(unlike), samples, False)) == (True, False)


def test_lines_may_come_in_any_order_only_after_a_race():
    assert [is_alike(sample(b"b\na\n"), [sample(b"a\nb\n")], has_races) for has_races in (False, True)] == [False, True]
    assert not is_alike(sample(b"\0b"), [sample(b"\0a")], True)


def test_a_file_is_torn_if_it_is_neither_old_nor_new():
    files = UsualFiles({"a": file(b"old"), "gone": file(b"x")}, {"a": file(b"new"), "d": FOLDER, "d/f": file(b"f")})
    assert files.torn({**files.before, "temporary": file(b""), "d": FOLDER._replace(mode=stat.S_IFDIR)}) == []
    assert files.torn({"a": file(b"new", 0o600), "gone": file(b""), "d/f": file(b"")}) == ["a", "d/f", "gone"]
    assert files.unfinished(files.before) == ["a", "d", "d/f", "gone"]
    assert files.unfinished({**files.after, "temporary": file(b"")}) == []


def test_a_file_that_varies_is_not_finished_while_it_is_the_old_one():
    files = UsualFiles({"a": file(b"1\n")}, {"a": file(b"2\n")}, [{"a": file(b"3\n")}])
    assert [files.unfinished({"a": file(each)}) for each in (b"1\n", b"4\n")] == [["a"], []]


def test_a_control_run_has_to_do_the_same_work():
    files = UsualFiles({"a": file(b"old")}, {"a": file(b"new"), "b.1": file(b"b")})
    others = [{"a": file(b"other"), "b.2": file(b"b")}, {"a": file(b"old"), "b.2": file(b"b")}, {"a": file(b"new")}]
    assert list(map(files.does_the_same, others)) == [True, False, False]


WRITES = st.lists(st.builds(Write, st.sampled_from(["write", "create", "remove"]), st.sampled_from("abt")), min_size=1)


@given(WRITES, st.integers(1, 12))
def test_as_many_points_as_the_limit_allows_are_chosen_with_the_first_and_the_last(writes, limit):
    points = range(1, len(writes) + 2)
    chosen = chosen_points(writes, points, "ab", limit)
    assert (chosen[0], chosen[-1], len(chosen)) == (1, points[-1], min(len(points), max(limit, 2)))
    assert chosen == sorted(set(chosen))


def test_the_point_after_each_commit_is_chosen_among_many():
    transaction = [Write("create", "j"), *[Write("write", "j")] * 50, *[Write("write", "a")] * 50, Write("remove", "j")]
    chosen = chosen_points(transaction * 20, range(1, 2042), "aj", 50)
    assert {102 * number + 1 for number in range(21)} <= set(chosen)
