"""`exit` and `signal`."""

import signal
from collections.abc import Mapping

from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.spec.expectations import Expect
from bintest.text.variables import fill


def describe_status(status: int) -> str:
    """A status as subprocess gives it: an exit code, or minus the number of a signal."""
    if status >= 0:
        return f"exit code {status}"
    name = next((each.name for each in signal.Signals if each == -status), "no name")
    return f"death by signal {-status} ({name})"


def _wants_nonzero(expect: Expect, values: Mapping[str, str]) -> bool:
    return any(isinstance(code, str) and fill(code, values) == "nonzero" for code in expect.exit)


def check_exit(expect: Expect, status: int, values: Mapping[str, str]) -> Mismatch | None:
    if expect.signal is not None:
        if status == -expect.signal:
            return None
        wanted = describe_status(-expect.signal)
        return Mismatch(
            where=expect.where / "signal", assertion="signal", expected=wanted, actual=describe_status(status)
        )
    if status in expect.exit:
        return None
    if _wants_nonzero(expect, values):
        holds, wanted = status > 0, "a nonzero exit code"
    else:
        codes = [resolve_count(code, values) for code in expect.exit]
        holds, wanted = status in codes, " or ".join(map(str, codes))
    if holds:
        return None
    actual = str(status) if status >= 0 else describe_status(status)
    return Mismatch(where=expect.where / "exit", assertion="exit", expected=wanted, actual=actual)


def doubt_about_nonzero(expect: Expect, status: int, values: Mapping[str, str]) -> str | None:
    """For a status that a shell gave: it reports a program that did not run, or crashed, as an exit code."""
    if not _wants_nonzero(expect, values):
        return None
    # git's 129 for wrong usage is far more common than a hang-up.
    if 130 <= status < 160:
        meaning = describe_status(128 - status)
    elif status in (126, 127):
        meaning = f"a program that {'is not executable' if status == 126 else 'was not found'}"
    else:
        return None
    return (
        f"the exit code is {status}, which is a shell's way to report {meaning}; if that is meant, write exit: {status}"
    )
