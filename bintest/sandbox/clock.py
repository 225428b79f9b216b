"""A frozen time of day for commands, through libfaketime."""

import contextlib
import functools
import glob
import os
import struct
import subprocess
import sys
from collections.abc import Mapping

from bintest.errors import Unavailable
from bintest.files import find_program
from bintest.sandbox.run_folder import SHARED_MEMORY, remove_shared_memory, shared_memory_prefix

_INSTALL = "install libfaketime (Debian: apt-get install faketime; Homebrew: brew install libfaketime)"
_PRELOAD = "DYLD_INSERT_LIBRARIES" if sys.platform == "darwin" else "LD_PRELOAD"
_PROBE_TIME = 1_000_000_000
_PROBE = "import time; t = time.monotonic(); time.sleep(0.002); print(time.time(), time.monotonic() - t >= 0.002)"


class Clock:
    def __init__(self, run_key: int) -> None:
        self._run_key = run_key
        self._library = _find_library()
        self._shares_start = False
        # The dynamic loader only warns about a library that it cannot load, so the effect is what counts.
        for shares_start in (True, False) if os.access(SHARED_MEMORY, os.W_OK) else (False,):
            self._shares_start = shares_start
            if self._works():
                return
        self.close()
        raise Unavailable(f"{self._library} does not freeze the clock here; {_INSTALL}")

    def variables(self, moment: float, preloaded: Mapping[str, str], root: str = "") -> dict[str, str]:
        """`root` is where the command's own / can be reached, if it is confined."""
        variables = {
            _PRELOAD: ":".join(filter(None, (preloaded.get(_PRELOAD), self._library))),
            "FAKETIME": str(int(moment)),
            "FAKETIME_FMT": "%s",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "DONT_FAKE_MONOTONIC": "1",
            "NO_FAKE_STAT": "1",
        }
        if self._shares_start:
            variables["FAKETIME_SHARED"] = self._share_start(int(moment), root + SHARED_MEMORY)
        return variables

    def close(self) -> None:
        remove_shared_memory(self._run_key)

    def _share_start(self, moment: int, folder: str) -> str:
        """Give libfaketime a start time equal to the frozen one.

        Version 0.9.10 shifts each sleep to an absolute monotonic time by the difference of the two, even when
        told to leave that clock alone. Python's time.sleep then fails.
        """
        name = f"{shared_memory_prefix(self._run_key)}{moment}"
        if not os.path.exists(f"{folder}/{name}"):
            # Two counters, then the start on four clocks.
            start = struct.pack("QQ", 0, 0) + struct.pack("ll", moment, 0) * 4
            for file_name, content in ((f"sem.{name}", _semaphore()), (name, start.ljust(4096, b"\0"))):
                temporary = f"{folder}/{name}-{os.urandom(4).hex()}"
                with open(temporary, "wb") as file:
                    file.write(content)
                os.replace(temporary, f"{folder}/{file_name}")
        return f"/{name} /{name}"

    def _works(self) -> bool:
        with contextlib.suppress(OSError, AttributeError, subprocess.TimeoutExpired):
            env = {**os.environ, **self.variables(_PROBE_TIME, {})}
            done = subprocess.run([sys.executable, "-I", "-S", "-c", _PROBE], env=env, capture_output=True, timeout=10)
            return done.stdout.split() == [b"%d.0" % _PROBE_TIME, b"True"] and not done.stderr
        return False


@functools.cache
def _semaphore() -> bytes:
    """A named semaphore's file. Its count is high, so that a command killed inside it blocks no other."""
    import ctypes

    memory = ctypes.create_string_buffer(256)
    ctypes.CDLL(None).sem_init(memory, 1, 30_000)
    return memory.raw


def _find_library() -> str:
    program = find_program("faketime")
    prefixes = [os.path.dirname(os.path.dirname(os.path.realpath(program)))] if program else []
    for prefix in (*prefixes, "/usr", "/usr/local", "/opt/homebrew"):
        for folder in ("lib*", f"lib/{os.uname().machine}-*", "lib/*-linux-*"):
            for name in ("libfaketime.so.1", "libfaketime.1.dylib"):
                if found := glob.glob(f"{glob.escape(prefix)}/{folder}/faketime/{name}"):
                    return found[0]
    raise Unavailable(f"'clock' needs libfaketime: {_INSTALL}")
