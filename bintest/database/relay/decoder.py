"""What a relay needs to know of a server's protocol."""

import abc
from collections.abc import Callable, Container
from typing import Protocol

# One whole message with its kind or, with None, bytes that need no decoding, such as the data of a COPY.
Piece = tuple[int | None, bytes]


class Sql(Protocol):
    """The SQL of one message."""

    data: bytes

    @property
    def lines(self) -> list[str]:
        """The message's statements, each on one line."""

    def is_commit(self, index: int) -> bool: ...


class Request(Protocol):
    """A client's message that the server will answer."""

    @property
    def sql(self) -> Sql: ...

    @property
    def may_commit(self) -> bool: ...

    def for_pausing(self, message: bytes, cut_of: Callable[[Sql], int | None]) -> bytes:
        """Return the message in a form that is answered at once, with only as many statements as `cut_of` says."""


class Transaction(Protocol):
    """A committed transaction. Only the driver's own CommitReader knows more of it."""

    @property
    def sql(self) -> Sql:
        """The message in which it ended."""

    @property
    def kept(self) -> int | None:
        """How many of that message's statements lead up to its end, if more follow."""


class Decoder(abc.ABC):
    """Follows the protocol of one connection, and does no I/O. It appends the SQL that the client sends to `log`."""

    unanswered: Container[Request]
    # Whether the server closes a connection before it has rolled the session back and released its locks.
    outlives_its_link = False

    def __init__(self, number: int, log: list[Sql | None]) -> None:
        self._number, self._log = number, log
        self.is_established = False
        # The server's own id of the session.
        self.session_id: int | None = None

    @abc.abstractmethod
    def read_requests(self, chunk: bytes) -> list[Request]:
        """Follow the client's next bytes, and return the requests that they complete."""

    @abc.abstractmethod
    def read_answers(self, chunk: bytes) -> tuple[bytes, list[Transaction]]:
        """Follow the server's next bytes. Return the messages that are now whole, and the transactions they commit."""

    @abc.abstractmethod
    def split_requests(self, chunk: bytes) -> list[Piece]:
        """Split the client's next bytes without following them, for a link that sends them on one by one."""

    @abc.abstractmethod
    def read_request(self, kind: int, message: bytes) -> Request | None:
        """Follow one message of the client's. If it gets an answer, add it to `unanswered` and return it."""

    @abc.abstractmethod
    def is_part_of_request(self, kind: int | None) -> bool:
        """Return whether the server may need such a piece before it can answer the request that it is running."""
