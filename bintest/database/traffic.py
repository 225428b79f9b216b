"""The interface of a relay between commands and a database, and what it records."""

import abc
import socket
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.rows.commits import Commit
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.relay.decoder import Decoder, Request
    from bintest.database.relay.link import Side
    from bintest.database.relay.listener import RelayListener
    from bintest.database.relay.watch import Watch
    from bintest.rows.locks import LockLog


class Traffic(Frozen):
    """What one command sent to one database. Every statement is on one line."""

    statements: Sequence[str]
    # The quoted texts in the statements that are passwords by their place.
    passwords: Sequence[str]


class CommitReader(abc.ABC):
    """Knows which functions, views and triggers of a database may write."""

    @abc.abstractmethod
    def commit_of(self, transaction: Any) -> Commit | None:
        """Describe a transaction of the relay's Decoder if it may have written. `database` and `cut` are set later."""

    @abc.abstractmethod
    def knows_more_tables_than(self, earlier: "CommitReader") -> bool: ...


class Hold(abc.ABC):
    """A session of bintest's for which a statement that commits in parts has to wait in its middle."""

    @property
    @abc.abstractmethod
    def has_timed_out(self) -> bool:
        """Whether the server has answered that the statement waited for too long. This does no I/O."""

    @abc.abstractmethod
    def is_waited_for(self) -> bool:
        """Ask the server whether the statement waits. Raise RunError if the hold has to be given up."""

    @abc.abstractmethod
    def cancel(self) -> None:
        """Cancel the waiting statement, and return once it has failed."""

    @abc.abstractmethod
    def close(self) -> None: ...


class LockObserver(abc.ABC):
    """Finds out which blocking locks one command takes. The caller holds the recording's lock."""

    @abc.abstractmethod
    def side_for(self, server: socket.socket, is_on: Callable[[], bool]) -> "Side":
        """Return the server's side for a new link. To the link it seems as if it passed all bytes on unchanged."""

    @abc.abstractmethod
    def log(self) -> "LockLog": ...


class Within(Frozen):
    """Which statement to stop in its middle. It is found by its place among the commits that are in parts."""

    database: str
    earlier: int
    # The Relay's `hold`.
    hold: "Callable[[Decoder, Request], Hold | None]"


class Breakpoint(Frozen):
    """Where to pause a command: right after one of its commits, before it gets the server's answer."""

    # For each database whose commits count, by the spec's name for it.
    readers: Mapping[str, CommitReader]
    # Which commit, counted from 1 across those databases.
    number: int
    # The Commit's `cut`, if the command is not to go on.
    cut: Any
    # Called on another thread, while nothing passes any relay. It says whether the command goes on.
    act: Callable[[], bool]
    # If it is given, the pause is in the middle of that commit, where that can be done.
    within: Within | None = None


class Stopped(Frozen):
    """What a command had committed when it was stopped at a breakpoint."""

    # Up to the breakpoint, or all of them if it was never reached. Without a breakpoint there are none.
    commits: Sequence[Commit]
    # Whether the server was still at work for another of the command's connections, which may have committed too.
    was_busy: bool
    # Whether a statement that commits in parts was cancelled in its middle. It is then not among the `commits`.
    is_half_way: bool = False


# Whether a connection to the relay is that of a process which is not the command's, such as a service.
IsOtherClient = Callable[[socket.socket], bool]


class Relay(abc.ABC):
    """What a `Watch` needs of one database's relay. Outside a watch, the relay only passes bytes on."""

    def __init__(self, listener: "RelayListener") -> None:
        self.listener = listener
        # The one that is going on.
        self.watch: Watch | None = None

    @abc.abstractmethod
    def reader(
        self, deadline: Deadline, earlier: CommitReader | None = None, traffic: Traffic | None = None
    ) -> CommitReader:
        """Return a reader that knows the database as it is now, as it was `earlier`, and as `traffic` made it."""

    @abc.abstractmethod
    def bypass_check(self, deadline: Deadline) -> Callable[[], None]:
        """Return a function that raises RunError if anything has gone around the relay since this call."""

    @abc.abstractmethod
    def end_sessions(self, ids: Sequence[int], deadline: Deadline) -> None:
        """End the sessions with these `session_id`s, and wait until they are gone. Some may have ended already."""

    @abc.abstractmethod
    def passwords_in(self, statements: Sequence[str]) -> Iterable[str]: ...

    def hold(self, decoder: "Decoder", request: "Request", deadline: Deadline) -> Hold | None:
        """Prepare to stop a request that is about to be sent in its middle, if it is one that commits in parts."""
        return None

    def lock_observer(self, deadline: Deadline) -> LockObserver:
        """Return an observer that knows the tables which exist now."""
        raise RunError("the locks of this database cannot be observed")
