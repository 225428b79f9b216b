"""A fixture for each way in which a check gives its verdict."""

import dataclasses

import bintest


@dataclasses.dataclass
class Queue:
    depth: int = 0


def check_depth(expected, options):
    if expected != options.depth:
        raise AssertionError(f"the depth is {options.depth}, not {expected!r}")


@bintest.fixture(options=Queue, check=check_depth)
def queue(options):
    yield {"DEPTH": options.depth}


@bintest.fixture(check=lambda expected: expected == {"on": True})
def lamp():
    yield {}
