"""The kinds of assertion. Each declares how it behaves, and its module is imported when a spec first uses its key."""

import functools
import importlib
from collections.abc import Iterable
from typing import Literal

from bintest.assertions.assertion import Assertion
from bintest.assertions.ending import ExitCode
from bintest.frozen import Frozen
from bintest.spec.expectations import Expect, expect_of
from bintest.spec.keys import Builder, Diagnostics, Keys, RawMapping
from bintest.spec.model import Command
from bintest.spec.source import Where


class AssertionKind(Frozen):
    """A key of `expect`. No field has a default, so `retry`, `crash` and `audit` cannot miss a new kind."""

    # The module in this package whose `build` makes its assertions.
    module: str
    # What a later try forgives. It starts afresh, or still answers for the `forbidden_changes` of earlier ones, or
    # is not made: what happened cannot be taken back, so every mismatch is final unless it says that it is an omission.
    on_retry: Literal["afresh", "cumulative", "final"]
    # Whether it has to hold again when the command is rerun after a crash. What that prints and changes will differ.
    after_crash: Literal["holds", "skipped"]
    # What it tells an audit: nothing of the command's work, an effect of that, or a state that earlier tests share.
    in_audit: Literal["nothing", "effect", "state"]


# They are observed and judged in this order. `changes` comes before `sql`, whose queries may change something.
# `logs` waits for late lines, which `services` then sees too.
KINDS = {
    "exit": AssertionKind(module="ending", on_retry="afresh", after_crash="holds", in_audit="nothing"),
    "signal": AssertionKind(module="ending", on_retry="afresh", after_crash="holds", in_audit="nothing"),
    "stdout": AssertionKind(module="streams", on_retry="afresh", after_crash="skipped", in_audit="effect"),
    "stderr": AssertionKind(module="streams", on_retry="afresh", after_crash="skipped", in_audit="effect"),
    "screen": AssertionKind(module="screen", on_retry="afresh", after_crash="skipped", in_audit="effect"),
    "statements": AssertionKind(module="statements", on_retry="final", after_crash="skipped", in_audit="effect"),
    "locks": AssertionKind(module="locks", on_retry="final", after_crash="skipped", in_audit="nothing"),
    "changes": AssertionKind(module="changes", on_retry="cumulative", after_crash="skipped", in_audit="effect"),
    "files": AssertionKind(module="files", on_retry="afresh", after_crash="holds", in_audit="state"),
    "tree": AssertionKind(module="tree", on_retry="afresh", after_crash="holds", in_audit="state"),
    "sql": AssertionKind(module="sql", on_retry="afresh", after_crash="holds", in_audit="state"),
    "calls": AssertionKind(module="calls", on_retry="final", after_crash="skipped", in_audit="effect"),
    "requests": AssertionKind(module="requests", on_retry="final", after_crash="skipped", in_audit="effect"),
    "logs": AssertionKind(module="services", on_retry="afresh", after_crash="skipped", in_audit="effect"),
    "services": AssertionKind(module="services", on_retry="afresh", after_crash="skipped", in_audit="state"),
    "fixtures": AssertionKind(module="fixtures", on_retry="afresh", after_crash="skipped", in_audit="nothing"),
}
# A transcript's one assertion, which no key of `expect` makes.
_TRANSCRIPT = {
    "output": AssertionKind(module="transcript", on_retry="afresh", after_crash="skipped", in_audit="effect")
}


def kind_of(assertion: Assertion) -> AssertionKind:
    return KINDS.get(assertion.key) or _TRANSCRIPT[assertion.key]


def build_expect(data: RawMapping, where: Where, diagnostics: Diagnostics, command: Command | None) -> Expect:
    assertions: list[Assertion] = []
    with Keys(data, where, diagnostics) as keys:
        for key in filter(data.__contains__, KINDS):
            assertions += keys.build(key, _builder(KINDS[key].module)) or ()
    if command and not any(assertion.is_ending for assertion in assertions):
        assertions.insert(0, ExitCode(where=command.where, label="exit", codes=(0,)))
    return expect_of(where, assertions, [key for key, value in data.items() if value is not None])


@functools.cache
def _builder(module: str) -> Builder[Iterable[Assertion]]:
    build: Builder[Iterable[Assertion]] = importlib.import_module(f"bintest.assertions.{module}").build
    return build
