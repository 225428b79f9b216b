"""A later command that prints what an earlier one wrote.

No command runs on wrong data, where it might do anything. So its output is taken to have the wrong value wherever it
has the right one, unless the command may have that value from somewhere else.
"""

import re

from bintest.authoring.auditing.mutants.mutant import MutantRun
from bintest.authoring.auditing.mutants.overlay import Swap
from bintest.rows.table import cell_text
from bintest.text.decoding import to_bytes

# A shorter text, such as a count, is in an output by chance.
_TELLING = r"(?=.*[^\W\d])..|\d.?\d.?\d"


def echo_of_file_notices(mutant_run: MutantRun, name: str, right: bytes, wrong: bytes, is_a_value: bool) -> bool:
    """For a command that names the file, and prints all of it."""
    named = rf"(?<![\w.-]){re.escape(name.rpartition('/')[2])}(?![\w.-])"
    if not (mutant_run.seen.step.run and right and re.search(named, _given(mutant_run))):
        return False
    stream, output = _output(mutant_run)
    return right in output and mutant_run.objects_to_output(stream, output.replace(right, wrong), is_a_value)


def echo_of_row_notices(mutant_run: MutantRun, swap: Swap) -> bool:
    if swap.right is None or not mutant_run.seen.step.run:
        return False
    kind, (stream, output) = swap.state.content.kind, _output(mutant_run)
    cells = [cell_text(cell, kind(place)) or "" for place, cell in enumerate(swap.right)]
    for place in range(len(cells)) if swap.column is None else [swap.column]:
        value = cells[place]
        whole = re.compile(rb"(?<![\w.@-])%s(?![\w@-]|\.\w)" % re.escape(to_bytes(value)))
        is_own = cells.count(value) == 1 and re.search(_TELLING, value) and value not in _given(mutant_run)
        if not (is_own and whole.search(output)):
            continue
        if swap.wrong is None:
            printed = b"".join(line for line in output.splitlines(keepends=True) if not whole.search(line))
        else:
            printed = to_bytes(cell_text(swap.wrong[place]) or "").join(whole.split(output))
        return mutant_run.objects_to_output(stream, printed, is_a_value=swap.wrong is not None)
    return False


def _output(mutant_run: MutantRun) -> tuple[str, bytes]:
    return next(iter(mutant_run.seen.streams.items()))


def _given(mutant_run: MutantRun) -> str:
    """What the later command was handed."""
    command = mutant_run.seen.step.run
    assert command is not None
    return " ".join([*mutant_run.seen.effects.command.words, command.stdin or "", *command.env.values()])
