"""Watchers: whatever wraps the run of a command, such as the relay, the fence or a terminal."""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from bintest.checks.mismatch import Mismatch
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import Echo, Outcome
from bintest.sandbox.processes.process import Launch
from bintest.spec.model import EMPTY
from bintest.spec.source import Where

Events = TypeVar("Events")


class Invocation(Frozen):
    """A command that is about to start. A watcher may pass on a changed one."""

    where: Where
    # As a report shows them.
    words: tuple[str, ...]
    launch: Launch
    deadline: Deadline
    stdin: bytes | None
    merges_stderr: bool
    echo: Echo | None
    # Starts the process and talks to it until it ends: through pipes, unless a watcher gives it a terminal.
    execute: "Callable[[Invocation], Outcome]"


class Finished(Frozen):
    """A command, how it ended, and what its watchers saw."""

    where: Where
    words: tuple[str, ...]
    outcome: Outcome
    duration: float
    # The named values as they were before the step's captures.
    values: Mapping[str, str]
    # Whether the exit code is one of 126 and up that a shell passed on.
    is_shells_code: bool = False
    # The failure to report if it did not come to its end, as after a timeout.
    cut_short: Mismatch | None = None
    events: Mapping[Any, Any] = EMPTY

    def events_of(self, watcher: "type[Watcher[Events]]") -> Events:
        events: Events = self.events[watcher]
        return events


Run = Callable[[Invocation], Finished]


class Watcher(Frozen, Generic[Events], abc.ABC):
    """Wraps a run: it may change how the command starts, pause it at an event, and record the events that it saw."""

    @abc.abstractmethod
    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        """Call `run` once, and return its result, which `recording` adds this watcher's events to."""

    def recording(self, finished: Finished, events: Events) -> Finished:
        return finished.replace(events={**finished.events, type(self): events})


def wrapped(run: Run, watchers: Sequence[Watcher[Any]], resources: Resources) -> Run:
    """Wrap a run in watchers, the first one outermost. Of several of one class, only the first is used."""
    distinct: dict[type, Watcher[Any]] = {}
    for watcher in watchers:
        distinct.setdefault(type(watcher), watcher)
    for watcher in reversed(distinct.values()):
        run = functools.partial(watcher.watch, resources, run=run)
    return run
