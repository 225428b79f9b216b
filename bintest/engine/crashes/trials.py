"""The crashes of one step, in their order."""

import contextlib
from collections.abc import Callable, Collection, Iterator

from bintest.checks.crashes import CrashReport, spread
from bintest.checks.mismatch import Mismatch
from bintest.checks.states import differences
from bintest.effects.probe import Finished
from bintest.engine.context.blame import blame
from bintest.engine.context.scope import Scope
from bintest.engine.crashes.invariants import Invariants
from bintest.engine.crashes.reruns import Reruns
from bintest.errors import RunError
from bintest.plan.model import PlannedTest
from bintest.results import Crashes
from bintest.rows.state import NOTHING
from bintest.spec.model import Crash, Step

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
def trials_of(scope: Scope, test: PlannedTest, step: Step, crash: Crash) -> Iterator["Trials"]:
    """Around the step's usual run, and the crashes that follow it."""
    assert step.run is not None
    with blame(crash.where, "crash"):
        reruns = Reruns(scope, step.run, crash.where)
    with contextlib.closing(reruns):
        with blame(crash.where, "crash"):
            trials = Trials(scope, test, step, crash, reruns)
            reruns.save_start()
        yield trials


class Trials:
    def __init__(self, scope: Scope, test: PlannedTest, step: Step, crash: Crash, reruns: Reruns) -> None:
        self._scope, self._test, self._step, self._crash, self._reruns = scope, test, step, crash, reruns
        self._before = reruns.state(has_rows=True) if crash.is_atomic else NOTHING
        self._usual = NOTHING
        self._words: tuple[str, ...] = ()

    def note_usual_run(self, finished: Finished) -> None:
        """Before the step's assertions, whose queries may write."""
        assert finished.traffic is not None
        crash, reruns, self._words = self._crash, self._reruns, finished.words
        with blame(crash.where, "crash"):
            reruns.note_usual_run(finished.traffic)
            has_rows = crash.is_atomic or self._is_in_doubt
            if reruns.commits and (has_rows or crash.is_resumable):
                self._usual = reruns.state(has_rows, has_counts=True, earlier=self._before)

    def run(self, updated: Collection[str], update: Update) -> tuple[Crashes, list[Mismatch]]:
        """Once the usual run has passed. `updated` has the labels of the assertions that --update has rewritten."""
        scope, crash, reruns = self._scope, self._crash, self._reruns
        invariants = Invariants(scope, self._test, self._step, crash, reruns, self._before, self._usual, updated)
        report = CrashReport(crash.where, reruns.commits, scope.secrets.masked)
        with blame(crash.where, "crash"):
            if not reruns.commits:
                raise RunError(_NOTHING_COMMITTED)
            if reruns.has_left_a_process():
                scope.warn(crash.where, _LEFT_RUNNING)
            with reruns.undone_afterwards():
                self._require_a_change()
                self._try_all(invariants, report, update)
        if within := next((n for n, commit in enumerate(reruns.commits, 1) if commit.commits_within), None):
            scope.warn(crash.where, _COMMITS_WITHIN.format(within))
        mismatches = [each.replace(command=self._words) for each in report.mismatches()]
        if not mismatches and invariants.ignores_all_changes():
            scope.warn(crash.where / "ignore_tables", _ALL_IGNORED)
        return report.summary(self._test.test.steps.index(self._step)), mismatches

    @property
    def _is_in_doubt(self) -> bool:
        """Whether all its commits may have been such as CREATE TABLE IF NOT EXISTS, with nothing to do."""
        if self._reruns.has_made_a_table:
            return False
        return not any(commit.is_certain or commit.has_unseen_effects for commit in self._reruns.commits)

    def _require_a_change(self) -> None:
        if self._is_in_doubt:
            self._reruns.go_to_start()
            blank = Mismatch(where=self._crash.where, assertion="crash")
            if not differences(self._reruns.state(has_rows=True), self._usual, blank, ""):
                raise RunError(_NOTHING_COMMITTED)

    def _try_all(self, invariants: Invariants, report: CrashReport, update: Update) -> None:
        scope, crash, reruns = self._scope, self._crash, self._reruns
        listener, numbers = scope.session.options.listener, spread(len(reruns.commits), crash.limit)
        try:
            for place, number in enumerate(numbers, 1):
                listener.test_progressed(self._test, f"crash {place} of {len(numbers)}")
                scope.debug(f"crash after commit {number} of {len(reruns.commits)}")
                stopped = reruns.crash_after(number)
                state = invariants.state_for_atomic(number)
                of_sql = invariants.of_sql()
                if place == 1:
                    # All crashes share a snapshot, so the first one writes it and the others are held to that.
                    of_sql = update([each if _is_of_snapshot(each) else each.replace(fix=None) for each in of_sql])
                of_resumable = invariants.of_resumable() if crash.is_resumable else []
                of_atomic = invariants.of_atomic(number, state, stopped) if state else []
                scope.deadline().check()
                report.add(number, stopped.commits[-1], of_atomic, of_sql, of_resumable)
        finally:
            listener.test_progressed(self._test, "")


def _is_of_snapshot(mismatch: Mismatch) -> bool:
    return mismatch.fix is not None and mismatch.fix.snapshot_path is not None
