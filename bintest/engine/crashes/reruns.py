"""Running a step's command again: from the start up to one of its commits, or once more from where a crash left it."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator

from bintest.checks.crashes import commit_differences
from bintest.checks.failures import Failed
from bintest.checks.mismatch import Mismatch
from bintest.database.traffic import Stopped
from bintest.disk import is_within
from bintest.effects.watcher import Finished
from bintest.engine.crashes.commits import CommitSource
from bintest.engine.crashes.workdir import UnchangedWorkdir
from bintest.engine.step_runner import StepRunner
from bintest.rows.state import State
from bintest.sandbox.checkpoints import Checkpoint, Checkpoints
from bintest.sandbox.folder_resource import Folders
from bintest.sandbox.processes.process_tree import Watermark
from bintest.spec.model import Crash
from bintest.text.display import describe_status

_TO_END = 0.2


class Reruns:
    """Reruns a command from a checkpoint of all that it may change. It is made before the step's usual run."""

    def __init__(self, runner: StepRunner, crash: Crash, checkpoints: Checkpoints) -> None:
        # With the named values that the command had, whatever the step then captures.
        self.runner = runner.fork()
        self._resources = resources = runner.resources
        self._crash, self._checkpoints, sandbox = crash, checkpoints, resources.sandbox
        self.source = CommitSource(resources, crash.where, crash.relay, counts_commits=True)
        folders, self._workdir = [sandbox.home, sandbox.tmp], None
        if is_within(sandbox.work, sandbox.root):
            folders.insert(0, sandbox.work)
        else:
            self._workdir = UnchangedWorkdir(sandbox.work, [runner.run_folder, os.path.dirname(sandbox.root)])
        assert resources.databases is not None
        files = Folders(folders, sandbox.new_folder("checkpoints"))
        self._restored = [files, *resources.databases.restorable(), *resources.routes.values()]
        self._slowest_reading = 0.0
        self._before_usual_run = sandbox.processes.mark()

    def checkpoint_start(self) -> None:
        self._start = self._checkpoint()

    def restore_start(self) -> None:
        self._start.restore(self._resources.action_deadline())

    def has_left_a_process(self) -> bool:
        """Tell whether the usual run left a process. A helper that is just ending with its parent is given a moment."""
        processes, expiry = self._resources.sandbox.processes, time.monotonic() + _TO_END
        while processes.living_from_before(processes.mark()) - processes.living_from_before(self._before_usual_run):
            if time.monotonic() > expiry:
                return True
            self._resources.deadline().wait(time.monotonic() + _TO_END / 10)
        return False

    @contextlib.contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Undo all the runs within the block, so that later steps go on from the usual one."""
        self._check_workdir()
        self.source.ignore_running_processes()
        end = self._checkpoint()
        try:
            yield
        finally:
            end.restore(self._resources.action_deadline(is_teardown=True))

    def state(self, has_rows: bool = False, has_counts: bool = False, earlier: State | None = None) -> State:
        began, driver = time.monotonic(), self._resources.driver(self._crash.relay.name)
        state = driver.state(self._resources.deadline(), has_rows, has_counts, earlier)
        self._slowest_reading = max(self._slowest_reading, time.monotonic() - began)
        return state

    def crash_after(self, number: int) -> Stopped:
        def kill(mark: Watermark) -> bool:
            self._resources.sandbox.processes.kill_since(mark)
            return False

        return self._run_to(number, kill, is_to_end=True)[1]

    def state_on_the_way(self, number: int) -> State | None:
        """Read the state while the command is paused after that commit. Return None if it then does not finish."""
        seen, command = [], self.runner.step.run
        assert command is not None

        def look(_: Watermark) -> bool:
            seen.append(self.state(has_rows=True))
            return True

        timeout = (command.timeout or self._resources.settings.timeout) + 3 * self._slowest_reading
        finished, _ = self._run_to(number, look, is_to_end=False, timeout=timeout)
        return None if finished.outcome.cause else seen[0]

    @contextlib.contextmanager
    def once_more(self) -> Iterator[Finished]:
        """Run the command from where a crash left it. What it leaves running lasts as long as the block."""
        with self._ending_all():
            finished = self.runner.run()
            self._resources.deadline().check()
            yield finished

    def _checkpoint(self) -> Checkpoint:
        return self._checkpoints.take(self._restored, self._resources.action_deadline())

    def _run_to(
        self, number: int, act: Callable[[Watermark], bool], is_to_end: bool, timeout: float | None = None
    ) -> tuple[Finished, Stopped]:
        self.restore_start()
        with self._ending_all() as mark:
            watcher = self.source.pausing_after(number, lambda: act(mark), is_to_end)
            finished = self.runner.run([watcher], timeout)
        stopped, mask = finished.events_of(type(watcher)), self._resources.secrets.masked
        blank = Mismatch(where=self._crash.where, assertion="crash", is_error=True)
        ending = finished.outcome.cause or f"ended with {describe_status(finished.outcome.status)}"
        if unlike := commit_differences(self.source.commits, number, stopped.commits, ending, blank, mask):
            raise Failed(unlike.replace(command=finished.words, output=finished.outcome.output))
        return finished, stopped

    @contextlib.contextmanager
    def _ending_all(self) -> Iterator[Watermark]:
        processes = self._resources.sandbox.processes
        mark = processes.mark()
        try:
            yield mark
        finally:
            if processes.mark().commands > mark.commands:
                processes.kill_since(mark)
        self._check_workdir()

    def _check_workdir(self) -> None:
        if self._workdir:
            self._workdir.check()
