"""The kernel's side of seccomp's user notification. `man 2 seccomp_unotify` describes it."""

import contextlib
import ctypes
import errno
import fcntl
import os
import struct
import threading

from bintest.frozen import Frozen
from bintest.sandbox.supervisor.filters import INSTRUCTION
from bintest.sandbox.supervisor.tables import NUMBERS

# struct seccomp_notif: an id, the thread, flags, the call's number, its architecture, its address, six arguments.
NOTIFICATION = struct.Struct("QIIIIQ6Q")
_RESPONSE, _ADDITION = struct.Struct("QqiI"), struct.Struct("QIIII")
_RECEIVE, _SEND, _ADD_DESCRIPTOR, _SET_FLAGS = 0xC0502100, 0xC0182101, 0x40182103, 0x40082104
_SET_MODE_FILTER, _SET_NO_NEW_PRIVS = 1, 38
_SPEC_ALLOW, _NEW_LISTENER, _WAIT_KILLABLE = 4, 8, 32
_MEMORY_FILE_CLOSES_ON_EXEC = 1

_libc = ctypes.CDLL(None, use_errno=True)


class CallResult(Frozen):
    """What a paused call returns, or else that the kernel `proceeds` with it."""

    value: int = 0
    error: int = 0
    proceeds: bool = False
    # A descriptor of ours that the process gets first, as `number`. Without one it gets the lowest, and returns that.
    descriptor: int | None = None
    number: int | None = None
    closes_on_exec: bool = False


PROCEED = CallResult(proceeds=True)


def system_call(name: str, *arguments: int) -> int:
    result: int = _libc.syscall(*map(ctypes.c_long, (NUMBERS[name], *arguments)))
    if result == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def memory_file() -> int:
    """Make an empty file in memory. A Python that was built for an old C library has no os.memfd_create."""
    name = ctypes.create_string_buffer(b"bintest")
    return system_call("memfd_create", ctypes.addressof(name), _MEMORY_FILE_CLOSES_ON_EXEC)


class SeccompListener:
    """Installs a filter on the calling thread alone, and receives the calls of that thread and all that it starts."""

    def __init__(self, program: bytes) -> None:
        self._lock = threading.Lock()
        # Only root may install a filter and keep setuid programs working.
        self.keeps_privileges = True
        try:
            self.descriptor = _install(program)
        except PermissionError:
            self.keeps_privileges = False
            _libc.prctl(*map(ctypes.c_ulong, (_SET_NO_NEW_PRIVS, 1, 0, 0, 0)))
            self.descriptor = _install(program)

    def prepare(self) -> None:
        """Finish the start, in another thread. The filtered one must do nothing until its calls can be answered."""
        try:
            # No call has this id. A kernel before 5.9 does not know the request at all.
            with contextlib.suppress(FileNotFoundError):
                self._add(0, CallResult(descriptor=self.descriptor))
        except OSError:
            self.close()
            raise
        # From Linux 6.6 on, the two sides can hand a processor straight to each other.
        with contextlib.suppress(OSError):
            fcntl.ioctl(self.descriptor, _SET_FLAGS, 1)

    def receive(self) -> bytes | None:
        """Return the next notification, or None if its call was interrupted meanwhile."""
        notification = bytearray(NOTIFICATION.size)
        try:
            fcntl.ioctl(self.descriptor, _RECEIVE, notification)
        except (FileNotFoundError, InterruptedError):
            return None
        return bytes(notification)

    def answer(self, call: int, answer: CallResult) -> None:
        """Let a call end. Any thread may do so, and a call whose process has died needs no answer."""
        value, error = answer.value, answer.error
        with self._lock:
            if self.descriptor < 0:
                return
            if answer.descriptor is not None:
                try:
                    added = self._add(call, answer)
                    value = added if answer.number is None else value
                except OSError:
                    error = errno.EACCES
            with contextlib.suppress(FileNotFoundError):
                fcntl.ioctl(self.descriptor, _SEND, bytearray(_RESPONSE.pack(call, value, -error, answer.proceeds)))

    def close(self) -> None:
        """Stop listening. Each call that the filter would pause then fails with ENOSYS, as it does if bintest dies."""
        with self._lock:
            os.close(self.descriptor)
            self.descriptor = -1

    def _add(self, call: int, answer: CallResult) -> int:
        flags = os.O_CLOEXEC if answer.closes_on_exec else 0
        request = _ADDITION.pack(call, answer.number is not None, answer.descriptor, answer.number or 0, flags)
        return int(fcntl.ioctl(self.descriptor, _ADD_DESCRIPTOR, bytearray(request)))


def _install(program: bytes) -> int:
    code = ctypes.create_string_buffer(program)
    header = ctypes.create_string_buffer(struct.pack("HP", len(program) // INSTRUCTION.size, ctypes.addressof(code)))
    flags = _NEW_LISTENER | _SPEC_ALLOW
    try:
        # From Linux 5.19 on, no signal but a fatal one interrupts a call that we have begun to answer.
        return system_call("seccomp", _SET_MODE_FILTER, flags | _WAIT_KILLABLE, ctypes.addressof(header))
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    return system_call("seccomp", _SET_MODE_FILTER, flags, ctypes.addressof(header))
