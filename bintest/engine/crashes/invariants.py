"""What has to hold after a crash: `atomic`, `sql` and `resumable`."""

from collections.abc import Collection

from bintest.assertions.judging import judge_step
from bintest.assertions.schemas import table_patterns
from bintest.checks.mismatch import Mismatch
from bintest.checks.states import differences
from bintest.database.traffic import Stopped
from bintest.effects.probe import Finished
from bintest.engine.commands.captures import capture_all
from bintest.engine.context.matching import pass_on
from bintest.engine.context.scope import Scope
from bintest.engine.crashes.reruns import Reruns
from bintest.engine.observation import Observation
from bintest.errors import TimedOut
from bintest.plan.model import PlannedTest
from bintest.rows.state import State
from bintest.spec.expectations import Expect, expect_of
from bintest.spec.model import Crash, Step

# What a second run is held to, of all that the step expects. What it prints and what it changes are bound to differ.
_OF_A_SECOND_RUN = ("exit", "signal", "sql", "files", "tree")


class Invariants:
    """`before` and `usual` are the database before and after the usual run.

    `updated` has the labels of the step's assertions that --update has just rewritten.
    """

    def __init__(
        self,
        scope: Scope,
        test: PlannedTest,
        step: Step,
        crash: Crash,
        reruns: Reruns,
        before: State,
        usual: State,
        updated: Collection[str],
    ) -> None:
        self._scope, self._test, self._step, self._crash, self._reruns = scope, test, step, crash, reruns
        self._before, self._usual, self._outline = before, usual, usual.replace(tables={})
        self._ignored = table_patterns(crash.ignore_tables, scope.values)
        held = [each for each in step.expect.assertions if each.key in _OF_A_SECOND_RUN and each.label not in updated]
        self._of_second_run = expect_of(step.expect.where, held, ())

    def of_sql(self) -> list[Mismatch]:
        expect = self._crash.expect
        return self._judged(self._scope, expect, self._observation(self._scope, expect), None)

    def state_for_atomic(self, number: int) -> State | None:
        """Right after a crash. After the last commit there is nothing to ask."""
        is_asked = self._crash.is_atomic and number < len(self._reruns.commits)
        return self._reruns.state(has_rows=True, has_counts=True) if is_asked else None

    def of_atomic(self, number: int, state: State, stopped: Stopped) -> list[Mismatch]:
        """It may run the command anew."""
        mismatches = self._unlike(self._before, state, "atomic", "before the step")
        if stopped.was_busy or any(each.has_unseen_effects for each in self._reruns.commits[number:]):
            return mismatches
        return [] if not mismatches or self._is_as_good_as_last(number, state) else mismatches

    def of_resumable(self) -> list[Mismatch]:
        scope = self._reruns.new_scope()
        observation = self._observation(scope, self._of_second_run)
        observation.before_command()
        with self._reruns.once_more() as finished:
            outcome = finished.outcome
            if outcome.cause:
                return [Mismatch(where=finished.where, assertion="run", note=outcome.cause, output=outcome.output)]
            state = self._reruns.state(has_counts=True)
            # A second run may have nothing to tell, and then the usual run's values stand.
            if captures := self._step.captures:
                scope.define({capture.name: self._scope.values[capture.name] for capture in captures})
                capture_all(scope, captures, finished)
            mismatches = self._judged(scope, self._of_second_run, observation, finished)
        if mismatches and mismatches[0].assertion in ("exit", "signal"):
            # That its work is then unfinished is no news.
            return mismatches[:1]
        mismatches += self._unlike(self._outline, state, "resumable", "after the usual run")
        return [each.replace(output=() if index else outcome.output) for index, each in enumerate(mismatches)]

    def ignores_all_changes(self) -> bool:
        if not (self._crash.is_atomic and self._ignored) or self._unlike(self._before, self._usual):
            return False
        return bool(differences(self._before, self._usual, Mismatch(where=self._crash.where, assertion=""), ""))

    def _is_as_good_as_last(self, number: int, state: State) -> bool:
        """Whether the later commits change nothing that is compared."""
        if not self._unlike(self._usual, state):
            return True
        if self._unlike(self._outline, state) or self._reruns.commits[number - 1].cut:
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

    def _observation(self, scope: Scope, expect: Expect) -> Observation:
        return Observation(scope, self._test, self._step, {}, expect=expect)

    def _judged(self, scope: Scope, expect: Expect, observation: Observation, of: Finished | None) -> list[Mismatch]:
        effects, context = observation.observe(of)
        mismatches = judge_step(expect, effects, context, ())
        pass_on(context.log, scope)
        return mismatches
