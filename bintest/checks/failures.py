"""Tying an error to the place in the spec that caused it."""

import contextlib
from collections.abc import Iterator

from bintest.checks.mismatch import Facts, Mismatch, from_error
from bintest.errors import EXPECTED_ERRORS
from bintest.spec.source import Where


class Failed(Exception):
    def __init__(self, mismatch: Mismatch) -> None:
        super().__init__(mismatch.note)
        self.mismatch = mismatch


def as_error(error: Exception, where: Where, label: str) -> Mismatch:
    """Turn an error outside an assertion into a mismatch. There, even a timeout is an error."""
    return error.mismatch if isinstance(error, Failed) else from_error(error, where, label).replace(is_error=True)


@contextlib.contextmanager
def errors_at(where: Where, label: str, facts: Facts = ()) -> Iterator[None]:
    """Raise an expected error within the block as Failed, at this place in the spec."""
    try:
        yield
    except EXPECTED_ERRORS as error:
        raise Failed(as_error(error, where, label).replace(facts=facts)) from None


@contextlib.contextmanager
def collecting_errors(mismatches: list[Mismatch], where: Where, label: str) -> Iterator[None]:
    """Add an error within the block to `mismatches` and go on, as a teardown does."""
    try:
        yield
    except (Failed, *EXPECTED_ERRORS) as error:
        mismatches.append(as_error(error, where, label))
