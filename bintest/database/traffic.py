"""A relay between commands and a database, and what it hears."""

import abc
import socket
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from bintest.frozen import Frozen
from bintest.rows.commits import Commit
from bintest.sandbox.processes.interrupts import Deadline


class Traffic(Frozen):
    """What one command sent. Every statement is on one line."""

    statements: Sequence[str]
    # Those that were committed, as the relay's own CommitReader takes them.
    transactions: Sequence[Any]
    # The quoted texts in the statements that are passwords by their place.
    passwords: Sequence[str]


class CommitReader(abc.ABC):
    """Knows which functions, views and triggers of a database may write."""

    @abc.abstractmethod
    def commits_in(self, transactions: Sequence[Any]) -> list[Commit]: ...

    @abc.abstractmethod
    def knows_more_tables_than(self, earlier: "CommitReader") -> bool: ...


class Breakpoint(Frozen):
    """Where to hold a command: right after one of its commits, before it hears of that."""

    reader: CommitReader
    # From 1.
    number: int
    # That of the Commit, for a command that is not to go on.
    cut: Any
    # Called on another thread, while nothing passes the relay. It says whether the command goes on.
    act: Callable[[], bool]


class Stopped(Frozen):
    # Up to the halt, or all of them if it never came.
    commits: Sequence[Commit]
    # Whether the server was still at work for another of the command's connections, which may have committed too.
    was_busy: bool


# Whether a connection to the relay is that of a process which is not the command's, such as a service.
IsOtherClient = Callable[[socket.socket], bool]


class Watch(abc.ABC):
    """Each method is for when the command has ended."""

    @abc.abstractmethod
    def traffic(self) -> Traffic:
        """It is an error if anything reached the database in another way."""

    @abc.abstractmethod
    def stopped(self) -> Stopped:
        """For a watch with a halt. From then on, the server does nothing more for the command."""


class Relay(abc.ABC):
    @abc.abstractmethod
    def watching(
        self, deadline: Deadline, is_other_client: IsOtherClient | None, stop_at: Breakpoint | None = None
    ) -> AbstractContextManager[Watch]:
        """Around one command. At other times the relay only passes bytes on."""

    @abc.abstractmethod
    def reader(
        self, deadline: Deadline, earlier: CommitReader | None = None, traffic: Traffic | None = None
    ) -> CommitReader:
        """For the database as it is now, as it was `earlier`, and as the traffic between the two made it."""
