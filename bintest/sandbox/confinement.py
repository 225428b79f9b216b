"""`confine` and `network: false`, through bubblewrap.

One bwrap holds the namespaces for a whole sandbox, and each command joins them with nsenter. Commands and
services so share one loopback, and a command stays bintest's own child: under bwrap itself, death by a signal
could not be told from an exit code.
"""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from bintest.disk import find_program, is_executable
from bintest.errors import RunError, Unavailable
from bintest.sandbox.environment import DEFAULT_PATH
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import Outcome
from bintest.sandbox.processes.process import Launch, Process, why_not_started
from bintest.text.decoding import to_text

if TYPE_CHECKING:
    import socket

_INSTALL = "install bubblewrap (Debian: apt-get install bubblewrap util-linux); it exists only on Linux"
_APPARMOR = (
    "\nOn Ubuntu from 24.04, AppArmor stops it: give bwrap a profile that allows userns, or run "
    "sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0"
)
_SEND_A_SOCKET = "import socket as s; new = s.socket(); s.send_fds(s.socket(fileno=0), [b'!'], [new.fileno()])"


class Confinement:
    """The namespaces of one sandbox. With None for `writable`, the file system stays as it is."""

    def __init__(self, writable: Iterable[str] | None, has_network: bool) -> None:
        self.has_network = has_network
        bwrap = find_program("bwrap")
        nsenter, env = (find_program(name) or find_program(name, DEFAULT_PATH) for name in ("nsenter", "env"))
        if not (bwrap and nsenter and env):
            raise Unavailable(f"confining a command needs bwrap and nsenter: {_INSTALL}")
        # An odd spelling, which env repeats in its own errors, tells those from a command that uses env itself.
        self._nsenter, self._env = nsenter, "/./".join(os.path.split(env))
        words = [bwrap, "--dev-bind", "/", "/"]
        if writable is not None:
            words = [bwrap, "--ro-bind", "/", "/", "--dev-bind", "/dev", "/dev", "--tmpfs", "/dev/shm"]
            words += [word for folder in writable for word in ("--bind", folder, folder)]
        words += [] if has_network else ["--unshare-net"]
        self._hold(Launch(program=bwrap, words=[*words, "/bin/sh", "-c", "echo $$; read end"], env={}, cwd="/"))
        self.root = f"/proc/{self._pid}/root"
        self._entry = [nsenter, f"--target={self._pid}", "--mount", *([] if has_network else ["--net"])]
        if os.readlink(f"/proc/{self._pid}/ns/user") != os.readlink("/proc/self/ns/user"):
            self._entry += ["--user", "--preserve-credentials"]

    def _hold(self, launch: Launch) -> None:
        """Start the shell that keeps the namespaces alive for as long as bintest holds its input open."""
        with contextlib.ExitStack() as stack:
            source, self._lifeline = os.pipe()
            stack.callback(os.close, source)
            reader, writer = os.pipe()
            stack.callback(os.close, reader)
            try:
                self._holder = Process(launch, source, writer, writer)
            finally:
                os.close(writer)
            deadline = Deadline(timeout=30)
            answer, expiry = b"", deadline.expiry()
            # A refusal comes in pieces, and ends when bwrap does.
            while not re.search(rb"(?m)^\d+\n", answer):
                if not deadline.wait(expiry, reader) or not (chunk := os.read(reader, 4096)):
                    self.close()
                    said = to_text(answer).strip()
                    hint = _APPARMOR if re.search("Permission denied|not permitted", said) else ""
                    raise Unavailable(f"bubblewrap cannot make its namespaces here: {said}{hint}")
                answer += chunk
        self._pid = int(answer.split()[-1])

    def wrap(self, launch: Launch) -> Launch:
        if not is_executable(launch.program) or not os.path.isdir(launch.cwd):
            number = errno.EACCES if os.path.exists(launch.program) and os.path.isdir(launch.cwd) else errno.ENOENT
            cause = why_not_started(launch, OSError(number, os.strerror(number)))
            raise RunError(f"cannot start {launch.words[0]}: {cause}")
        if _is_bare_script(launch.program):
            raise RunError(f"cannot start {launch.words[0]}: {why_not_started(launch, OSError(errno.ENOEXEC, ''))}")
        name = launch.words[0]
        if "/" not in name and find_program(name, launch.env.get("PATH", ""), launch.cwd) != launch.program:
            name = launch.program
        env = dict(launch.env)
        # The helpers themselves must not load libfaketime.
        preload = [f"LD_PRELOAD={env.pop('LD_PRELOAD')}"] if "LD_PRELOAD" in env else []
        # env would take such a name for a variable or an option.
        shell = ["/bin/sh", "-c", 'exec "$0" "$@"'] if "=" in name or name.startswith("-") else []
        words = [*self._entry, self._env, "-C", launch.cwd, *preload, *shell, name, *launch.words[1:]]
        return launch.replace(program=self._nsenter, words=words, env=env, cwd="/")

    def new_socket(self, deadline: Deadline) -> "socket.socket":
        """Return a socket in the sandbox's network, for bintest to listen on. A socket stays where it was made."""
        import socket

        words = [sys.executable, "-I", "-S", "-c", _SEND_A_SOCKET]
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                launch = self.wrap(Launch(program=sys.executable, words=words, env=os.environ, cwd="/"))
                helper = Process(launch, theirs.fileno(), theirs.fileno(), theirs.fileno())
            try:
                has_answered = deadline.wait(deadline.expiry(), ours.fileno())
                said, descriptors, _, _ = socket.recv_fds(ours, 4096, 1) if has_answered else (b"no answer", [], 0, 0)
            finally:
                helper.signal_group(9)
                helper.wait()
        if not descriptors:
            raise RunError(f"cannot open a socket in the sandbox's network: {to_text(said).strip()}")
        os.set_inheritable(descriptors[0], False)
        return socket.socket(fileno=descriptors[0])

    def check_started(self, outcome: Outcome) -> None:
        """Raise RunError if nsenter or env failed, whose exit code must not pass for the command's."""
        said = to_text((outcome.stderr or outcome.stdout)[:500]).strip()
        if (outcome.status == 1 and said.startswith("nsenter: ")) or (
            outcome.status in (125, 126, 127) and said.startswith(f"{self._env}: ")
        ):
            raise RunError(f"cannot start the command in its confinement: {said}")

    def close(self) -> None:
        os.close(self._lifeline)
        self._holder.signal_group(9)
        self._holder.wait()


def _is_bare_script(program: str) -> bool:
    """Return whether a program is text with no #! line. env would hand it to sh, where unconfined it is an error."""
    with contextlib.suppress(OSError), open(program, "rb", buffering=0) as file:
        start = file.read(64)
        return not start.startswith(b"#!") and b"\0" not in start
    return False
