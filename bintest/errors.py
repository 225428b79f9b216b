"""The errors that can occur before a run and during it."""

import os
from collections.abc import Iterable

from bintest.frozen import Frozen


class Problem(Frozen):
    """An error or warning found before a run, with its place. `line` and `column` count from 1, and 0 means none."""

    message: str
    file: str = ""
    line: int = 0
    column: int = 0
    width: int = 1
    source_line: str = ""
    path: str = ""

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        return f"{place}: {self.message}" if place else self.message

    @property
    def as_warning(self) -> str:
        return str(self.replace(column=0))


class SpecError(Exception):
    """Raised when the specs are invalid or the selection is empty, so nothing ran. `problems` lists the causes."""

    def __init__(self, problems: Iterable[Problem], warnings: Iterable[str] = ()) -> None:
        self.problems = tuple(problems)
        self.warnings = tuple(warnings)
        super().__init__("\n".join(map(str, self.problems)))


def usage_error(message: str) -> SpecError:
    return SpecError([Problem(message=message)])


class InputError(ValueError):
    """Raised when a text cannot be parsed. The caller that knows the file adds its name."""

    def __init__(self, message: str, line: int = 0, column: int = 0) -> None:
        super().__init__(message)
        self.line = line
        self.column = column

    def within(self, name: str) -> str:
        return f"{name}:{self.line}: {self}" if self.line else f"{name}: {self}"


class RunError(Exception):
    """Raised when something could not be done or checked, which makes the test an error."""

    def __init__(self, message: str, output: Iterable[tuple[str, bytes | bytearray]] = ()) -> None:
        super().__init__(message)
        self.output = tuple(output)


class TimedOut(RunError):
    """Raised when a query or a regex exceeds the timeout, which fails an assertion."""


class NoSuchDatabase(RunError):
    """Raised when a database does not exist."""


class Unavailable(RunError):
    """Raised when something that the test needs is not installed. The message says what to install."""


class Interrupted(RunError):
    def __init__(self, output: Iterable[tuple[str, bytes | bytearray]] = ()) -> None:
        super().__init__("interrupted", output)


# The errors that a spec, a program or the machine can cause. Any other exception is a bug in bintest.
EXPECTED_ERRORS = (RunError, InputError, OSError, UnicodeError)


def describe(error: Exception) -> str:
    """Return an error as a phrase, without Python's "[Errno 2]"."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "bintest ran out of memory, at the limit that this machine sets"
    return str(error)


def describe_internal_error(error: Exception) -> str:
    """Describe a bug in bintest, leaving out the exception's message, which might hold a secret."""
    import traceback

    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
    return f"bintest has a fault of its own: {type(error).__name__} at {place}. Please report it, with --debug."
