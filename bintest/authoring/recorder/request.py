"""What the user asked to have recorded."""

import os
import select
import stat

from bintest.frozen import Frozen

_PIPE_WAIT = 0.2


class RecordRequest(Frozen):
    path: str
    words: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    # Each is NAME or NAME=VALUE.
    variables: tuple[str, ...] = ()
    database: str | None = None
    queries: tuple[str, ...] = ()
    name: str | None = None
    stdin: bytes = b""


def piped_input() -> bytes:
    """Read what was redirected into bintest. A pipe that stays silent was only inherited, and is not waited for."""
    mode = os.fstat(0).st_mode
    if not (stat.S_ISREG(mode) or (stat.S_ISFIFO(mode) and select.select([0], [], [], _PIPE_WAIT)[0])):
        return b""
    with open(0, "rb", closefd=False) as file:
        return file.read()
