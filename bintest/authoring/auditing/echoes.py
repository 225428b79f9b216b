"""A later command that prints what an earlier one wrote.

No command runs on wrong data, where it might do anything. So its output is taken to have the wrong value wherever it
has the right one, unless the command may have that value from somewhere else.
"""

import re

from bintest.authoring.auditing.shadows import Swap
from bintest.authoring.auditing.wrong import Hearing
from bintest.rows.table import cell_text
from bintest.text.decoding import to_bytes

# A shorter text, such as a count, is in an output by chance.
_TELLING = r"(?=.*[^\W\d])..|\d.?\d.?\d"


def echo_of_file_notices(hearing: Hearing, name: str, right: bytes, wrong: bytes, is_a_value: bool) -> bool:
    """For a command that names the file, and prints all of it."""
    named = rf"(?<![\w.-]){re.escape(name.rpartition('/')[2])}(?![\w.-])"
    if not (hearing.seen.step.run and right and re.search(named, _given(hearing))):
        return False
    stream, output = _output(hearing)
    return right in output and hearing.objects_to_output(stream, output.replace(right, wrong), is_a_value)


def echo_of_row_notices(hearing: Hearing, swap: Swap) -> bool:
    if swap.right is None or not hearing.seen.step.run:
        return False
    kind, (stream, output) = swap.state.content.kind, _output(hearing)
    cells = [cell_text(cell, kind(place)) or "" for place, cell in enumerate(swap.right)]
    for place in range(len(cells)) if swap.column is None else [swap.column]:
        value = cells[place]
        whole = re.compile(rb"(?<![\w.@-])%s(?![\w@-]|\.\w)" % re.escape(to_bytes(value)))
        is_own = cells.count(value) == 1 and re.search(_TELLING, value) and value not in _given(hearing)
        if not (is_own and whole.search(output)):
            continue
        if swap.wrong is None:
            printed = b"".join(line for line in output.splitlines(keepends=True) if not whole.search(line))
        else:
            printed = to_bytes(cell_text(swap.wrong[place]) or "").join(whole.split(output))
        return hearing.objects_to_output(stream, printed, is_a_value=swap.wrong is not None)
    return False


def _output(hearing: Hearing) -> tuple[str, bytes]:
    return next(iter(hearing.seen.streams.items()))


def _given(hearing: Hearing) -> str:
    """What the later command was handed."""
    command = hearing.seen.step.run
    assert command is not None
    return " ".join([*hearing.seen.effects.command.words, command.stdin or "", *command.env.values()])
