"""The bytes of named keys, and searching past escape codes."""

import subprocess

import pytest
from project import need

from bintest.errors import InputError
from bintest.sandbox.processes.terminal_output import TerminalOutput
from bintest.text.keystrokes import keystroke

CAPABILITIES = {
    **{"up": "kcuu1", "down": "kcud1", "left": "kcub1", "right": "kcuf1", "home": "khome", "end": "kend"},
    **{"insert": "kich1", "delete": "kdch1", "page-up": "kpp", "page-down": "knp", "shift-tab": "kcbt"},
    **{"shift-left": "kLFT", "shift-delete": "kDC", "shift-f1": "kf13", "ctrl-f5": "kf29", "alt-f2": "kf50"},
    **{f"f{number}": f"kf{number}" for number in range(1, 13)},
}


@pytest.mark.parametrize("name", CAPABILITIES)
def test_a_key_is_what_terminfo_tells_a_program_to_expect(name):
    need("tput")
    assert keystroke(name, True) == subprocess.check_output(["tput", "-T", "xterm", CAPABILITIES[name]])


@pytest.mark.parametrize(
    ("name", "sent"),
    {
        **{"up": b"\x1b[A", "enter": b"\r", "Return": b"\r", "esc": b"\x1b", "backspace": b"\x7f", "space": b" "},
        **{"ctrl-c": b"\x03", "Ctrl+C": b"\x03", "ctrl-space": b"\0", "ctrl-]": b"\x1d", "ctrl-alt-h": b"\x1b\b"},
        **{"G": b"G", "shift-g": b"G", "-": b"-", "alt--": b"\x1b-", "é": "é".encode(), "page_down": b"\x1b[6~"},
    }.items(),
)
def test_other_keys(name, sent):
    assert keystroke(name) == sent


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("entre", "did you mean 'enter'"),
        ("ctrl-rigth", "did you mean 'ctrl-right'"),
        ("ArrowUp", "did you mean 'up'"),
        ("^C", "did you mean 'ctrl-c'"),
        ("C-x", "did you mean 'ctrl-x'"),
        (":wq", "type text with 'send'"),
        ("ctrl-enter", "no code of its own"),
        ("shift-1", "no code of its own"),
    ],
)
def test_a_key_that_cannot_be_pressed(name, advice):
    with pytest.raises(InputError, match=advice):
        keystroke(name)


@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize(
    ("patterns", "is_met"),
    [
        (["one two", "three"], True),
        (["two", "one"], False),
        (["two", "two"], False),
        ([r"\x1b\[31mone", "two"], True),
        (["one", r"\x1b\[0m"], True),
        (["2004h"], True),
        ([r"\d+"], False),
        ([r"\?"], False),
        (["m"], False),
    ],
)
def test_an_expect_sees_past_escape_codes_and_still_finds_them(patterns, is_met, size):
    transcript, left = TerminalOutput(ignores_escapes=True), list(patterns)
    output = b"\x1b[?2004h\x1b[31mone\x1b[0m \x1b[1mtwo\x1b[0m three"
    for start in range(0, len(output), size):
        transcript.add(output[start : start + size])
        while left and transcript.take(left[0], 30):
            del left[0]
    assert (not left) == is_met
