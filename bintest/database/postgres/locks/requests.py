"""Passing a client's messages on, so that each statement is run by itself and can be probed before its commit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bintest.database.postgres.locks.exchange import NO_TYPES, NO_VALUES, Exchange, Reply, Waits
from bintest.database.postgres.locks.session import Session
from bintest.database.postgres.locks.statement import Kind, Statement
from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.sql import DIALECT, codec_for

_BIND = m.message(m.BIND, b"\0\0" + NO_VALUES + bytes(2))
_DESCRIBE = m.message(m.DESCRIBE, b"P\0")
_EXECUTE = m.message(m.EXECUTE, b"\0" + bytes(4))
_NOT_IN_A_SIMPLE_QUERY = bytes([m.PARSED, m.BOUND, m.NO_DATA])
_COMPLETE, _READY = bytes([m.COMPLETE]), bytes([m.READY])
_CLOSES = [m.message(m.CLOSE, b"P\0"), m.message(m.CLOSE, b"S\0")]
_SETS = r"(?i)\bset\s+(?:\w+\s+)?(?:{})\s*(?:=|to\b)?\s*'?([\w-]+)"
_ALONE = "send each statement in a message of its own"
_UNSPLIT = f"bintest cannot tell where the statements of its message end; {_ALONE}"
_READ_OTHERWISE = f"standard_conforming_strings or client_encoding makes its message ambiguous; {_ALONE}"
_UNKNOWN = "(a statement that was prepared by PREPARE)"


class _Prepared(NamedTuple):
    statement: Statement
    parsed: Reply
    # What the name still stands for if the server refused this one.
    earlier: "_Prepared | None"


def serve(exchange: Exchange, session: Session) -> Waits[None]:
    """Follow a client for as long as it is connected."""
    prepared: dict[bytes, _Prepared] = {}
    portals: dict[bytes, tuple[Statement, bytes]] = {}
    unknown = Statement(_UNKNOWN.encode(), "ascii")
    while True:
        kind, message = yield from exchange.next_request()
        body = message[m.HEADER :]
        if kind != m.PASSWORD and not exchange.login.is_done:
            yield from exchange.wait(exchange.login)
        if kind == m.SYNC:
            exchange.tell_ready((yield from session.sync()))
        elif kind in (m.QUERY, m.CALL):
            # Earlier messages may have failed, and then the server skips this one.
            if (yield from exchange.settle()):
                yield from (_query if kind == m.QUERY else _as_it_is)(exchange, session, message)
        elif kind == m.PARSE:
            name, text, types = (*body.split(b"\0", 2), b"", b"")[:3]
            statement, earlier = Statement(text, exchange.codec, types), _standing(prepared.get(name))
            prepared[name] = _Prepared(statement, exchange.send(message), earlier and earlier._replace(earlier=None))
        elif kind == m.BIND:
            portal, name, values = (*body.split(b"\0", 2), b"", b"")[:3]
            found = _standing(prepared.get(name))
            portals[portal] = (statement := found.statement if found else unknown), values
            yield from session.before_bind(statement)
            exchange.send(message)
        elif kind == m.EXECUTE:
            statement, values = portals.get(body.partition(b"\0")[0], (unknown, b""))
            yield from session.execute(statement, message, values)
        elif kind in (m.DESCRIBE, m.CLOSE):
            exchange.send(message)
        else:
            if kind == m.TERMINATE:
                yield from session.end()
            exchange.to_server += message


def _standing(prepared: _Prepared | None) -> _Prepared | None:
    return prepared.earlier if prepared and not prepared.parsed.is_ok else prepared


def _as_it_is(exchange: Exchange, session: Session, message: bytes) -> Waits[None]:
    yield from exchange.wait(exchange.send(message, hidden=_READY))
    exchange.tell_ready((yield from session.sync()))


def _query(exchange: Exchange, session: Session, message: bytes) -> Waits[None]:
    """Run a simple query by the extended protocol, in which a statement is not committed until the next Sync."""
    whole = Statement(message[m.HEADER : -1], exchange.codec)
    pieces = [(0, whole)]
    if ";" in whole.text.rstrip("; \t\r\n"):
        if _is_ambiguous(whole, exchange):
            session.cannot_judge(whole, _READ_OTHERWISE)
            return (yield from _as_it_is(exchange, session, message))
        if len(found := list(_split(whole.text, exchange.codec))) > 1:
            # The server runs none of a message that has a syntax error anywhere.
            error = yield from _parse_error(exchange, session, whole)
            if error and not _has_several(error):
                return (yield from _as_it_is(exchange, session, message))
            pieces = found if error else pieces
    if not (whole.word or whole.line):
        return (yield from _as_it_is(exchange, session, message))
    held_back = b""
    for offset, statement in pieces:
        exchange.to_client += held_back
        reply = yield from _run(exchange, session, statement, offset, is_among_others=len(pieces) > 1)
        held_back = reply.last if reply.last[:1] == _COMPLETE else b""
        if exchange.has_failed:
            break
    for close in _CLOSES:
        # A simple query leaves no portal, whose snapshot another session's CONCURRENTLY would wait for.
        exchange.send(close, hidden=bytes([m.CLOSED]))
    # If the commit fails, the client gets the error in place of the last statement's result.
    ready = yield from session.sync()
    exchange.to_client += b"" if session.did_fail else held_back
    exchange.tell_ready(ready)


def _run(
    exchange: Exchange, session: Session, statement: Statement, offset: int, is_among_others: bool
) -> Waits[Reply]:
    if is_among_others and not statement.control:
        session.block.open_own()
    yield from session.before_bind(statement)
    if statement.needs_simple_protocol:
        query = m.message(m.QUERY, statement.data + b"\0")
        return (yield from session.execute(statement, query, NO_VALUES, _READY, offset))
    parsed = exchange.send(m.message(m.PARSE, b"\0" + statement.data + b"\0" + NO_TYPES), _NOT_IN_A_SIMPLE_QUERY)
    bound = exchange.send(_BIND, _NOT_IN_A_SIMPLE_QUERY)
    parsed.offset = bound.offset = offset
    exchange.send(_DESCRIBE, _NOT_IN_A_SIMPLE_QUERY)
    reply = yield from session.execute(statement, _EXECUTE, NO_VALUES, _COMPLETE, offset)
    if parsed.error and (
        _has_several(parsed.error) or (is_among_others and parsed.error.get("R") == b"scanner_yyerror")
    ):
        session.cannot_judge(statement, _UNSPLIT)
    return reply


def _parse_error(exchange: Exchange, session: Session, message: Statement) -> Waits[dict[str, bytes] | None]:
    replies: list[Reply] = []

    def send() -> Reply:
        replies.append(exchange.parse(message.data))
        return replies[0]

    yield from session.block.undone(send)
    return replies[0].error


def _has_several(error: dict[str, bytes]) -> bool:
    """Tell whether the server refused a text for having several statements, which it does once it has parsed all."""
    return (error["C"], error.get("R")) == (b"42601", b"exec_parse_message")


def _split(text: str, codec: str) -> Iterator[tuple[int, Statement]]:
    """Yield each statement with the place at which it starts."""
    start = 0
    while start < len(text):
        end = DIALECT.statement_end(text, start)
        statement = Statement(text[start:end].encode(codec, "surrogateescape"), codec)
        if statement.word or statement.kind is not Kind.INERT:
            yield start, statement
        start = end + 1


def _is_ambiguous(message: Statement, exchange: Exchange) -> bool:
    """Tell whether bintest might read a message otherwise than the server, which reads all of it before it runs any."""
    text = message.text
    if "\\" in text:
        values = re.findall(_SETS.format("standard_conforming_strings"), text)
        if not exchange.has_standard_strings or any(value.lower() not in ("on", "true") for value in values):
            return True
    if message.data.isascii():
        return False
    encodings = {codec_for(name.upper()) for name in re.findall(_SETS.format("client_encoding|names"), text)}
    try:
        return bool(encodings - {exchange.codec}) or text.encode(exchange.codec, "surrogateescape") != message.data
    except UnicodeError:
        return True
