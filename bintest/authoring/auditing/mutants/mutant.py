"""A mutant of one effect, and running a step's assertions against it."""

import abc
import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, Self, TypeVar, cast

from bintest.assertions.assertion import Assertion
from bintest.assertions.judging import judge_assertion
from bintest.authoring.auditing.observed import ObservedDatabase, ObservedStep
from bintest.checks.context import CheckLog, MatchContext
from bintest.database.driver import Driver
from bintest.effects.probe import Effects, Probe
from bintest.frozen import Frozen
from bintest.resources.view import Resources

T = TypeVar("T")
# Text that no program prints and no spec expects.
STRAY = "bintest-stray"

Aspect = Literal[
    "exit",
    "stream",
    "contents",
    "mode",
    "paths",
    "rows",
    "column",
    "schema",
    "definitions",
    "calls",
    "requests",
    "logs",
]


class MutationTarget(Frozen):
    """The part of a step's effects that a mutant changes, and that an assertion would have to check."""

    aspect: Aspect
    # As a report names it.
    effect: str
    # The stream, folder, database, stub or service.
    owner: str = ""
    # A file of that folder, or a table or schema object of that database.
    part: str = ""
    column: str = ""


class Inconclusive(Exception):
    """Raised with the reason why it cannot be told whether an assertion kills a mutant."""


class Mutant(Frozen, abc.ABC):
    target: MutationTarget
    # How it differs, as in "one more line".
    what: str
    # Whether it lacks something that a no-op command would lack too.
    is_like_no_op: bool = False
    # False once it is tried against the assertions of a later step.
    is_of_this_step: bool = True

    @abc.abstractmethod
    def is_killed(self, run: "MutantRun") -> bool:
        """Tell whether one of the step's assertions fails on this mutant. May raise `Inconclusive`."""

    def after(self, later: ObservedStep) -> Self | None:
        """Return what a later step leaves of this mutant for its own assertions to kill, if anything."""
        return None


class MutantRun:
    """Runs one step's assertions, which pass on its real effects, against mutants."""

    def __init__(
        self,
        observed: ObservedStep,
        resources: Resources,
        databases: Mapping[str, ObservedDatabase],
        stack: contextlib.ExitStack,
    ) -> None:
        # `databases` are as the latest step with a command left them.
        self.observed, self.resources, self.databases = observed, resources, databases
        self.assertions = observed.step.expect.assertions
        self.context = observed.context.replace(log=CheckLog(), makes_fixes=False)
        self._cache: dict[object, Any] = {}
        self._stack = stack
        self._probes = {assertion: tuple(assertion.probes()) for assertion in self.assertions}

    def cached(self, key: object, make: Callable[[], T]) -> T:
        """Return what `make` returned when it was first called for this key, by any mutant."""
        if key not in self._cache:
            self._cache[key] = make()
        return cast(T, self._cache[key])

    def found(self, kind: type[T]) -> list[tuple[T, Any]]:
        """Return the assertions' probes of one kind, each with its value."""
        probes = dict.fromkeys(probe for probes in self._probes.values() for probe in probes)
        return [(probe, self.observed.effects.found[probe]) for probe in probes if type(probe) is kind]

    def driver(self, database: str) -> Driver:
        """Return a database's driver, which stays open for all the mutants since some are slow to open."""
        driver = self.resources.driver(database)
        self.cached(driver, lambda: self._stack.enter_context(driver.use(self.resources.deadline())))
        return driver

    def fails_with(self, found: Mapping[Probe[Any], Any], is_a_value: bool = False) -> bool:
        """Tell whether an assertion fails if these probes find these values."""
        concerned = [each for each in self.assertions if any(probe in found for probe in self._probes[each])]
        effects = self.observed.effects.replace(found={**self.observed.effects.found, **found}) if concerned else None
        return effects is not None and self.any_fails(concerned, effects, is_a_value)

    def with_outcome(self, **changes: Any) -> Effects:
        finished = self.observed.effects.command
        return self.observed.effects.replace(finished=finished.replace(outcome=finished.outcome.replace(**changes)))

    def fails_with_output(self, stream: str, text: bytes, is_a_value: bool) -> bool:
        concerned = [each for each in self.assertions if each.key == stream]
        return self.any_fails(concerned, self.with_outcome(**{stream: text}), is_a_value)

    def any_fails(
        self,
        assertions: Collection[Assertion],
        effects: Effects,
        is_a_value: bool = False,
        context: MatchContext | None = None,
    ) -> bool:
        """Tell whether one of the assertions fails on these effects.

        `is_a_value` says that one value was changed. If `$is` or `[..]` covers that value, it counts as checked.
        """
        context = context or self.context
        for assertion in assertions:
            loose = context.replace(may_vary=self._accepted_by(assertion).__contains__) if is_a_value else context
            if judge_assertion(assertion, effects, loose):
                return True
        return False

    def _accepted_by(self, assertion: Assertion) -> set[str]:
        """Return the real values that an assertion's wildcards accept."""
        accepted: set[str] = set()

        def note(text: str) -> bool:
            accepted.add(text)
            return True

        def collect() -> set[str]:
            judge_assertion(assertion, self.observed.effects, self.context.replace(may_vary=note))
            return accepted

        return self.cached(assertion, collect)


def spread(items: Sequence[T], most: int) -> list[T]:
    """Return at most `most` evenly spaced items, including the first and the last."""
    if len(items) <= most:
        return list(items)
    if most == 1:
        return [items[len(items) // 2]]
    return [items[index * (len(items) - 1) // (most - 1)] for index in range(most)]
