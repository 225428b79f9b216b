"""A wrong version of one effect, and putting it before a step's assertions."""

import abc
import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, Self, TypeVar, cast

from bintest.assertions.assertion import Assertion
from bintest.assertions.judging import judge_assertion
from bintest.authoring.auditing.seen import Seen, SeenDatabase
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


class Gap(Frozen):
    """What an assertion would have to look at."""

    aspect: Aspect
    # As a report names it.
    effect: str
    # The stream, folder, database, stub or service.
    owner: str = ""
    # A file of that folder, or a table or schema object of that database.
    part: str = ""
    column: str = ""


class Unknown(Exception):
    """Why it cannot be told whether an assertion would notice."""


class Mutant(Frozen, abc.ABC):
    gap: Gap
    # How it differs, as in "one more line".
    what: str
    # Whether it lacks something that a command which does nothing would lack too.
    is_as_if_idle: bool = False
    # False once it is tried against the assertions of a later step.
    is_of_this_step: bool = True

    @abc.abstractmethod
    def is_killed(self, mutant_run: "MutantRun") -> bool:
        """It may raise `Unknown`."""

    def after(self, later: Seen) -> Self | None:
        """What a later step leaves of it, for that step's assertions to find."""
        return None


class MutantRun:
    """One step's assertions, ready to judge effects that it did not have. They hold for those that it had."""

    def __init__(
        self, seen: Seen, resources: Resources, databases: Mapping[str, SeenDatabase], stack: contextlib.ExitStack
    ) -> None:
        """`databases` are as the latest step with a command left them."""
        self.seen, self.resources, self.databases = seen, resources, databases
        self.assertions = seen.step.expect.assertions
        self.context = seen.context.replace(log=CheckLog(), makes_fixes=False)
        self._cache: dict[object, Any] = {}
        self._stack = stack
        self._probes = {assertion: tuple(assertion.probes()) for assertion in self.assertions}

    def cached(self, key: object, make: Callable[[], T]) -> T:
        """Return what `make` returned when it was first called for this key, by any mutant."""
        if key not in self._cache:
            self._cache[key] = make()
        return cast(T, self._cache[key])

    def found(self, kind: type[T]) -> list[tuple[T, Any]]:
        """The assertions' probes of one kind, each with its value."""
        probes = dict.fromkeys(probe for probes in self._probes.values() for probe in probes)
        return [(probe, self.seen.effects.found[probe]) for probe in probes if type(probe) is kind]

    def driver(self, database: str) -> Driver:
        """It stays open to the end of the hearing, since some are slow to open."""
        driver = self.resources.driver(database)
        self.cached(driver, lambda: self._stack.enter_context(driver.use(self.resources.deadline())))
        return driver

    def objects_to(self, found: Mapping[Probe[Any], Any], is_a_value: bool = False) -> bool:
        """Whether an assertion fails if these probes find these values."""
        concerned = [each for each in self.assertions if any(probe in found for probe in self._probes[each])]
        effects = self.seen.effects.replace(found={**self.seen.effects.found, **found}) if concerned else None
        return effects is not None and self.any_fails(concerned, effects, is_a_value)

    def with_outcome(self, **changes: Any) -> Effects:
        finished = self.seen.effects.command
        return self.seen.effects.replace(finished=finished.replace(outcome=finished.outcome.replace(**changes)))

    def objects_to_output(self, stream: str, text: bytes, is_a_value: bool) -> bool:
        concerned = [each for each in self.assertions if each.key == stream]
        return self.any_fails(concerned, self.with_outcome(**{stream: text}), is_a_value)

    def any_fails(
        self,
        assertions: Collection[Assertion],
        effects: Effects,
        is_a_value: bool = False,
        context: MatchContext | None = None,
    ) -> bool:
        """`is_a_value` if one value was changed. Where `$is` or `[..]` says that it varies, the spec looks at it."""
        context = context or self.context
        for assertion in assertions:
            loose = context.replace(may_vary=self._accepted_by(assertion).__contains__) if is_a_value else context
            if judge_assertion(assertion, effects, loose):
                return True
        return False

    def _accepted_by(self, assertion: Assertion) -> set[str]:
        """What its wildcards accept of the real effects."""
        accepted: set[str] = set()

        def note(text: str) -> bool:
            accepted.add(text)
            return True

        def collect() -> set[str]:
            judge_assertion(assertion, self.seen.effects, self.context.replace(may_vary=note))
            return accepted

        return self.cached(assertion, collect)


def spread(items: Sequence[T], most: int) -> list[T]:
    """So many of them at even distances, with the first and the last."""
    if len(items) <= most:
        return list(items)
    if most == 1:
        return [items[len(items) // 2]]
    return [items[index * (len(items) - 1) // (most - 1)] for index in range(most)]
