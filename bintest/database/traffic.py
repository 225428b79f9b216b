"""The interface of a relay between commands and a database, and what it records."""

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
    # The committed transactions, as the relay's own CommitReader takes them.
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
    """Where to pause a command: right after one of its commits, before it gets the server's answer."""

    reader: CommitReader
    # Which commit, counted from 1.
    number: int
    # The Commit's `cut`, if the command is not to go on.
    cut: Any
    # Called on another thread, while nothing passes the relay. It says whether the command goes on.
    act: Callable[[], bool]


class Stopped(Frozen):
    """What a command had committed when it was stopped at a breakpoint."""

    # Up to the breakpoint, or all of them if it was never reached.
    commits: Sequence[Commit]
    # Whether the server was still at work for another of the command's connections, which may have committed too.
    was_busy: bool


# Whether a connection to the relay is that of a process which is not the command's, such as a service.
IsOtherClient = Callable[[socket.socket], bool]


class Watch(abc.ABC):
    """The recording of one command. Its methods are called after the command has ended."""

    @abc.abstractmethod
    def traffic(self) -> Traffic:
        """Return what the command sent. Raise RunError if anything reached the database in another way."""

    @abc.abstractmethod
    def so_far(self) -> Traffic:
        """Return what a command that was cut short is known to have sent, without waiting for the server."""

    @abc.abstractmethod
    def stopped(self) -> Stopped:
        """Return the commits up to the breakpoint. From then on, the server does nothing more for the command."""


class Relay(abc.ABC):
    @abc.abstractmethod
    def watching(
        self, deadline: Deadline, is_other_client: IsOtherClient | None, stop_at: Breakpoint | None = None
    ) -> AbstractContextManager[Watch]:
        """Record one command, which runs within the block. At other times the relay only passes bytes on."""

    @abc.abstractmethod
    def reader(
        self, deadline: Deadline, earlier: CommitReader | None = None, traffic: Traffic | None = None
    ) -> CommitReader:
        """Return a reader that knows the database as it is now, as it was `earlier`, and as `traffic` made it."""
