"""Following the server's answer to one command. Each reader is a generator that is sent one payload after another."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.relay import protocol as m


class Outcome(NamedTuple):
    """The end of one result: an OK, the last packet of a result set, or an error."""

    # The server's status flags. An error has none.
    status: int = 0
    affected: int = 0
    has_rows: bool = False
    # The error's number, or 0.
    error: int = 0


Reader = Generator[None, bytes, list[Outcome]]
_Part = Generator[None, bytes, Outcome]


def results(capabilities: int, wants_cursor: bool, expect_file: Callable[[], None]) -> Reader:
    """Read any number of results, as a query has them."""
    outcomes: list[Outcome] = []
    while not outcomes or outcomes[-1].status & m.MORE_RESULTS:
        payload = yield
        if payload[0] == m.WANTS_FILE:
            expect_file()
        elif payload[0] in (p.OK, p.ERROR) or _is_end(payload):
            outcomes.append(_outcome(payload, capabilities))
        else:
            outcome = yield from _result_set(payload, capabilities, wants_cursor)
            outcomes.append(outcome._replace(has_rows=not outcome.error, affected=0))
    return outcomes


def rows(capabilities: int) -> Reader:
    """Read packets up to their end, as a cursor's rows or a table's fields come."""
    return [(yield from _rows(capabilities))]


def login(capabilities: int) -> Reader:
    """Read the exchange of an authentication plugin."""
    while (payload := (yield))[:1] not in (bytes([p.OK]), bytes([p.ERROR])):
        pass
    return [_outcome(payload, capabilities)]


def one_packet() -> Reader:
    yield
    return [Outcome()]


def preparation(capabilities: int, prepared_as: Callable[[bytes], None]) -> Reader:
    """Read the answer to a statement's preparation: its id, and then its parameters and its columns."""
    payload = yield
    if payload[0] != p.OK:
        return [_outcome(payload, capabilities)]
    prepared_as(payload[1:5])
    has_metadata = not (capabilities & m.OPTIONAL_METADATA and payload[12:13] == b"\0")
    for count in filter(None, (m.read_short(payload, 7), m.read_short(payload, 5))):
        for _ in range(count * has_metadata + (not capabilities & m.DEPRECATE_EOF)):
            if (payload := (yield))[0] == p.ERROR:
                return [_outcome(payload, capabilities)]
    return [Outcome()]


def _result_set(first: bytes, capabilities: int, wants_cursor: bool) -> _Part:
    columns, end = m.read_integer(first, 0)
    if len(first) > end + 1:
        raise m.Undecodable("the server sent a packet that starts no result")
    # With cached or optional metadata, a further byte says whether the columns are described.
    for _ in range(0 if first[end:] == b"\0" else columns):
        if (payload := (yield))[0] == p.ERROR:
            return _outcome(payload, capabilities)
    if not capabilities & m.DEPRECATE_EOF:
        outcome = _outcome((yield), capabilities)
        is_cursor = wants_cursor and outcome.status & (m.CURSOR_EXISTS | m.MORE_RESULTS) == m.CURSOR_EXISTS
        if outcome.error or is_cursor:
            return outcome
    return (yield from _rows(capabilities))


def _rows(capabilities: int) -> _Part:
    while True:
        payload = yield
        if payload[0] >= m.END and len(payload) < p.FULL:
            return _outcome(payload, capabilities)


def _is_end(payload: bytes) -> bool:
    # Only a row can start like that and be as long.
    return payload[0] == m.END and len(payload) < p.FULL


def _outcome(payload: bytes, capabilities: int) -> Outcome:
    if payload[0] == p.ERROR:
        return Outcome(error=m.read_short(payload, 1))
    if payload[0] not in (p.OK, m.END):
        raise m.Undecodable("the server sent another packet where a result had to end")
    if payload[0] == m.END and not capabilities & m.DEPRECATE_EOF:
        return Outcome(m.read_short(payload, 3))
    affected, place = m.read_integer(payload, 1)
    return Outcome(m.read_short(payload, m.read_integer(payload, place)[1]), affected)
