"""Comparing the positions of sequences. To have moved on is no difference, since no rollback undoes that."""

from collections.abc import Iterable, Iterator, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.rows.state import SequenceState, State
from bintest.text.display import listed

# A sequence's name, how it was, and how it is.
_Pair = tuple[str, SequenceState, SequenceState]


def moved_sequences(
    before: State, then: State, now: State, blank: Mismatch, than: str, are_set: bool
) -> list[Mismatch]:
    """Find those that only one of two moments has set back from `before`. If the command sets any, find all."""

    def counts(name: str, old: SequenceState, new: SequenceState) -> bool:
        return are_set or _is_set_back(before, name, old) != _is_set_back(before, name, new)

    return _described((pair for pair in _pairs(then, now) if counts(*pair)), blank, than)


def sequences_behind(
    before: State, usual: State, controls: Sequence[State], now: State, blank: Mismatch, than: str, are_set: bool
) -> list[Mismatch]:
    """Find those that are behind where every uninterrupted run left them, or that only those runs have reset.

    A run may use up fewer ids than another. So unless the command sets sequences, this run alone must have set it back.
    """

    def counts(name: str, old: SequenceState, new: SequenceState) -> bool:
        varies = any(each.numbering.sequences.get(name, old).next_value != old.next_value for each in controls)
        was_set_back, is_set_back = (_is_set_back(before, name, each) for each in (old, new))
        if new.is_behind(old):
            return not varies and (are_set or (is_set_back and not was_set_back))
        # No id can have been used up for a table that is empty.
        is_untouched = new == before.numbering.sequences.get(name) and not any(map(now.counts.get, new.tables))
        return was_set_back and is_untouched

    return _described((pair for pair in _pairs(usual, now) if counts(*pair)), blank, than)


def _is_set_back(before: State, name: str, sequence: SequenceState) -> bool:
    start = before.numbering.sequences.get(name)
    return start is not None and sequence.is_behind(start)


def _pairs(then: State, now: State) -> Iterator[_Pair]:
    old, new = then.numbering.sequences, now.numbering.sequences
    for name in sorted(old.keys() & new.keys()):
        if old[name].next_value != new[name].next_value:
            yield name, old[name], new[name]


def _described(pairs: Iterable[_Pair], blank: Mismatch, than: str) -> list[Mismatch]:
    phrases = [f"sequence {name} gives {new.next_value} next instead of {old.next_value}" for name, old, new in pairs]
    return [blank.replace(note=f"the sequences are not as {than}: {listed(phrases)}")] if phrases else []
