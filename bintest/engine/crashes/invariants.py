"""What has to hold after a crash: `atomic`, `sql` and `resumable`."""

from collections.abc import Collection

from bintest.assertions.registry import kind_of
from bintest.assertions.schemas import table_patterns
from bintest.checks.mismatch import Mismatch
from bintest.checks.states import differences
from bintest.database.traffic import Stopped
from bintest.engine.crashes.reruns import Reruns
from bintest.engine.step_runner import StepRunner
from bintest.errors import TimedOut
from bintest.rows.state import State
from bintest.spec.expectations import expect_of
from bintest.spec.model import Crash


class Invariants:
    """Checks what has to hold after a crash. `before` and `usual` are the database before and after the usual run.

    `updated` has the labels of the step's assertions that --update has just rewritten.
    """

    def __init__(
        self, runner: StepRunner, crash: Crash, reruns: Reruns, before: State, usual: State, updated: Collection[str]
    ) -> None:
        self._runner, self._crash, self._reruns, self._commits = runner, crash, reruns, reruns.source.commits
        self._before, self._usual, self._outline = before, usual, usual.replace(tables={})
        self._ignored = table_patterns(crash.ignore_tables, runner.resources.values)
        expect = runner.step.expect
        held = (each for each in expect.assertions if kind_of(each).after_crash == "holds")
        self._of_second_run = expect_of(expect.where, [each for each in held if each.label not in updated], ())

    def of_sql(self) -> list[Mismatch]:
        return self._runner.judge(self._runner.observation(self._crash.expect), None)

    def state_for_atomic(self, number: int) -> State | None:
        """Read the state right after a crash, if `atomic` applies. After the last commit it does not."""
        is_asked = self._crash.is_atomic and number < len(self._commits)
        return self._reruns.state(has_rows=True, has_counts=True) if is_asked else None

    def of_atomic(self, number: int, state: State, stopped: Stopped) -> list[Mismatch]:
        """Check that a crash left the old state, or as good as the new one. This may rerun the command."""
        mismatches = self._unlike(self._before, state, "atomic", "before the step")
        if stopped.was_busy or any(each.has_unseen_effects or each.sets_sequences for each in self._commits[number:]):
            return mismatches
        return [] if not mismatches or self._is_as_good_as_last(number, state) else mismatches

    def of_resumable(self) -> list[Mismatch]:
        runner = self._reruns.runner.fork()
        observation = runner.observation(self._of_second_run)
        observation.before_command()
        with self._reruns.once_more() as finished:
            outcome = finished.outcome
            if outcome.cause:
                return [Mismatch(where=finished.where, assertion="run", note=outcome.cause, output=outcome.output)]
            state = self._reruns.state(has_counts=True)
            runner.capture(finished, defaults=self._runner.resources.values)
            mismatches = runner.judge(observation, finished)
        endings = [each.label for each in self._of_second_run.assertions if each.is_ending]
        if mismatches and mismatches[0].assertion in endings:
            # That its work is then unfinished is no news.
            return mismatches[:1]
        mismatches += self._unlike(self._outline, state, "resumable", "after the usual run")
        return [each.replace(output=() if index else outcome.output) for index, each in enumerate(mismatches)]

    def ignores_all_changes(self) -> bool:
        if not (self._crash.is_atomic and self._ignored) or self._unlike(self._before, self._usual):
            return False
        return bool(differences(self._before, self._usual, Mismatch(where=self._crash.where, assertion=""), ""))

    def _is_as_good_as_last(self, number: int, state: State) -> bool:
        """Tell whether the later commits change nothing that is compared."""
        if not self._unlike(self._usual, state):
            return True
        if self._unlike(self._outline, state) or self._commits[number - 1].cut:
            return False
        # Times and random values differ between any two runs, so only one run can tell.
        try:
            then = self._reruns.state_on_the_way(number)
        except TimedOut:
            # Another of the command's connections holds a lock.
            return False
        return then is not None and not self._unlike(then, self._reruns.state(has_rows=True, earlier=then))

    def _unlike(self, then: State, now: State, key: str = "", than: str = "") -> list[Mismatch]:
        blank = Mismatch(where=self._crash.where / key, assertion=key)
        return differences(then.without(self._ignored), now.without(self._ignored), blank, than)
