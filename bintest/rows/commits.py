"""What a command committed, as a relay to its database recorded it."""

from collections.abc import Hashable
from typing import Any

from bintest.frozen import Frozen


class Commit(Frozen):
    """A transaction that wrote something, or may have."""

    statements: tuple[str, ...]
    # The statements that wrote, or may have.
    writes: tuple[str, ...]
    # What is the same for this commit in every run: which kinds of statement wrote where, but no values.
    shape: Hashable
    is_certain: bool
    # Whether it wrote what no State shows, such as a role or a sequence's value.
    has_unseen_effects: bool
    # Whether code on the server commits in the course of it, which no relay can stop.
    commits_within: bool
    connection: int
    # If more statements follow it in the same message: how the relay finds the place to end that message at.
    cut: Any = None
