"""Redirecting each connection to a guarded server through a relay, without the process noticing."""

import contextlib
import errno
import fcntl
import os
import re
import socket
import struct
import sys
import threading
from collections.abc import Iterator, Sequence

from bintest.sandbox.fence.guarded import Address, GuardedDatabase, InterceptedConnection, Reporter
from bintest.sandbox.processes.peers import passing_on, speaking_for
from bintest.sandbox.processes.process_table import read_proc
from bintest.sandbox.supervisor.calls import Call
from bintest.sandbox.supervisor.filters import Rule
from bintest.sandbox.supervisor.seccomp import PROCEED, CallResult, system_call

_FAST_OPEN = 0x20000000
_LONGEST_ADDRESS = 128
_CONNECTING_TIMEOUT = 30

CONNECTION_RULES = (
    Rule(call="connect"),
    # TCP Fast Open connects without that call. A program that has it falls back to the usual way.
    *(
        Rule(call=name, argument=index, bits=_FAST_OPEN, error=errno.EOPNOTSUPP)
        for name, index in (("sendto", 3), ("sendmsg", 2), ("sendmmsg", 3))
    ),
)


def handle_connect(call: Call, originals: Sequence[GuardedDatabase], reporter: Reporter) -> None:
    family, address = _address_in(call)
    there = [original for original in originals if address and address in original.server]
    if not (address and there and _is_stream(call)):
        return call.answer(PROCEED)
    is_file = isinstance(address, str) and not address.startswith("\0")
    if not (is_file or call.shares_namespace("net")):
        # In a network of its own, as under `network: false`, loopback leads to no server of the user's.
        is_own = isinstance(address, str) or _is_loopback(address[0])
        return call.answer(PROCEED if is_own else CallResult(error=errno.ENETUNREACH))
    return threading.Thread(target=_relay, args=(call, family, address, there, reporter), daemon=True).start()


def _address_in(call: Call) -> tuple[int, Address | None]:
    data = call.memory(1, max(0, min(call.integer(2), _LONGEST_ADDRESS)))
    family, port = int.from_bytes(data[:2], sys.byteorder), int.from_bytes(data[2:4])
    if family == socket.AF_INET and len(data) >= 8:
        return family, (socket.inet_ntop(family, data[4:8]), port)
    if family == socket.AF_INET6 and len(data) >= 24:
        return family, (socket.inet_ntop(family, data[8:24]).removeprefix("::ffff:"), port)
    if family == socket.AF_UNIX and len(data) > 2:
        return family, call.resolve(os.fsdecode(data[2:].partition(b"\0")[0])) if data[2] else os.fsdecode(data[2:])
    return family, None


def _is_stream(call: Call) -> bool:
    """Return whether the socket is not for UDP. getaddrinfo connects a UDP socket to each address that it finds."""
    with contextlib.suppress(OSError):
        return not os.getxattr(call.open_file(0), "system.sockprotoname").startswith(b"UDP")
    return True


def _is_loopback(host: str) -> bool:
    return host.startswith("127.") or host in ("::1", "::", "0.0.0.0")


def _relay(call: Call, family: int, address: Address, there: Sequence[GuardedDatabase], reporter: Reporter) -> None:
    with contextlib.ExitStack() as stack:
        try:
            status = read_proc(f"{call.proc}/status")
            process, user = _number_after(rb"Tgid:", status), _number_after(rb"Uid:\s+\d+", status)
            # The server comes first, so that the process learns of one that is down as it would without the fence.
            server = stack.enter_context(_connect(address, user))
            stack.enter_context(speaking_for(process, server))
            client = stack.enter_context(_take_over(call, family, address, process))
            stack.enter_context(passing_on(client, server))
        except OSError as error:
            if error.errno == errno.EMFILE:
                reporter.interfered("its relay ran out of descriptors, of which each connection takes two")
            # With EISCONN, the call was interrupted after we had connected its socket, and is now restarted.
            return call.answer(
                CallResult() if error.errno == errno.EISCONN else CallResult(error=error.errno or errno.ETIMEDOUT)
            )
        except Exception as fault:
            reporter.failed(fault)
            return call.answer(CallResult(error=errno.EIO))
        if not isinstance(address, str):
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = InterceptedConnection(
            client=client, server=server, thread=call.thread, originals=there, reporter=reporter
        )
        try:
            with contextlib.suppress(OSError):
                there[0].relay(connection)
        except Exception as fault:
            reporter.failed(fault)
    return None


def _connect(address: Address, user: int) -> socket.socket:
    if not isinstance(address, str):
        server = socket.create_connection(address, _CONNECTING_TIMEOUT)
        server.settimeout(None)
        return server
    with contextlib.ExitStack() as stack, contextlib.ExitStack() as undo:
        if not address.startswith("\0"):
            # Our way to the file may be longer than a socket's path can be.
            stack.callback(os.close, file := os.open(address, os.O_PATH))
            address = f"/proc/self/fd/{file}"
        server = undo.enter_context(socket.socket(socket.AF_UNIX))
        # A name, by which `speaking_for` knows it.
        server.bind("")
        with _as_user(user):
            server.connect(address)
        undo.pop_all()
    return server


@contextlib.contextmanager
def _as_user(user: int) -> Iterator[None]:
    """Act as the process's user, in this thread alone, since a server may go by who is at its socket file."""
    is_other = os.geteuid() == 0 and user != 0
    if is_other:
        system_call("setresuid", -1, user, -1)
    try:
        yield
    finally:
        if is_other:
            system_call("setresuid", -1, 0, -1)


def _take_over(call: Call, family: int, address: Address, process: int) -> socket.socket:
    """Connect the process's socket to us, answer its call, and return our end.

    Its own socket keeps its options and its place in an epoll set. Where we cannot have that, a new one replaces it.
    """
    own = _socket_of(process, call.integer(0)) if call.shares_namespace("net") else None
    is_six = not isinstance(address, str) and ":" in address[0]
    with (
        own or socket.socket(family) as theirs,
        socket.socket(socket.AF_INET if family == socket.AF_INET6 and not is_six else family) as listener,
    ):
        listener.bind("" if family == socket.AF_UNIX else ("::1" if is_six else "127.0.0.1", 0))
        listener.listen()
        listener.settimeout(_CONNECTING_TIMEOUT)
        place = listener.getsockname()
        with contextlib.suppress(BlockingIOError):
            theirs.connect(("::ffff:127.0.0.1", place[1]) if listener.family != family else place)
        ours = _accept_from(listener, theirs)
        if own:
            call.answer(CallResult())
            return ours
        flags = _number_after(rb"flags:", read_proc(f"{call.proc}/fdinfo/{call.integer(0)}"), 8)
        fcntl.fcntl(theirs, fcntl.F_SETFL, flags & os.O_NONBLOCK)
        if family != socket.AF_UNIX:
            theirs.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        closes_on_exec = bool(flags & os.O_CLOEXEC)
        call.answer(CallResult(descriptor=theirs.fileno(), number=call.integer(0), closes_on_exec=closes_on_exec))
    return ours


def _socket_of(process: int, number: int) -> socket.socket | None:
    """Borrow a process's socket, or return None where that is forbidden, as under Docker's default profile."""
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        stack.callback(os.close, handle := system_call("pidfd_open", process, 0))
        # A default timeout would make Python change the flags that we share with the process.
        if socket.getdefaulttimeout() is None:
            return socket.socket(fileno=system_call("pidfd_getfd", handle, number, 0))
    return None


def _accept_from(listener: socket.socket, theirs: socket.socket) -> socket.socket:
    """Accept the connection of this socket only. Another that came first would get the server under our name."""
    while True:
        ours, peer = listener.accept()
        ours.settimeout(None)
        if listener.family == socket.AF_UNIX:
            is_theirs = struct.unpack("i", ours.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 4))[0] == os.getpid()
        else:
            is_theirs = peer[1] == theirs.getsockname()[1]
        if is_theirs:
            return ours
        ours.close()


def _number_after(label: bytes, text: bytes, base: int = 10) -> int:
    if not (found := re.search(rb"(?m)^%s\s+(\d+)" % label, text)):
        raise ProcessLookupError(errno.ESRCH, os.strerror(errno.ESRCH))
    return int(found[1], base)
