"""Killing a mutant through a later command that prints what an earlier one wrote.

No command runs on mutated data, where it might do anything. So its output is taken to have the mutated value wherever
it has the original one, unless the command may have that value from somewhere else.
"""

import re

from bintest.authoring.auditing.mutants.mutant import MutantRun
from bintest.authoring.auditing.mutants.overlay import Swap
from bintest.rows.table import cell_text
from bintest.text.decoding import to_bytes

# A shorter text, such as a count, is in an output by chance.
_TELLING = r"(?=.*[^\W\d])..|\d.?\d.?\d"


def echo_of_file_kills(run: MutantRun, name: str, original: bytes, mutated: bytes, is_a_value: bool) -> bool:
    """Tell whether a command that names the file, and prints all of it, would fail on the mutated contents."""
    named = rf"(?<![\w.-]){re.escape(name.rpartition('/')[2])}(?![\w.-])"
    if not (run.observed.step.run and original and re.search(named, _given(run))):
        return False
    stream, output = _output(run)
    return original in output and run.fails_with_output(stream, output.replace(original, mutated), is_a_value)


def echo_of_row_kills(run: MutantRun, swap: Swap) -> bool:
    if swap.original is None or not run.observed.step.run:
        return False
    kind, (stream, output) = swap.state.content.kind, _output(run)
    cells = [cell_text(cell, kind(place)) or "" for place, cell in enumerate(swap.original)]
    for place in range(len(cells)) if swap.column is None else [swap.column]:
        value = cells[place]
        whole = re.compile(rb"(?<![\w.@-])%s(?![\w@-]|\.\w)" % re.escape(to_bytes(value)))
        is_own = cells.count(value) == 1 and re.search(_TELLING, value) and value not in _given(run)
        if not (is_own and whole.search(output)):
            continue
        if swap.mutated is None:
            printed = b"".join(line for line in output.splitlines(keepends=True) if not whole.search(line))
        else:
            printed = to_bytes(cell_text(swap.mutated[place]) or "").join(whole.split(output))
        return run.fails_with_output(stream, printed, is_a_value=swap.mutated is not None)
    return False


def _output(run: MutantRun) -> tuple[str, bytes]:
    return next(iter(run.observed.streams.items()))


def _given(run: MutantRun) -> str:
    """Return the later command's words, input and variables as one text."""
    command = run.observed.step.run
    assert command is not None
    return " ".join([*run.observed.effects.command.words, command.stdin or "", *command.env.values()])
