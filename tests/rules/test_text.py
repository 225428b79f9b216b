import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bintest.checks.texts import _find_in_large
from bintest.errors import InputError, RunError
from bintest.sandbox.environment import Variables
from bintest.sandbox.processes.terminal_output import TerminalOutput
from bintest.text.decoding import decode, to_bytes, to_text, unix_lines
from bintest.text.diffs import diff_lines
from bintest.text.display import visible
from bintest.text.globs import matches_path
from bintest.text.masking import Masker, mask_urls, passwords_in
from bintest.text.variables import expand, fill, unfill
from bintest.text.words import join_words, script_index, split_words

dollars = st.lists(st.sampled_from(["$", "{", "}", "${", "$${", "A", "B", "${A}", "${B}", "/x", ":-", " "])).map(
    "".join
)


@given(st.lists(st.text(), min_size=1))
def test_joined_words_split_into_the_same_words(words):
    assert split_words(join_words(words)) == words


@given(st.text(alphabet="ab '\"\\\t"))
def test_words_split_as_in_a_shell(line):
    try:
        expected = shlex.split(line)
    except ValueError:
        with pytest.raises(InputError):
            split_words(line)
    else:
        assert split_words(line) == expected


@pytest.mark.parametrize("line", ["a | b", "a>b", "a && b", "a; b", "a $(b)", "a\nb"])
def test_an_operator_needs_a_shell(line):
    with pytest.raises(InputError, match="shell"):
        split_words(line)


@pytest.mark.parametrize(
    ("line", "index"),
    [("sh -c x", 2), ("/bin/bash -o pipefail -ec x", 4), ("env A=1 zsh -c x y", 4), ("grep -c x", None)],
)
def test_a_shells_script_is_found(line, index):
    assert script_index(line.split()) == index


@given(dollars)
def test_a_replaced_value_is_never_scanned_again(value):
    values = {"A": value, "B": "never"}
    assert fill("<${A}>", values) == expand("<${A}>", values.get) == f"<{value}>"


@given(dollars)
def test_unfill_is_undone_by_fill(text):
    values = {"A": "/x", "B": "other"}
    assert fill(unfill(text, values), values) == text


def test_an_unknown_variable_is_named():
    with pytest.raises(RunError, match="did you mean 'HOME'"):
        expand("${HOEM}", {"HOME": "x"}.get, {"HOME": "x"})


def test_a_variable_may_extend_itself_and_sees_later_layers():
    layers = [({"P": "a"}, False), ({"P": "${P}:b", "Q": "${R}"}, True), ({"P": "${P}:c", "R": "${P}"}, True)]
    assert Variables(layers).resolved() == {"P": "a:b:c", "Q": "a:b:c", "R": "a:b:c"}


@given(st.binary())
def test_any_bytes_survive_as_text_and_show_safely(data):
    assert to_bytes(to_text(data)) == data
    assert visible(to_text(data)).isprintable()


@given(st.text(alphabet="ab", max_size=3000), st.text(alphabet="ab", min_size=1, max_size=12), st.integers(0, 2000))
def test_the_search_in_large_output_is_find(text, wanted, padding):
    data = b"ab" * padding + text.encode()
    assert _find_in_large(data, wanted.encode()) == data.find(wanted.encode())


@pytest.mark.parametrize("false_starts", [0, 1, 2, 999, 1000, 1001, 1002])
@pytest.mark.parametrize(("wanted", "end"), [(b"b.", b"b."), (b".b.", b".b."), (b"..b.", b"b..b."), (b"b.", b"")])
def test_the_search_in_large_output_goes_on_after_false_starts(false_starts, wanted, end):
    data = b"b" * false_starts + end + b"x" + b"." * 2000
    assert _find_in_large(data, wanted) == data.find(wanted)


def test_the_search_in_large_output_finds_a_text_whose_rarest_byte_comes_late():
    wanted = b"." * 1500 + b"b"
    assert _find_in_large(b"b" * 1100 + wanted, wanted) == 1100


@given(st.binary(max_size=40), st.binary(max_size=40), st.integers(0, 3000))
def test_a_diff_shows_any_difference(one, other, shared_lines):
    start = b"line\n" * shared_lines
    lines = diff_lines(start + one, start + other)
    assert any(line[0] in "+-" for line in lines) == (one != other)
    assert all(line.isprintable() for line in lines)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(encoding, line_end):
    text = "name: Zoë\ncity: Besançon\n"
    assert unix_lines(decode(text.replace("\n", line_end).encode(encoding))) == text


@pytest.mark.parametrize(("text", "encoding"), [("Łódź", "cp1250"), ("Привет", "cp1251"), ("Dvořák", "cp1250")])
def test_an_ambiguous_code_page_is_refused(text, encoding):
    with pytest.raises(InputError, match="ambiguous") as caught:
        decode(f"a\n{text}\n".encode(encoding))
    assert caught.value.line == 2 and encoding in str(caught.value)


@pytest.mark.parametrize(
    "url",
    [
        "postgres://u:hunter2@h/d",
        "postgres://u:hun@ter2@h/d",
        "postgres://h/d?password=hunter2",
        "host=h password=hunter2",
    ],
)
def test_a_password_is_masked_wherever_it_stands(url):
    masker = Masker()
    for password in passwords_in(url):
        masker.add(password)
    assert "ter2" not in masker.text(url) + mask_urls(url) + masker.text('cannot resolve "ter2@h" hunter2').replace(
        '"ter2', ""
    )


def test_the_part_of_a_password_that_libpq_takes_for_a_host_is_masked():
    masker = Masker()
    for password in passwords_in("postgres://u:hun@ter2@h/d"):
        masker.add(password)
    assert masker.text('cannot resolve "ter2@h"') == 'cannot resolve "****@h"'


@pytest.mark.parametrize(
    ("path", "pattern", "matches"),
    [("a/b.csv", "*.csv", False), ("a/b.csv", "**/*.csv", True), ("a/b/c", "a/**", True), ("a[1]", "a[1]", True)],
)
def test_globs(path, pattern, matches):
    assert matches_path(path, pattern) is matches


@pytest.mark.parametrize("size", [1, 2, 100])
def test_a_dialog_never_sees_the_echo_however_it_arrives(size):
    transcript = TerminalOutput()
    transcript.await_echo("Ann\n", is_certain=True)
    shown = b"late Ann\r\nHi\r\n"
    for start in range(0, len(shown), size):
        transcript.add(shown[start : start + size])
        assert not transcript.take("A", 1)
    assert transcript.take("late Hi\n", 1)
