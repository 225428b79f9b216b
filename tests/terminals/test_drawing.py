"""From a program's output to the picture on the screen, however that output is cut into reads."""

import pytest

from bintest.sandbox.processes.screen import Screen

ENTER, LEAVE = "\x1b[?1049h\x1b[H", "\x1b[?1049l"


def drawn(output, size):
    screen, data = Screen((3, 10)), output.encode()
    answers = b"".join(screen.draw(data[start : start + size]) for start in range(0, len(data), size))
    return screen.contents(), answers


@pytest.mark.parametrize("size", [1, 2, 3, 1000])
@pytest.mark.parametrize(
    ("output", "rows"),
    [
        ("", ""),
        ("\r\n  a  \r\n", "\n  a\n"),
        ("\x1b[44m   \x1b[0m\r\n", ""),
        ("1\r\n2\r\n3\r\n4", "2\n3\n4\n"),
        ("日本語e\u0301\x1b[9Gx", "日本語e\u0301 x\n"),
        ("123456789日", "123456789\n日\n"),
        ("\x1b(0lqk\x1b(B", "┌─┐\n"),
        ("\x1b]0;title\x07a\tb", "a       b\n"),
        (f"{ENTER}full", "full\n"),
        (f"{ENTER}full é{LEAVE}", "full é\n"),
        (f"{ENTER}full\x1b[3H\r\n\x1b[2J\x1b]0;title\x07\x1b(B{LEAVE}\x1b]0;title\x1b\\\r\n", "full\n"),
        (f"{ENTER}old\x1b[2J\x1b[Hnew{LEAVE}", "new\n"),
        (f"{ENTER}full{LEAVE}bye", "bye\n"),
        (f"before{ENTER}full{LEAVE}", "before\n"),
        (f"{ENTER}full{LEAVE}bye\x1b[2J", ""),
    ],
)
def test_the_rows(output, rows, size):
    assert drawn(output, size)[0].rows.decode() == rows


def test_wrapped_rows_are_joined_without_those_that_scrolled_away():
    contents, _ = drawn("gone\r\n0123456789abcdefghi jk\r\nend", 1000)
    assert (contents.rows, contents.unwrapped) == (b"abcdefghi\njk\nend\n", b"abcdefghi jk\nend\n")


@pytest.mark.parametrize("size", [1, 2, 3, 1000])
@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("\r\nab\x1b[6ncd", b"\x1b[2;3R"),
        ("ab\x1b[?6ncd", b"\x1b[?1;3;1R"),
        ("\x1b[18t\x1b[5n", b"\x1b[8;3;10t\x1b[0n"),
        ("\x1b]11;?\x07", b"\x1b]11;rgb:0000/0000/0000\x07"),
        ("\x1b[?u\x1b[c", b"\x1b[?62;22c"),
    ],
)
def test_the_answers(query, answer, size):
    assert drawn(query, size)[1] == answer
