"""The output and the exit code of each command of a transcript."""

from bintest.frozen import Frozen


class Reply(Frozen):
    output: bytes
    status: int
    # For the last command: what came as the shell ended, as from a trap.
    late_output: bytes = b""


class Replies(Frozen):
    # The results of the commands that finished, which are the first ones.
    whole: tuple[Reply, ...]
    # The output after those, if the next command did not finish.
    rest: bytes = b""
    # Whether the shell went on all the same, so that only the marker of that command's end is missing.
    has_gap: bool = False
