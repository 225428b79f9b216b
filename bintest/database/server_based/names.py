"""The names of bintest's own databases, and those of the hosts that they are on."""

import itertools
import os
import re
import zlib
from collections.abc import Container

_HOST = f"{zlib.crc32(os.fsencode(os.uname().nodename)):08x}"
# The run, the host and the pid.
NAME = r"(bintest_[0-9a-f]{8})_([0-9a-f]{8})_(\d+)_\d+"


class Names:
    """Makes names of one length, so that output which lines a name up in a table is the same on every run."""

    def __init__(self) -> None:
        self.run = f"bintest_{os.urandom(4).hex()}"
        self._serials = itertools.count(1)

    def new(self) -> str:
        return f"{self.run}_{_HOST}_{os.getpid():07}_{next(self._serials):07}"


def is_abandoned(name: str, connected_runs: Container[str]) -> bool:
    """Tell whether a name is of a run that has no connection and, on this machine, no process."""
    parts = re.fullmatch(NAME, name)
    return bool(parts and parts[1] not in connected_runs and not (parts[2] == _HOST and _is_running(int(parts[3]))))


def hosts_in(text: str) -> set[str]:
    """Split a list of hosts, with one spelling for all that mean this machine."""
    local = ("", "localhost", "::1", os.uname().nodename.lower())
    hosts = text.lower().split(",")
    return {"localhost" if host in local or re.match(r"[/@]|127\.[\d.]+$", host) else host for host in hosts}


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        return True
    return True
