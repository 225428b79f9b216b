"""One connection through the relay: a thread for each direction."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.conversation import ENDS_A_COPY, FROM_CLIENT, FROM_SERVER, Conversation, Request

if TYPE_CHECKING:
    from bintest.database.postgres.relay.recording import Recording

_CHUNK = 1 << 16
_ALL_BUT_DATA = bytes(kind for kind in range(256) if kind != m.COPY_DATA)


class Link:
    """With no `recording`, it follows the conversation only until the session is established."""

    def __init__(
        self, client: socket.socket, server: socket.socket, number: int, recording: "Recording | None"
    ) -> None:
        self.conversation = Conversation(number, recording.log if recording else [])
        # Since when the server has had a request of it that may commit, for a recording with a halt.
        self.busy_since: float | None = None
        self.has_client = self.has_server = True
        self._client, self._server, self._recording = client, server, recording
        self._changed = recording.changed if recording else threading.Condition()
        self._awaited: Request | None = None

    def run(self, opening: bytes) -> None:
        """Until both sides are done."""
        self._server.sendall(opening)
        answers = threading.Thread(target=self._pass_answers, daemon=True)
        answers.start()
        try:
            self._pump(self._client, self._server, self._from_client, _ALL_BUT_DATA if self._has_halt else FROM_CLIENT)
        finally:
            with self._changing():
                self.has_client = False
            # The server still finishes what it has been sent.
            _shut(self._server, socket.SHUT_WR)
            answers.join()

    def cut_off(self) -> None:
        for side in (self._client, self._server):
            _shut(side, socket.SHUT_RDWR)

    @property
    def is_unfinished(self) -> bool:
        """Whether the client has left, and not all that it sent has been read."""
        if not self.has_client:
            return False
        poller = select.poll()
        poller.register(self._client, getattr(select, "POLLRDHUP", select.POLLHUP))
        return bool(poller.poll(0))

    @property
    def _has_halt(self) -> bool:
        return self._recording is not None and self._recording.halt is not None

    def _pass_answers(self) -> None:
        try:
            self._pump(self._server, self._client, self._from_server, FROM_SERVER)
        finally:
            with self._changing():
                self.has_server = False
            _shut(self._client, socket.SHUT_RDWR)

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        with self._changed:
            yield
            self._changed.notify_all()

    def _pump(
        self,
        source: socket.socket,
        target: socket.socket,
        handle: Callable[[bytes, list[m.Span]], None],
        wanted: bytes,
    ) -> None:
        framer = m.Framer(wanted)
        with contextlib.suppress(OSError):
            while self._is_followed and (chunk := source.recv(_CHUNK)):
                data, spans = framer.add(chunk)
                if data:
                    handle(data, spans)
            if not self._is_followed:
                target.sendall(framer.rest)
                while chunk := source.recv(_CHUNK):
                    target.sendall(chunk)

    @property
    def _is_followed(self) -> bool:
        return not self.conversation.is_established or (self._recording is not None and not self._recording.is_over)

    def _from_client(self, data: bytes, spans: list[m.Span]) -> None:
        recording, conversation = self._recording, self.conversation
        if recording and recording.halt:
            self._send_in_turns(recording, data, spans)
            return
        if recording and spans:
            with self._changed:
                for kind, start, end in spans:
                    if request := conversation.read(kind, data[start + m.HEADER : end]):
                        conversation.unanswered.append(request)
                        recording.count(request)
        self._server.sendall(data)

    def _from_server(self, data: bytes, spans: list[m.Span]) -> None:
        recording, conversation = self._recording, self.conversation
        with self._changed:
            for kind, start, end in spans:
                if (transaction := conversation.hear(kind, data[start + m.HEADER : end])) and recording:
                    recording.note(transaction)
            if recording and recording.halt:
                if self._awaited and self._awaited not in conversation.unanswered:
                    self._awaited = self.busy_since = None
                recording.halt_if_due(self)
                if recording.is_frozen:
                    return
        self._client.sendall(data)

    def _send_in_turns(self, recording: "Recording", data: bytes, spans: list[m.Span]) -> None:
        """Nothing follows a request that may commit until that is answered, so that a pipeline can end right there."""
        unsent = 0
        for kind, start, end in spans:
            must_wait = self._awaited is not None and kind not in ENDS_A_COPY
            if must_wait:
                self._server.sendall(data[unsent:start])
                unsent = start
            with self._changed:
                while must_wait and self._awaited and self.has_server and recording.is_on:
                    self._changed.wait()
                request = self.conversation.read(kind, data[start + m.HEADER : end])
                in_its_place = self._take_turn(recording, request, data[start:end]) if request else None
                if recording.is_frozen:
                    return
            if in_its_place:
                self._server.sendall(data[unsent:start] + in_its_place)
                unsent = end
        if not recording.is_frozen:
            self._server.sendall(data[unsent:])

    def _take_turn(self, recording: "Recording", request: Request, whole: bytes) -> bytes | None:
        """Gives what the server is to get, if that is not the message as it is."""
        if not request.may_commit:
            self.conversation.unanswered.append(request)
            return None
        recording.await_room(self)
        self.conversation.unanswered.append(request)
        self._awaited, self.busy_since = request, time.monotonic()
        if request.kind == m.EXECUTE:
            # Or else the server would keep its answer until the next Sync.
            return whole + m.FLUSH
        kept = recording.cut_of(self, request.sent) if request.kind == m.QUERY else None
        return m.message(m.QUERY, request.sent.first(kept) + b"\0") if kept else None


def _shut(side: socket.socket, how: int) -> None:
    with contextlib.suppress(OSError):
        side.shutdown(how)
