"""The links that follow the protocol: one that is only counted, one that is recorded, and one that can be paused."""

import contextlib
import select
import socket
import time
from collections import deque
from typing import TYPE_CHECKING

from bintest.database.relay.decoder import Decoder, Piece, Request
from bintest.database.relay.link import Link
from bintest.sandbox.processes.peers import client_behind

if TYPE_CHECKING:
    from bintest.database.relay.recording import Track

_HUNG_UP = getattr(select, "POLLRDHUP", select.POLLHUP)


class CountedLink(Link):
    """A link that follows the server only until the session is established."""

    def __init__(self, client: socket.socket, server: socket.socket, decoder: Decoder) -> None:
        super().__init__(client, server)
        self.decoder = decoder

    def _read_server(self) -> None:
        if chunk := self.server.receive():
            if not self.decoder.is_established:
                self.decoder.read_answers(chunk)
            self.client.send(chunk)


class RecordedLink(CountedLink):
    """A link that passes bytes on, and decodes them while the other side works. The lock keeps the commits in order."""

    def __init__(self, client: socket.socket, server: socket.socket, decoder: type[Decoder], track: "Track") -> None:
        # Since when the server has had a request that may commit. Only a PausableLink keeps track.
        self.busy_since: float | None = None
        self.is_over = False
        self.track = track
        self._recording = recording = track.recording
        with recording.lock:
            super().__init__(client, server, decoder(len(recording.links) + 1, track.log))
            recording.links.append(self)
            if track.observer:
                self.server = track.observer.side_for(server, lambda: recording.is_on)

    def run(self, opening: bytes) -> None:
        try:
            super().run(opening)
        except OSError:
            raise
        except Exception as error:
            # A fault of bintest's. The step reports it, since what was recorded is not whole.
            self.track.error = error
        finally:
            with self._recording.changed:
                self.is_over, self.busy_since = True, None
                self._recording.changed.notify_all()

    @property
    def has_lost_its_client(self) -> bool:
        """Whether the client has hung up, even if its last bytes are still unread. The caller holds the lock."""
        if self.is_over:
            return False
        poller = select.poll()
        # The fence may stand in between, and have yet to pass the last bytes on.
        with contextlib.suppress(OSError, ValueError):
            poller.register(self.client.socket, _HUNG_UP)
            if client := client_behind(self.client.socket.getpeername()):
                poller.register(client, _HUNG_UP)
        return not self.client.is_sending or bool(poller.poll(0))

    @property
    def _is_wanted(self) -> bool:
        return self.client.is_receiving or self._recording.is_on

    @property
    def _is_followed(self) -> bool:
        return self._recording.is_on and self.track.is_followed

    def _read_client(self) -> None:
        if chunk := self.client.receive():
            with self._recording.lock:
                self.server.send(chunk)
                for request in self.decoder.read_requests(chunk) if self._is_followed else ():
                    self.track.count(request.sql)

    def _read_server(self) -> None:
        if chunk := self.server.receive():
            with self._recording.lock:
                self.client.send(chunk := self.server.answers_in(chunk))
                if self._is_followed or not self.decoder.is_established:
                    self._recording.add_transactions(self.track.database, self.decoder.read_answers(chunk)[1])


class PausableLink(RecordedLink):
    """A link that sends nothing after a request that may commit until it is answered, so a pipeline can end there."""

    def __init__(self, client: socket.socket, server: socket.socket, decoder: type[Decoder], track: "Track") -> None:
        super().__init__(client, server, decoder, track)
        self._held: deque[Piece] = deque()
        self._awaited: Request | None = None

    @property
    def _holds_back(self) -> bool:
        return bool(self._held)

    def _read_client(self) -> None:
        self._held += self.decoder.split_requests(self.client.receive())
        with self._recording.changed:
            self._send_what_may_go()

    def _read_server(self) -> None:
        recording, chunk = self._recording, self.server.receive()
        with recording.changed:
            data, transactions = self.decoder.read_answers(self.server.answers_in(chunk))
            recording.stop_if_timed_out(self)
            recording.add_transactions(self.track.database, transactions)
            if self._awaited not in self.decoder.unanswered:
                self._awaited = self.busy_since = None
            recording.stop_if_due(self)
            if recording.is_on and data:
                self.client.send(data)
            self._send_what_may_go()

    def _send_what_may_go(self) -> None:
        going = bytearray()
        while self._held and (self._awaited is None or self.decoder.is_part_of_request(self._held[0][0])):
            kind, message = self._held.popleft()
            request = None if kind is None else self.decoder.read_request(kind, message)
            if request and request.may_commit:
                self._recording.await_turn()
                self._recording.hold_if_due(self, request)
                self._awaited, self.busy_since = request, time.monotonic()
                message = request.for_pausing(message, lambda sql: self._recording.cut_of(self, sql))
            going += message
        if not self._recording.is_on:
            self._held.clear()
        elif going:
            self.server.send(bytes(going))
