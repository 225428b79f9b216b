"""Comparing the positions of sequences. To have moved on is no difference, since no rollback undoes that."""

from collections.abc import Iterable, Iterator, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.rows.state import SequenceState, State
from bintest.text.display import listed

# A sequence's name, how it was, and how it is.
_Pair = tuple[str, SequenceState, SequenceState]


def moved_sequences(then: State, now: State, blank: Mismatch, than: str, are_set: bool) -> list[Mismatch]:
    """Find those that were set back, or if the command sets sequences, those that are at any other position."""
    pairs = _pairs(then, now)
    return _described(((n, old, new) for n, old, new in pairs if are_set or new.is_behind(old)), blank, than)


def sequences_behind(
    before: State, usual: State, controls: Sequence[State], now: State, blank: Mismatch, than: str, are_set: bool
) -> list[Mismatch]:
    """Find those that are behind where every uninterrupted run left them.

    A run may use up fewer ids than another. So unless the command sets sequences, they must be behind `before` too.
    """

    def counts(name: str, old: SequenceState, new: SequenceState) -> bool:
        start = before.numbering.sequences.get(name)
        varies = any(each.numbering.sequences.get(name, old).next_value != old.next_value for each in controls)
        return new.is_behind(old) and not varies and (are_set or (start is not None and new.is_behind(start)))

    return _described((pair for pair in _pairs(usual, now) if counts(*pair)), blank, than)


def _pairs(then: State, now: State) -> Iterator[_Pair]:
    old, new = then.numbering.sequences, now.numbering.sequences
    for name in sorted(old.keys() & new.keys()):
        if old[name].next_value != new[name].next_value:
            yield name, old[name], new[name]


def _described(pairs: Iterable[_Pair], blank: Mismatch, than: str) -> list[Mismatch]:
    phrases = [f"sequence {name} gives {new.next_value} next instead of {old.next_value}" for name, old, new in pairs]
    return [blank.replace(note=f"the sequences are not as {than}: {listed(phrases)}")] if phrases else []
