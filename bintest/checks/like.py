"""`like`: the whole text against a pattern with wildcards."""

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.spec.expectations import Clause
from bintest.text.decoding import Data, to_text
from bintest.text.wildcards import Block, Misfit, blocks_of, first_misfit

_LACKS_NEWLINE = "the text fits, but lacks the pattern's final newline"
_EXTRA_NEWLINE = "the text fits, but has a final newline, which the pattern lacks"


def check_like(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    blocks = blocks_of(clause.value, context.values)
    misfit = first_misfit(blocks, actual, context.timeout, context.may_vary)
    if misfit is None:
        return None
    # With another ending than the pattern's, the last lines would be compared with the wrong ones.
    note, mended = _with_ending_of(blocks[-1], actual)
    if note:
        misfit = first_misfit(blocks, mended, context.timeout, context.may_vary)
    return Mismatch(where=clause.where, assertion=label, note=_described(misfit) if misfit else note, actual=actual)


def _with_ending_of(last: Block, text: Data) -> tuple[str, Data]:
    wants_newline = not last or last[-1].is_empty
    if text.endswith(b"\n"):
        return ("", text) if wants_newline else (_EXTRA_NEWLINE, text[:-1])
    return (_LACKS_NEWLINE, text + b"\n") if text and wants_newline else ("", text)


def _described(misfit: Misfit) -> str:
    """The lines are whole and not escaped, so that a secret in one is still found and masked."""
    wanted, found = misfit.wanted, f'text:    "{to_text(misfit.found or b"")}"'
    if wanted is None:
        return f"the pattern ends before line {misfit.number} of the text\n{found}"
    place, shown = f"line {wanted.number} of the pattern", f'pattern: "{wanted.text}"'
    if misfit.found is None:
        return f"the text ends before {place}\n{shown}"
    if misfit.is_nowhere:
        return f"no line of the text from line {misfit.number} on fits {place}\n{shown}"
    return f"line {misfit.number} of the text does not fit {place}\n{shown}\n{found}"
