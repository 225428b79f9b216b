"""Which module has which key of `expect`. A module is imported when a spec first uses its key."""

import functools
import importlib
from collections.abc import Iterable

from bintest.assertions.assertion import Assertion
from bintest.assertions.ending import ExitCode
from bintest.spec.expectations import Expect, expect_of
from bintest.spec.keys import Build, Diagnostics, Given, Keys
from bintest.spec.model import Command
from bintest.spec.source import Where

# They are observed and judged in this order. `changes` comes before `sql`, whose queries may change something.
# `logs` waits for late lines, which `services` then sees too.
KINDS = {
    "exit": "bintest.assertions.ending",
    "signal": "bintest.assertions.ending",
    "stdout": "bintest.assertions.streams",
    "stderr": "bintest.assertions.streams",
    "screen": "bintest.assertions.screen",
    "statements": "bintest.assertions.statements",
    "changes": "bintest.assertions.changes",
    "files": "bintest.assertions.files",
    "tree": "bintest.assertions.tree",
    "sql": "bintest.assertions.sql",
    "calls": "bintest.assertions.calls",
    "requests": "bintest.assertions.requests",
    "logs": "bintest.assertions.services",
    "services": "bintest.assertions.services",
    "fixtures": "bintest.assertions.fixtures",
}


def build_expect(data: Given, where: Where, diagnostics: Diagnostics, command: Command | None) -> Expect:
    assertions: list[Assertion] = []
    with Keys(data, where, diagnostics) as keys:
        for key in filter(data.__contains__, KINDS):
            assertions += keys.build(key, _builder(KINDS[key])) or ()
    if command and not any(assertion.is_ending for assertion in assertions):
        assertions.insert(0, ExitCode(where=command.where, label="exit", codes=(0,)))
    return expect_of(where, assertions, [key for key, value in data.items() if value is not None])


@functools.cache
def _builder(module: str) -> Build[Iterable[Assertion]]:
    build: Build[Iterable[Assertion]] = importlib.import_module(module).build
    return build
