"""`like`: the whole text against a pattern with wildcards."""

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.spec.expectations import Clause
from bintest.text.decoding import Data, to_text
from bintest.text.wildcards import Block, LineMismatch, blocks_of, first_mismatch

_LACKS_NEWLINE = "the text fits, but lacks the pattern's final newline"
_EXTRA_NEWLINE = "the text fits, but has a final newline, which the pattern lacks"


def check_like(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    blocks = blocks_of(clause.value, context.values)
    mismatch = first_mismatch(blocks, actual, context.timeout, context.may_vary)
    if mismatch is None:
        return None
    # With another ending than the pattern's, the last lines would be compared with the wrong ones.
    note, adjusted = _with_ending_of(blocks[-1], actual)
    if note:
        mismatch = first_mismatch(blocks, adjusted, context.timeout, context.may_vary)
    return Mismatch(where=clause.where, assertion=label, note=_described(mismatch) if mismatch else note, actual=actual)


def _with_ending_of(last: Block, text: Data) -> tuple[str, Data]:
    wants_newline = not last or last[-1].is_empty
    if text.endswith(b"\n"):
        return ("", text) if wants_newline else (_EXTRA_NEWLINE, text[:-1])
    return (_LACKS_NEWLINE, text + b"\n") if text and wants_newline else ("", text)


def _described(mismatch: LineMismatch) -> str:
    """Describe a mismatch. The lines are whole and not escaped, so that a secret in one is still found and masked."""
    wanted, found = mismatch.wanted, f'text:    "{to_text(mismatch.found or b"")}"'
    if wanted is None:
        return f"the pattern ends before line {mismatch.number} of the text\n{found}"
    place, shown = f"line {wanted.number} of the pattern", f'pattern: "{wanted.text}"'
    if mismatch.found is None:
        return f"the text ends before {place}\n{shown}"
    if mismatch.is_nowhere:
        return f"no line of the text from line {mismatch.number} on fits {place}\n{shown}"
    return f"line {mismatch.number} of the text does not fit {place}\n{shown}\n{found}"
