"""cram's format: indented lines are commands and their output, and all else is prose."""

import os
import re

from bintest.errors import InputError
from bintest.frozen import Frozen
from bintest.spec.problem_log import ProblemLog
from bintest.spec.transcripts import MisplacedLine, TranscriptEntry, TranscriptSource

_AFTER_PROSE = (
    "this line is indented like output, but does not follow a command; an empty line within output needs the "
    "indentation too, and prose must not have it"
)
_AFTER_OUTPUT = (
    "a line with '>' continues a command, and cannot come after output; "
    r"if it is output, write \x3e for the '>' and end the line with (esc)"
)


class CramOptions(Frozen):
    """The options that a .cramrc sets."""

    indent: int = 2
    shell: str = "sh"
    shell_options: str = ""


def read_cram(
    source: TranscriptSource, indent: int, log: ProblemLog
) -> tuple[list[TranscriptEntry], list[MisplacedLine]]:
    margin = " " * indent
    found: list[tuple[int, list[str], list[str]]] = []
    misplaced: list[MisplacedLine] = []
    is_open = was_misplaced = False
    for number, line in enumerate(source.text.removesuffix("\n").split("\n"), 1):
        text, advice = line[indent:], ""
        if not line.startswith(margin):
            is_open = False
            if re.match(r"\s*\$ \S", line):
                message = f"this is prose and does not run; indent a command by {indent} spaces, or reword the line"
                log.warn(source.at(number), message)
        elif text.startswith("$ "):
            found.append((number, [text[2:]], []))
            is_open = True
        elif not is_open:
            advice = _AFTER_PROSE
        elif not text.startswith("> "):
            found[-1][2].append(text)
        elif found[-1][2]:
            advice, is_open = _AFTER_OUTPUT, False
        else:
            found[-1][1].append(text[2:])
        if advice and not was_misplaced:
            misplaced.append(MisplacedLine(where=source.at(number), advice=advice))
        was_misplaced = bool(advice)
    entries = [
        TranscriptEntry(where=source.at(number), command=tuple(command), expected=tuple(expected), margin=margin)
        for number, command, expected in found
    ]
    return entries, misplaced


def nearest_cramrc(folder: str) -> str | None:
    """Search up to the top of the checkout, since cram reads the .cramrc of whichever folder it is started in."""
    while not os.path.isfile(path := os.path.join(folder, ".cramrc")):
        if os.path.lexists(f"{folder}/.git") or folder == (folder := os.path.dirname(folder)):
            return None
    return path


def read_cramrc(text: str) -> CramOptions:
    import configparser

    parser = configparser.RawConfigParser()
    try:
        parser.read_string(text)
    except configparser.Error as error:
        line = getattr(error, "lineno", None) or getattr(error, "errors", [(1,)])[0][0]
        raise InputError("a .cramrc has a line [cram], and under it each 'name = value' once", line) from None
    given = {name.replace("-", "_"): value for name, value in parser.items("cram")} if "cram" in parser else {}
    if not re.fullmatch("[1-9][0-9]?", indent := given.get("indent", "2")):
        line = len(re.split(r"(?mi)^indent\b", text)[0].split("\n"))
        raise InputError(f"indent is a number of spaces, and not '{indent}'", line)
    return CramOptions(indent=int(indent), shell=given.get("shell") or "sh", shell_options=given.get("shell_opts", ""))
