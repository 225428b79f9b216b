"""Every limit on input and output. docs/limits.md states them for users."""

import sys

MIB = 1024 * 1024

SPEC_BYTES = 16 * MIB
NESTING = 100
NODES = 1_000_000
MATRIX_TESTS = 100_000
REGEX_SIZE = 1_000_000
OUTPUT_BYTES = 256 * MIB
HTTP_HEAD_BYTES = MIB
RESULT_ROWS = 5_000_000
PARALLEL_TESTS = 32
# While a terminal collects whole lines, the kernel drops what is past this.
TERMINAL_LINE_BYTES = 4095 if sys.platform == "linux" else 1023

REPORTED_ROWS = 1_000
REPORTED_PATHS = 50
REPORTED_CHARACTERS = 16_000
# Pairs of a $is and an actual cell that one comparison of rows may try.
CONDITION_TRIALS = 20_000_000


class DefaultTimeout(float):
    """A number of seconds that no spec has set. A message that shows it says how to raise it."""

    # The key that sets it, or nothing if there is none.
    key: str

    def __new__(cls, seconds: float, key: str = "'timeout' in the spec or in bintest.yaml") -> "DefaultTimeout":
        timeout = super().__new__(cls, seconds)
        timeout.key = key
        return timeout

    def __mul__(self, scale: float) -> "DefaultTimeout":
        return DefaultTimeout(float(self) * scale, self.key)
