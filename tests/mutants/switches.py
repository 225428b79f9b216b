"""Turns sampled mutants on and off in every process at once, and notes which ones a test reaches.

The work copy has this as `bintest._switches`. The switches are a mapped file, since a command gets no environment
variables of ours, and a process that is killed could not report what it reached.
"""

import mmap
import os
import time

# In the private /tmp of the confined run.
_PATH = "/tmp/mutant-switches"
MOST = 2**14


def _mapped():
    """For each mutant, whether it is on, and then when it was first reached."""
    size = MOST * 2 * 8
    try:
        descriptor = os.open(_PATH, os.O_RDWR)
    except OSError:
        return memoryview(bytearray(size)).cast("q")
    try:
        return memoryview(mmap.mmap(descriptor, size)).cast("q")
    finally:
        os.close(descriptor)


_cells = _mapped()


def create():
    global _cells
    with open(_PATH, "xb") as file:
        file.write(bytes(_cells.nbytes))
    os.chmod(_PATH, 0o666)
    _cells = _mapped()


def is_on(number):
    if not _cells[MOST + number]:
        _cells[MOST + number] = time.monotonic_ns()
    return _cells[number]


def turn_on_only(numbers):
    _cells.cast("B")[:] = bytes(_cells.nbytes)
    for number in numbers:
        _cells[number] = 1


def reached():
    """The numbers of the mutants whose place has run since `turn_on_only`, the latest first."""
    times = {number: moment for number, moment in enumerate(_cells[MOST:]) if moment}
    return sorted(times, key=times.get, reverse=True)
