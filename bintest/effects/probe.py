"""What a step did, and how each part of that is asked for."""

import abc
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from bintest.checks.mismatch import Facts
from bintest.effects.watcher import Finished
from bintest.frozen import Frozen
from bintest.resources.view import Resources

T = TypeVar("T")


class ProbeContext(Frozen):
    """What a probe is given once the command has ended."""

    resources: Resources
    # What the probe's `before` gave, or None if the step has no command.
    before: Any = None
    # What the probes before this one have found.
    so_far: "Effects | None" = None
    # For a probe that may itself write: whether its assertion holds, if the probe gives this value.
    would_hold: Callable[[Any], bool] | None = None


class Probe(Frozen, Generic[T], abc.ABC):
    """One thing to find out about a step. Probes with equal fields are the same, and are run once."""

    # Whether `before` is asked once for all the tries of `eventually`, and before the setup of a step with no command.
    spans_the_step: ClassVar[bool] = False

    def before(self, resources: Resources) -> Any:
        """Read whatever `after` needs from just before the command."""
        return None

    @abc.abstractmethod
    def after(self, context: ProbeContext) -> T:
        """Return the result, as a value that holds on to no file, process or connection."""

    def facts(self, resources: Resources) -> Facts:
        """Return the facts that a report adds when `before` fails."""
        return ()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(frozenset(vars(self).items()))


class Change(Frozen, Generic[T]):
    """Files or tables by their names, at two moments."""

    before: Mapping[str, T]
    after: Mapping[str, T]
    # Whether `before` has some as they were before an earlier attempt changed them wrongly.
    spans_attempts: bool = False
    # Whether what holds them, such as a database, was not there before.
    was_absent: bool = False


class ChangeProbe(Probe[Change[T]]):
    """A probe that compares two states. The first is read once for all tries of `eventually`, in place of `before`."""

    @abc.abstractmethod
    def state(self, resources: Resources, start: "Change[T] | None" = None) -> Mapping[str, T] | None:
        """Read the entries, or return None if their container is missing. The second call is given the `start`."""

    def after(self, context: ProbeContext) -> Change[T]:
        start: Change[T] = context.before
        return start.replace(after=self.state(context.resources, start) or {})


class Effects(Frozen):
    """What a step did. Assertions, `record`, `--update` and `audit` all go by this value."""

    # None if the step has no `run`.
    finished: Finished | None
    # What each probe found, or the error that kept it from that.
    found: Mapping[Probe[Any], Any]

    @property
    def command(self) -> Finished:
        """Return the step's command. An assertion about a command does not load without one."""
        assert self.finished is not None
        return self.finished

    def first_trouble(self, probes: Iterable[Probe[Any]]) -> Exception | None:
        return next((value for probe in probes if isinstance(value := self.found.get(probe), Exception)), None)

    def of(self, probe: Probe[T]) -> T:
        value: T = self.found[probe]
        if isinstance(value, Exception):
            raise value
        return value
