"""bintest within bintest. A process can have only one listener above it, so the outer one passes calls on.

The inner bintest asks for a socket, by a seccomp operation that no kernel has. It marks each command with a tag,
in a resource limit that descendants inherit. A tagged process's call goes to the inner bintest first, and only if that
lets it proceed does the outer one judge it. So the inner one gets just the calls that the outer filter pauses.
"""

import contextlib
import errno
import functools
import itertools
import re
import resource
import socket
import struct
import threading
from collections.abc import Callable

from bintest.sandbox.processes.process_table import read_proc
from bintest.sandbox.supervisor.calls import Call, Handler
from bintest.sandbox.supervisor.filters import Rule
from bintest.sandbox.supervisor.seccomp import NOTIFICATION, PROCEED, CallResult, system_call

# Change it whenever the messages or the rules change, so that two releases do not misread each other.
_REQUEST = 0x62696E01
REQUEST_RULE = Rule(call="seccomp", values=range(_REQUEST, _REQUEST + 1))
# Linux has not enforced RLIMIT_RSS since 2.4. A tag has a mark, the inner bintest's number, and that of its command.
_MARK, _INNER_SHIFT = 1 << 62, 32
_TAG = struct.Struct("Q")
_ANSWER = struct.Struct("Qqi?i?")


class _InnerSupervisor:
    def __init__(self, channel: socket.socket, own_tag: int) -> None:
        self.channel = channel
        # It has one if it is itself a command of an inner bintest.
        self.own_tag = own_tag
        self.waiting: dict[int, Call] = {}


class Dispatcher:
    """The outer side, for one command. `on_channel` gets each descriptor that `receive_answer` has to serve."""

    def __init__(self, handler: Handler, on_channel: Callable[[int], None]) -> None:
        self._handler, self._on_channel = handler, on_channel
        self._inners: list[_InnerSupervisor] = []

    def dispatch(self, call: Call) -> None:
        tag = _tag_of(call) if self._inners else 0
        if call.name == "seccomp":
            self._admit(call, tag)
        else:
            self._ask(call, tag)

    def receive_answer(self, descriptor: int) -> bool:
        """Take an answer from an inner bintest. Return False once that bintest has ended."""
        inner = next(each for each in self._inners if each.channel.fileno() == descriptor)
        message, descriptors = b"", list[int]()
        with contextlib.suppress(OSError):
            message, descriptors, _, _ = socket.recv_fds(inner.channel, _ANSWER.size, 1)
        if len(message) != _ANSWER.size:
            inner.channel.close()
            while inner.waiting:
                inner.waiting.popitem()[1].answer(CallResult(error=errno.ENOSYS))
            return False
        number, value, error, proceeds, target, closes_on_exec = _ANSWER.unpack(message)
        call = inner.waiting.pop(number, None)
        if call and proceeds:
            self._ask(call, inner.own_tag)
        elif call:
            answer = CallResult(value=value, error=error, closes_on_exec=closes_on_exec)
            call.answer(answer.replace(descriptor=next(iter(descriptors), None), number=None if target < 0 else target))
        for each in descriptors:
            socket.close(each)
        return True

    def close(self) -> None:
        for inner in self._inners:
            inner.channel.close()

    def _admit(self, call: Call, tag: int) -> None:
        # In another namespace, our numbers for processes would mean nothing to it.
        if not call.shares_namespace("pid"):
            return call.answer(PROCEED)
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            ours.send(_TAG.pack(_MARK | len(self._inners) << _INNER_SHIFT))
            ours.setblocking(False)
            self._inners.append(_InnerSupervisor(ours, tag))
            self._on_channel(ours.fileno())
            return call.answer(CallResult(descriptor=theirs.fileno(), closes_on_exec=True))

    def _ask(self, call: Call, tag: int) -> None:
        if not tag:
            return self._handler(call)
        try:
            inner = self._inners[(tag ^ _MARK) >> _INNER_SHIFT]
            inner.channel.send(_TAG.pack(tag) + call.notification)
        except (OSError, IndexError):
            # Its bintest has died, and it must not go on unguarded.
            return call.answer(CallResult(error=errno.ENOSYS))
        inner.waiting[call.id] = call
        return None


class OuterSupervisor:
    """The inner bintest's channel to the outer one, for the whole process. Raises OSError if there is none above."""

    def __init__(self, guarded: Callable[[Handler, Call], None]) -> None:
        self._channel = socket.socket(fileno=system_call("seccomp", _REQUEST, 0, 0))
        self._tags = itertools.count(_TAG.unpack(self._channel.recv(_TAG.size))[0])
        self._handlers: dict[int, Handler] = {}
        threading.Thread(target=self._serve, args=(guarded,), daemon=True).start()

    def enrol(self, handler: Handler) -> Callable[[], None]:
        """Return what a new process has to call before its program starts, so that `handler` gets its calls."""
        self._handlers[tag := next(self._tags)] = handler
        return functools.partial(resource.setrlimit, resource.RLIMIT_RSS, (tag, resource.RLIM_INFINITY))

    def _serve(self, guarded: Callable[[Handler, Call], None]) -> None:
        with contextlib.suppress(OSError):
            while message := self._channel.recv(_TAG.size + NOTIFICATION.size):
                guarded(self._handlers[_TAG.unpack_from(message)[0]], Call(message[_TAG.size :], self._answer))

    def _answer(self, call: int, answer: CallResult) -> None:
        target = -1 if answer.number is None else answer.number
        message = _ANSWER.pack(call, answer.value, answer.error, answer.proceeds, target, answer.closes_on_exec)
        with contextlib.suppress(OSError):
            socket.send_fds(self._channel, [message], [] if answer.descriptor is None else [answer.descriptor])


def _tag_of(call: Call) -> int:
    limit = re.search(rb"Max resident set +(\d+)", read_proc(f"{call.proc}/limits"))
    return int(limit[1]) if limit and int(limit[1]) & _MARK else 0
