"""The crashes of one step, in their order."""

import contextlib
from collections.abc import Callable, Collection, Iterator

from bintest.checks.crashes import CrashReport, spread
from bintest.checks.failures import errors_at
from bintest.checks.mismatch import Mismatch
from bintest.checks.states import differences
from bintest.effects.watcher import Finished
from bintest.engine.crashes.invariants import Invariants
from bintest.engine.crashes.reruns import Reruns
from bintest.engine.step_runner import StepRunner
from bintest.errors import RunError
from bintest.results import Crashes
from bintest.rows.state import NOTHING
from bintest.sandbox.checkpoints import Checkpoints
from bintest.spec.model import Crash

_NOTHING_COMMITTED = "the command committed nothing to the default database, so there is nothing to crash after"
_COMMITS_WITHIN = (
    "commit {} runs code on the server that itself commits, and no crash is tried in between; "
    "to have each tried, let the command send them one by one"
)
_LEFT_RUNNING = (
    "the command left a process running, and no crash is tried after what that commits later; "
    "have the command wait for it, or start it as a service"
)
_ALL_IGNORED = "'ignore_tables' leaves out all that the command changed, so 'atomic' has nothing to compare"

# Gives the mismatches that are left once --update has taken what it can.
Update = Callable[[list[Mismatch]], list[Mismatch]]


@contextlib.contextmanager
def trials_of(runner: StepRunner, crash: Crash) -> Iterator["Trials"]:
    """Hold the checkpoints for a step's usual run and for the crashes that follow it."""
    with contextlib.closing(Checkpoints()) as checkpoints:
        with errors_at(crash.where, "crash"):
            trials = Trials(runner, crash, reruns := Reruns(runner, crash, checkpoints))
            reruns.checkpoint_start()
        yield trials


class Trials:
    def __init__(self, runner: StepRunner, crash: Crash, reruns: Reruns) -> None:
        self._runner, self._crash, self._reruns, self._source = runner, crash, reruns, reruns.source
        # For the usual run.
        self.watcher = reruns.source.watcher
        self._before = reruns.state(has_rows=True) if crash.is_atomic else NOTHING
        self._usual = NOTHING
        self._words: tuple[str, ...] = ()

    def note_usual_run(self, finished: Finished) -> None:
        """Note what the usual run did. This comes before the step's assertions, whose queries may write."""
        crash, source, self._words = self._crash, self._source, finished.words
        with errors_at(crash.where, "crash"):
            source.note_usual_run(finished)
            has_rows = crash.is_atomic or source.may_have_changed_nothing
            if source.commits and (has_rows or crash.is_resumable):
                self._usual = self._reruns.state(has_rows, has_counts=True, earlier=self._before)

    def run(self, updated: Collection[str], update: Update) -> tuple[Crashes, list[Mismatch]]:
        """Try the crashes, once the usual run has passed. `updated` are the labels that --update has rewritten."""
        runner, crash, reruns, commits = self._runner, self._crash, self._reruns, self._source.commits
        resources = runner.resources
        invariants = Invariants(runner, crash, reruns, self._before, self._usual, updated)
        report = CrashReport(crash.where, commits, resources.secrets.masked)
        with errors_at(crash.where, "crash"):
            if not commits:
                raise RunError(_NOTHING_COMMITTED)
            if reruns.has_left_a_process():
                resources.warn(crash.where, _LEFT_RUNNING)
            with reruns.undone_afterwards():
                self._require_a_change()
                self._try_all(invariants, report, update)
        if within := next((n for n, commit in enumerate(commits, 1) if commit.commits_within), None):
            resources.warn(crash.where, _COMMITS_WITHIN.format(within))
        mismatches = [each.replace(command=self._words) for each in report.mismatches()]
        if not mismatches and invariants.ignores_all_changes():
            resources.warn(crash.where / "ignore_tables", _ALL_IGNORED)
        return report.summary(runner.test.test.steps.index(runner.step)), mismatches

    def _require_a_change(self) -> None:
        if self._source.may_have_changed_nothing:
            self._reruns.restore_start()
            blank = Mismatch(where=self._crash.where, assertion="crash")
            if not differences(self._reruns.state(has_rows=True), self._usual, blank, ""):
                raise RunError(_NOTHING_COMMITTED)

    def _try_all(self, invariants: Invariants, report: CrashReport, update: Update) -> None:
        runner, crash, reruns, count = self._runner, self._crash, self._reruns, len(self._source.commits)
        numbers = spread(count, crash.limit)
        try:
            for place, number in enumerate(numbers, 1):
                runner.show_progress(f"crash {place} of {len(numbers)}")
                runner.resources.debug(f"crash after commit {number} of {count}")
                stopped = reruns.crash_after(number)
                state = invariants.state_for_atomic(number)
                of_sql = invariants.of_sql()
                if place == 1:
                    # All crashes share a snapshot, so the first one writes it and the others are held to that.
                    of_sql = update([each if _is_of_snapshot(each) else each.replace(fix=None) for each in of_sql])
                of_resumable = invariants.of_resumable() if crash.is_resumable else []
                of_atomic = invariants.of_atomic(number, state, stopped) if state else []
                runner.resources.deadline().check()
                report.add(number, stopped.commits[-1], of_atomic, of_sql, of_resumable)
        finally:
            runner.show_progress("")


def _is_of_snapshot(mismatch: Mismatch) -> bool:
    return mismatch.fix is not None and mismatch.fix.snapshot_path is not None
