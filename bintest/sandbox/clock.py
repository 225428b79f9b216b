"""A frozen time of day for commands, through libfaketime."""

import contextlib
import functools
import glob
import os
import struct
import subprocess
import sys
from collections.abc import Mapping
from typing import Literal

from bintest.disk import find_program, read_bytes
from bintest.errors import Unavailable
from bintest.sandbox.run_folder import SHARED_MEMORY, remove_shared_memory, shared_memory_prefix

_INSTALL = "install libfaketime (Debian: apt-get install faketime; Homebrew: brew install libfaketime)"
_PRELOAD = "DYLD_INSERT_LIBRARIES" if sys.platform == "darwin" else "LD_PRELOAD"
_Mode = Literal["restarting", "shared start", "plain"]
_PROBE_TIME = 1_000_000_000
_PROBE = "import time; t = time.monotonic(); time.sleep(0.002); print(time.time(), time.monotonic() - t >= 0.002)"


class Clock:
    """Gives commands the variables that freeze their clock, in the best mode that works on this machine.

    libfaketime 0.9.10 turns a deadline into a real one by the time at which it last "started".

    Following a file's time, with no cache, it starts anew at each look at the clock, and no time zone comes into
    it. That is right for semaphores. But it shifts sleeps on the monotonic clock too, though told to leave that
    clock alone, and no setting stops it. So commands get a copy of the library that does not wrap those sleeps.
    """

    def __init__(self, run_key: int, run_folder: str) -> None:
        self._run_key = run_key
        installed = _find_library()
        modes: list[tuple[str, _Mode]] = [(installed, "plain")]
        if os.access(SHARED_MEMORY, os.W_OK):
            modes[:0] = [(_without_sleeps(installed, run_folder), "restarting"), (installed, "shared start")]
        # The dynamic loader only warns about a library that it cannot load, so the effect is what counts.
        for library, mode in modes:
            self._library, self._mode = library, mode
            if self._works():
                return
        self.close()
        raise Unavailable(f"{installed} does not freeze the clock here; {_INSTALL}")

    @property
    def limitation(self) -> str | None:
        if self._mode != "shared start":
            return None
        return (
            "under 'clock', timed waits on semaphores and programs that switch their zone go wrong here, "
            "because no library can be loaded from the temporary folder; set TMPDIR to another"
        )

    def variables(self, moment: float, preloaded: Mapping[str, str], root: str = "") -> dict[str, str]:
        """Return the variables that freeze the clock. `root` is where a confined command's own / can be reached."""
        variables = {
            _PRELOAD: ":".join(filter(None, (preloaded.get(_PRELOAD), self._library))),
            "FAKETIME": str(int(moment)),
            "FAKETIME_FMT": "%s",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "DONT_FAKE_MONOTONIC": "1",
            # That "fix" makes a timed wait on a monotonic condition return at once.
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
            # AddressSanitizer wants to be the first library, and works as the second too.
            "ASAN_OPTIONS": ":".join(filter(None, ("verify_asan_link_order=0", preloaded.get("ASAN_OPTIONS")))),
        }
        if self._mode != "plain":
            name = self._share_start(int(moment), root + SHARED_MEMORY)
            variables["FAKETIME_SHARED"] = f"/{name} /{name}"
        if self._mode == "restarting":
            # The file's time, and then an increment of nothing for each call.
            variables.update(FAKETIME="% i0", FAKETIME_NO_CACHE="1", FAKETIME_FOLLOW_FILE=f"{SHARED_MEMORY}/{name}-now")
        return variables

    def close(self) -> None:
        remove_shared_memory(self._run_key)

    def _share_start(self, moment: int, folder: str) -> str:
        """Write the files that a command's processes share. With a start at the frozen time, nothing is shifted."""
        name = f"{shared_memory_prefix(self._run_key)}{moment}"
        if not os.path.exists(f"{folder}/{name}"):
            # Two counters, then the start on four clocks.
            start = struct.pack("QQ", 0, 0) + struct.pack("ll", moment, 0) * 4
            contents = {f"sem.{name}": _semaphore(), f"{name}-now": b"", name: start.ljust(4096, b"\0")}
            for file_name, content in contents.items():
                temporary = f"{folder}/{name}-{os.urandom(4).hex()}"
                with open(temporary, "wb") as file:
                    file.write(content)
                os.utime(temporary, (moment, moment))
                os.replace(temporary, f"{folder}/{file_name}")
        return name

    def _works(self) -> bool:
        with contextlib.suppress(OSError, AttributeError, subprocess.TimeoutExpired):
            env = {**os.environ, **self.variables(_PROBE_TIME, {})}
            done = subprocess.run([sys.executable, "-I", "-S", "-c", _PROBE], env=env, capture_output=True, timeout=10)
            return done.stdout.split() == [b"%d.0" % _PROBE_TIME, b"True"] and not done.stderr
        return False


@functools.cache
def _semaphore() -> bytes:
    """Return a named semaphore's file. Its count is high, so that a command killed while holding it blocks no other."""
    import ctypes

    memory = ctypes.create_string_buffer(256)
    ctypes.CDLL(None).sem_init(memory, 1, 30_000)
    return memory.raw


def _without_sleeps(library: str, folder: str) -> str:
    """Copy the library with the exported name of clock_nanosleep, its first mention, changed so that none calls it."""
    with open(f"{folder}/{os.path.basename(library)}", "wb") as copy:
        copy.write(read_bytes(library).replace(b"\0clock_nanosleep\0", b"\0Clock_nanosleep\0", 1))
    return copy.name


def _find_library() -> str:
    program = find_program("faketime")
    prefixes = [os.path.dirname(os.path.dirname(os.path.realpath(program)))] if program else []
    for prefix in (*prefixes, "/usr", "/usr/local", "/opt/homebrew"):
        for folder in ("lib*", f"lib/{os.uname().machine}-*", "lib/*-linux-*"):
            for name in ("libfaketime.so.1", "libfaketime.1.dylib"):
                if found := glob.glob(f"{glob.escape(prefix)}/{folder}/faketime/{name}"):
                    return found[0]
    raise Unavailable(f"'clock' needs libfaketime: {_INSTALL}")
