"""What the shell of a transcript said to each command."""

from bintest.frozen import Frozen


class Reply(Frozen):
    output: bytes
    status: int
    # For the last command: what came as the shell ended, as from a trap.
    late_output: bytes = b""


class Replies(Frozen):
    # Of the commands that came to their end, which are the first ones.
    whole: tuple[Reply, ...]
    # What came after those, if the next command did not come to its end.
    rest: bytes = b""
    # Whether the shell went on all the same, so that only the word of that command's end is missing.
    has_gap: bool = False
