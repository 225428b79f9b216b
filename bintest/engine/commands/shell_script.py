"""The script that a transcript's shell reads, and its output cut back into a reply for each command.

After each command the script prints a mark with the exit code. Each mark takes one line, as in cram, so the line
numbers in a shell's own messages are those that cram's users have in their files.
"""

import os
import re
from collections.abc import Sequence

from bintest.checks.transcripts.replies import Replies, Reply
from bintest.text.decoding import Data, to_bytes

# cram lets one construct of the shell span several commands, which braces around each would break.
_SPANS_COMMANDS = re.compile(r"\A\s*(?:[)}]|(?:then|else|elif|fi|do|done|esac)\b)|(?:&&|\|)\s*\Z|\bexec\s+0?<")
# It fits the marks of any script, so that it is compiled once and not for each file.
_MARK = re.compile(rb"(?P<salt>bintest[0-9a-f]{16}) (?P<number>\d+) (?P<status>\d+)\n")


class ShellScript:
    def __init__(self, commands: Sequence[str], is_cram: bool, empty_pipe: str | None) -> None:
        """`empty_pipe` is the path of the commands' input. A shell that cannot reach it gives them /dev/null."""
        self.salt = f"bintest{os.urandom(8).hex()}"
        self._count, self._is_cram = len(commands), is_cram
        is_spanned = is_cram and any(_SPANS_COMMANDS.search(each) or _has_open_bracket(each) for each in commands)
        parts, source = [self._mark(0)], "/dev/null"
        if empty_pipe:
            parts.insert(0, f"{{ [ -p {empty_pipe} ] && _bintest_stdin={empty_pipe}; }} 2>/dev/null; ")
            source = '"${_bintest_stdin-/dev/null}"'
        for number, command in enumerate(commands, 1):
            # The script is the shell's input, which a command must not read on in.
            if is_spanned or not _can_stand_in_braces(command):
                parts.append(f"{command}\n{self._mark(number)}")
            else:
                parts.append(f"{{ {command}\n}} <{source}; {self._mark(number)}")
        self.text = to_bytes("".join(parts))

    def replies(self, output: Data) -> Replies:
        whole: list[Reply] = []
        marks = filter(self._is_own, _MARK.finditer(output))
        position, start = 0, b""
        for count, mark in enumerate(marks):
            if int(mark["number"]) != count:
                return Replies(whole=tuple(whole), rest=start + output[position : mark.start()], has_gap=True)
            # What the shell says as it starts goes to the first command.
            start, position = start + output[position : mark.start()], mark.end()
            if count:
                whole.append(Reply(output=start, status=int(mark["status"])))
                start = b""
        rest = start + output[position:]
        is_complete = len(whole) == self._count
        # cram drops the last byte of the output, which it takes for the end of its last mark.
        if self._is_cram and len(whole) >= self._count - 1:
            rest = rest.removesuffix(b"\n")
        if is_complete and whole:
            return Replies(whole=(*whole[:-1], whole[-1].replace(late_output=rest)))
        return Replies(whole=tuple(whole), rest=rest)

    def without_marks(self, output: Data) -> bytes:
        return _MARK.sub(lambda mark: b"" if self._is_own(mark) else mark[0], output)

    def _is_own(self, mark: re.Match[bytes]) -> bool:
        return mark["salt"] == self.salt.encode()

    def _mark(self, number: int) -> str:
        """Return the line that prints a mark. Its stderr is discarded, so that `set -x` does not show it."""
        mark = f"echo {self.salt} {number} $?"
        # On a page, as on a terminal, $? is the exit code of the last command. In cram it is 0.
        return f"{{ {mark}; }} 2>/dev/null\n" if self._is_cram else f'eval "{mark}; (exit $?)" 2>/dev/null && :\n'


def _has_open_bracket(command: str) -> bool:
    return command.count("(") != command.count(")")


def _can_stand_in_braces(command: str) -> bool:
    """Tell whether braces are safe: they cannot be empty, and an alias defined in them counts only after them."""
    lines = [line for line in command.split("\n") if line.strip()[:1] not in ("", "#")]
    return len(lines) == 1 or (len(lines) > 1 and not re.search(r"\b(?:alias|shopt)\b", command))
