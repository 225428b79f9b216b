"""The links to the database itself: one that is only counted, one that is overheard, and one that can be halted."""

import select
import socket
import time
from collections import deque
from typing import TYPE_CHECKING

from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.conversation import ENDS_A_COPY, FROM_CLIENT, FROM_SERVER, Conversation, Request
from bintest.database.server_based.link import Link

if TYPE_CHECKING:
    from bintest.database.postgres.relay.recording import Recording

_ALL_BUT_DATA = bytes(kind for kind in range(256) if kind != m.COPY_DATA)


class Counted(Link):
    """It follows the server until the session is established."""

    def __init__(self, client: socket.socket, server: socket.socket) -> None:
        super().__init__(client, server)
        self.conversation = Conversation(0, [])
        self._answers = m.Framer(FROM_SERVER)

    def _read_server(self) -> None:
        if chunk := self.server.receive():
            if not self.conversation.is_established:
                self._hear(*self._answers.add(chunk))
            self.client.send(chunk)

    def _hear(self, data: bytes, spans: list[m.Span]) -> None:
        for kind, start, end in spans:
            self.conversation.hear(kind, data[start + m.HEADER : end])


class RecordedLink(Counted):
    """Bytes go on first and are read then, while the other side is at work. The lock keeps the commits in order."""

    def __init__(self, client: socket.socket, server: socket.socket, recording: "Recording") -> None:
        super().__init__(client, server)
        # Since when the server has had a request that may commit. Only a link that can be halted keeps track.
        self.busy_since: float | None = None
        self.is_over = False
        self._recording = recording
        self._requests = m.Framer(FROM_CLIENT)
        with recording.lock:
            recording.links.append(self)
            self.conversation = Conversation(len(recording.links), recording.log)

    def run(self, opening: bytes) -> None:
        try:
            super().run(opening)
        finally:
            with self._recording.changed:
                self.is_over, self.busy_since = True, None
                self._recording.changed.notify_all()

    @property
    def has_lost_its_client(self) -> bool:
        """With the lock held. It also holds while the relay has yet to read the client's last bytes."""
        if self.is_over:
            return False
        poller = select.poll()
        poller.register(self.client.socket, getattr(select, "POLLRDHUP", select.POLLHUP))
        return not self.client.is_talking or bool(poller.poll(0))

    @property
    def _is_wanted(self) -> bool:
        return self.client.is_listening or self._recording.is_on

    def _read_client(self) -> None:
        recording, conversation = self._recording, self.conversation
        if not (chunk := self.client.receive()):
            return
        with recording.lock:
            self.server.send(chunk)
            data, spans = self._requests.add(chunk) if recording.is_on else (b"", [])
            for kind, start, end in spans:
                if request := conversation.read(kind, data[start + m.HEADER : end]):
                    conversation.unanswered.append(request)
                    recording.count(request)

    def _read_server(self) -> None:
        if chunk := self.server.receive():
            with self._recording.lock:
                self.client.send(chunk)
                if self._recording.is_on or not self.conversation.is_established:
                    self._hear(*self._answers.add(chunk))

    def _hear(self, data: bytes, spans: list[m.Span]) -> None:
        for kind, start, end in spans:
            if transaction := self.conversation.hear(kind, data[start + m.HEADER : end]):
                self._recording.note(transaction)


class PausableLink(RecordedLink):
    """Nothing follows a request that may commit until that is answered, so that even a pipeline can end right there."""

    def __init__(self, client: socket.socket, server: socket.socket, recording: "Recording") -> None:
        super().__init__(client, server, recording)
        self._requests = m.Framer(_ALL_BUT_DATA)
        # Each message with its kind. A COPY's data is one piece, however many messages it has.
        self._held: deque[tuple[int, bytes]] = deque()
        self._awaited: Request | None = None

    @property
    def _holds_back(self) -> bool:
        return bool(self._held)

    def _read_client(self) -> None:
        data, spans = self._requests.add(self.client.receive())
        position = 0
        for kind, start, end in [*spans, (m.COPY_DATA, len(data), len(data))]:
            self._held += [each for each in ((m.COPY_DATA, data[position:start]), (kind, data[start:end])) if each[1]]
            position = end
        with self._recording.changed:
            self._send_what_may_go()

    def _read_server(self) -> None:
        recording = self._recording
        data, spans = self._answers.add(self.server.receive())
        with recording.changed:
            self._hear(data, spans)
            if self._awaited not in self.conversation.unanswered:
                self._awaited = self.busy_since = None
            recording.stop_if_due(self)
            if recording.is_on and data:
                self.client.send(data)
            self._send_what_may_go()

    def _send_what_may_go(self) -> None:
        going = bytearray()
        while self._held and self._may_go(self._held[0][0]):
            kind, whole = self._held.popleft()
            request = None if kind == m.COPY_DATA else self.conversation.read(kind, whole[m.HEADER :])
            going += self._taking_its_turn(request, whole) if request and request.may_commit else whole
            if request:
                self.conversation.unanswered.append(request)
        if not self._recording.is_on:
            self._held.clear()
        elif going:
            self.server.send(bytes(going))

    def _may_go(self, kind: int) -> bool:
        """A client may send a COPY's data before it is asked to, and other messages among them."""
        return self._awaited is None or self.conversation.is_copying or kind in (m.COPY_DATA, *ENDS_A_COPY)

    def _taking_its_turn(self, request: Request, whole: bytes) -> bytes:
        """Gives what the server is to get."""
        self._recording.await_room()
        self._awaited, self.busy_since = request, time.monotonic()
        if request.kind == m.EXECUTE:
            # Or else the server would keep its answer until the next Sync.
            return whole + m.FLUSH
        kept = self._recording.cut_of(self, request.sent) if request.kind == m.QUERY else None
        return m.message(m.QUERY, request.sent.first(kept) + b"\0") if kept else whole
