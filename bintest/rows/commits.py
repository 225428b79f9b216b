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
    # Whether it wrote what no State shows, such as a role. Sequences have a flag of their own.
    has_unseen_effects: bool
    # Whether it sets a sequence outright, as setval and RESTART do. To take a sequence's next number does not count.
    sets_sequences: bool = False
    # Whether it is one statement that commits in parts, and so can be cancelled half way.
    is_in_parts: bool = False
    # Whether code on the server commits in the course of it, which no relay can stop.
    commits_within: bool
    # Its number among the command's connections to all databases.
    connection: int
    # The spec's name for the database.
    database: str = "default"
    # If more statements follow it in the same message: how the relay finds the place to end that message at.
    cut: Any = None
