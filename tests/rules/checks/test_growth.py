"""Each fast path gives what the plain way does, and those that a whole run cannot show grow as their input does."""

import json
import re
import tracemalloc
from decimal import Decimal
from fnmatch import fnmatchcase
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st
from rules.plain_contexts import check_stdout, context_with

from bintest.checks.assignment import assign
from bintest.checks.rows import partners
from bintest.sandbox.processes import dialog, terminal_output
from bintest.sandbox.processes.terminal_output import TerminalOutput
from bintest.spec.model import Turn
from bintest.spec.yaml_tree import parse_yaml
from bintest.text import diffs, globs, wildcards

quick = settings(max_examples=30, deadline=None)
seeded = given(st.randoms(use_true_random=True))


def largest_matching(fits):
    return len(assign([1] * len(fits), fits.__getitem__, {}))


@quick
@seeded
def test_an_index_finds_the_paths_that_a_glob_matches(chance):
    def words(pieces, count):
        return ["".join(chance.choices(pieces, k=chance.randint(1, 5))) for _ in range(count)]

    paths = {path for path in words(["a", "b", "ab", "/", ".", "-", "[a]", "*"], 60) if all(path.split("/"))}
    index = globs.GlobIndex(paths)
    for glob in words(["a", "b", "/", ".", "-", "*", "**", "**/", "?", "[a]", "[!a]", "[", "]", "./"], 20):
        assert index.matching(glob) == sorted(path for path in paths if globs.matches_path(path, glob))
        assert {path for path in paths if fnmatchcase(path, glob)} <= set(index.candidates(glob))


@settings(quick, max_examples=10)
@seeded
def test_json_contains_misses_as_many_items_as_when_every_pair_is_tried(chance):
    def item(scalars, depth=2):
        if not depth or chance.random() < 0.3:
            return chance.choice(scalars)
        parts = {key: item(scalars, depth - 1) for key in chance.sample("ab", chance.randint(0, 2))}
        return parts if chance.random() < 0.8 else list(parts.values())

    def missing(expected, actual):
        written = {"json_contains": parse_yaml(json.dumps(expected))}
        found = check_stdout(written, json.dumps(actual), context_with({"id": "7", "none": "null"}))
        return len(found[0].note.split("\n")) if found else 0

    actual = [item([7, 7.0, "7", None, "null", True]) for _ in range(14)]
    expected = [item([7, "7", None, True, "${id}", "${none}", {"$is": "not_null"}]) for _ in range(8)]
    fits = [[place for place, other in enumerate(actual) if not missing([each], [other])] for each in expected]
    assert missing(expected, actual) == len(expected) - largest_matching(fits)


@quick
@seeded
def test_rows_within_a_tolerance_get_as_many_partners_as_when_every_pair_is_tried(chance):
    def numbers(step, spread):
        return [Decimal(step * chance.randrange(4) + chance.randrange(spread)) for _ in range(30)]

    axes = [(chance.choice([0, 3, 9]), chance.choice([1, 3, 4, 12])) for _ in range(chance.randint(1, 3))]
    wanted, found = ([numbers(*axis) for axis in axes] for _ in "ab")
    fits = [
        [other for other in range(30) if all(abs(w[row] - f[other]) <= 2 for w, f in zip(wanted, found, strict=True))]
        for row in range(30)
    ]
    pairs = partners.near_partners([(list(range(30)), range(30))], wanted, found, Decimal(2), chance.random() < 0.5)
    assert all(other in fits[row] for row, other in pairs.items())
    assert len(set(pairs.values())) == len(pairs) == largest_matching(fits)


def test_rows_on_a_grid_are_compared_only_with_their_neighbours(monkeypatch):
    comparisons = []
    monkeypatch.setattr(partners, "le", lambda one, other: comparisons.append(1) or one <= other)
    found = [[Decimal(place(n)) for n in range(900)] for place in (lambda n: n // 30, lambda n: n % 30)]
    wanted = [found[0], [number + Decimal("0.5") for number in found[1]]]
    assert not partners.near_partners([(list(range(900)), range(900))], wanted, found, Decimal("0.1"), False)
    assert len(comparisons) < 10 * 900


@quick
@seeded
def test_a_block_of_like_that_is_tried_line_by_line_ends_where_it_does_with_bit_masks(chance):
    [block] = wildcards.blocks_of("\n".join(chance.choices(["a", "b", "a[..]", "[..]"], k=chance.randint(1, 5))), {})
    text = "\n".join(chance.choices(["a", "b", "ab", ""], k=chance.randint(0, 12))).encode()
    reader = wildcards._Reader(text, 30, None)
    assert reader._longest_try(block) in (None, reader._longest_start(block))


def test_a_long_block_of_like_takes_memory_in_proportion():
    blocks = wildcards.blocks_of("...\n" + "".join(f"{n} [..]\n" for n in range(10_000)) + "...", {})
    text = "".join(f"{n} x\n" for n in range(-5, 10_005)).encode()
    assert peak_of(lambda: wildcards.first_mismatch(blocks, text, 30, None)) < 3 * len(text)


@quick
@seeded
def test_a_long_diff_turns_the_old_lines_into_the_new_and_keeps_most(chance):
    old = [str(chance.randrange(chance.choice([3, 50, 10_000]))) for _ in range(300)]
    new = [each for line in old for each in chance.choices([[line], [], ["x"], [line, "y"]], [30, 1, 1, 1])[0]]
    opcodes = diffs.aligned(old, new).get_opcodes()
    assert [line for kind, a, b, c, d in opcodes for line in (old[a:b] if kind == "equal" else new[c:d])] == new
    assert [place for _, a, b, _, _ in opcodes for place in range(a, b)] == list(range(300))
    assert sum(b - a for kind, a, b, _, _ in opcodes if kind == "equal") > 240


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_short_lines_of_a_terminal_take_memory_in_proportion():
    output = TerminalOutput()
    output.shown += b"1\r\n22\r\r\n\r3\n" * 30_000 + b"\r"
    assert output.text() == re.sub(rb"\r+\n", b"\n", output.shown)
    assert peak_of(output.text) < 8 * len(output.shown)


def test_a_dialog_searches_much_output_only_a_few_times_over_and_finds_its_end(monkeypatch):
    """On this clock, to read or to search a character takes one unit of time."""
    clock = SimpleNamespace(now=1, monotonic=lambda: clock.now, thread_time=lambda: clock.now)

    def search(pattern, text, _):
        clock.now += len(text)
        return re.search(pattern, text)

    monkeypatch.setattr(terminal_output, "search", search)
    monkeypatch.setattr(terminal_output, "time", clock)
    monkeypatch.setattr(dialog, "time", clock)
    monkeypatch.setattr(dialog, "Readiness", lambda *_: SimpleNamespace(next_poll=None))
    line = SimpleNamespace(output=TerminalOutput(), write=lambda: True)
    runner = dialog.DialogRunner(line, 0, 0, [Turn(where=None, expect="a\nend")], None, 30)
    for chunk in [b"a\r\n" * 1000] * 300 + [b"end"]:
        line.output.add(chunk)
        clock.now += len(chunk)
        runner.advance()
    assert clock.now < 3 * len(line.output.shown) and runner.turn == 0
    clock.now += runner.next_poll()
    runner.advance()
    assert runner.turn is None
