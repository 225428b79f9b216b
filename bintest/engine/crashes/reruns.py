"""Running a step's command again: from the start up to one of its commits, or once more from where a crash left it."""

import contextlib
import copy
import time
from collections.abc import Callable, Iterator

from bintest.checks.crashes import how_they_differ
from bintest.checks.mismatch import Mismatch
from bintest.database.traffic import Breakpoint, IsOtherClient, Stopped, Traffic
from bintest.effects.probe import Finished
from bintest.effects.schemas import state_of
from bintest.effects.traffic import other_clients_of, run_to_halt
from bintest.engine.commands.running import run_to_end
from bintest.engine.context.blame import Failed
from bintest.engine.context.scope import Scope
from bintest.engine.crashes.rewinding import Rewinder
from bintest.rows.commits import Commit
from bintest.rows.state import State
from bintest.sandbox.processes.process_tree import Mark
from bintest.spec.model import Command
from bintest.spec.source import Where
from bintest.text.display import describe_status

_TO_END = 0.2


class Reruns:
    """Made before the step's usual run. `where` is the place of `crash`."""

    def __init__(self, scope: Scope, command: Command, where: Where) -> None:
        # With the named values that the command had, whatever the step then captures.
        self._scope, self._command, self._where = copy.copy(scope), command, where
        self._driver = scope.driver("default")
        self._reader = self._driver.relay().reader(scope.deadline())
        self._rewinder = Rewinder(scope)
        self._is_other_client: IsOtherClient | None = None
        self._slowest_reading = 0.0
        self._before_usual_run = scope.sandbox.processes.mark()
        # Those of the usual run.
        self.commits: list[Commit] = []
        self.has_made_a_table = False

    def save_start(self) -> None:
        self._start = self._rewinder.save(self._scope.action_deadline())

    def go_to_start(self) -> None:
        self._rewinder.go_back(self._start, self._scope.action_deadline())

    def close(self) -> None:
        self._rewinder.close()

    def note_usual_run(self, traffic: Traffic) -> None:
        earlier = self._reader
        self._reader = self._driver.relay().reader(self._scope.deadline(), earlier, traffic)
        self.has_made_a_table = self._reader.knows_more_tables_than(earlier)
        self.commits = self._reader.commits_in(traffic.transactions)

    def has_left_a_process(self) -> bool:
        """Whether the usual run has. A helper that is just ending with its parent is given a moment."""
        processes, expiry = self._scope.sandbox.processes, time.monotonic() + _TO_END
        while processes.living_from_before(processes.mark()) - processes.living_from_before(self._before_usual_run):
            if time.monotonic() > expiry:
                return True
            self._scope.deadline().wait(time.monotonic() + _TO_END / 10)
        return False

    @contextlib.contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Around all further runs, so that later steps go on from the usual one."""
        self._rewinder.require_same_workdir()
        self._is_other_client = other_clients_of(self._scope)
        end = self._rewinder.save(self._scope.action_deadline())
        try:
            yield
        finally:
            self._rewinder.go_back(end, self._scope.action_deadline(is_teardown=True))

    def state(self, has_rows: bool = False, has_counts: bool = False, earlier: State | None = None) -> State:
        began = time.monotonic()
        state = state_of(self._driver, self._scope.deadline(), has_rows, has_counts, earlier)
        self._slowest_reading = max(self._slowest_reading, time.monotonic() - began)
        return state

    def crash_after(self, number: int) -> Stopped:
        processes = self._scope.sandbox.processes

        def kill(mark: Mark) -> bool:
            processes.kill_since(mark)
            return False

        return self._run_to(number, self._command, kill, self.commits[number - 1].cut)[1]

    def state_on_the_way(self, number: int) -> State | None:
        """The command is held after that commit, and then goes on. None if it does not come to its end."""
        seen = []

        def look(_: Mark) -> bool:
            seen.append(self.state(has_rows=True))
            return True

        timeout = (self._command.timeout or self._scope.settings.timeout) + 3 * self._slowest_reading
        finished, _ = self._run_to(number, self._command.replace(timeout=timeout), look, None)
        return None if finished.outcome.cause else seen[0]

    def new_scope(self) -> Scope:
        return copy.copy(self._scope)

    @contextlib.contextmanager
    def once_more(self) -> Iterator[Finished]:
        """What the command leaves running lasts as long as the block."""
        with self._ending_all():
            finished = run_to_end(self._scope, self._command, self._scope.deadline())
            self._scope.deadline().check()
            yield finished

    def _run_to(
        self, number: int, command: Command, act: Callable[[Mark], bool], cut: object
    ) -> tuple[Finished, Stopped]:
        self.go_to_start()
        with self._ending_all() as mark:
            stop_at = Breakpoint(reader=self._reader, number=number, cut=cut, act=lambda: act(mark))
            finished, stopped = run_to_halt(self._scope, command, stop_at, self._is_other_client)
        blank = Mismatch(where=self._where, assertion="crash", is_error=True)
        ending = finished.outcome.cause or f"ended with {describe_status(finished.outcome.status)}"
        if unlike := how_they_differ(self.commits, number, stopped.commits, ending, blank, self._scope.secrets.masked):
            raise Failed(unlike.replace(command=finished.words, output=finished.outcome.output))
        return finished, stopped

    @contextlib.contextmanager
    def _ending_all(self) -> Iterator[Mark]:
        processes = self._scope.sandbox.processes
        mark = processes.mark()
        try:
            yield mark
        finally:
            if processes.mark().commands > mark.commands:
                processes.kill_since(mark)
        self._rewinder.require_same_workdir()
