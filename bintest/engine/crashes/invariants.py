"""What has to hold after any crash: `files`, `sql`, `run` and `resumable`."""

import functools
from collections.abc import Callable, Collection

from bintest.assertions.registry import kind_of
from bintest.checks.crashes.rows import rows_in_words
from bintest.checks.mismatch import Mismatch
from bintest.effects.watcher import Finished
from bintest.engine.crashes.databases import DatabaseComparison
from bintest.engine.crashes.repeats import repeated
from bintest.engine.crashes.reruns import Reruns, ending_of
from bintest.engine.crashes.states import SandboxState, StateReader
from bintest.engine.crashes.usual import UsualRun
from bintest.engine.step_runner import StepRunner
from bintest.spec.expectations import expect_of
from bintest.spec.model import Crash
from bintest.text.display import cut, listed

# Gives the mismatches that are left once --update has taken what it can.
Update = Callable[[list[Mismatch]], list[Mismatch]]
# How databases differ from the usual run's: in all else, and in their values.
_Unlike = tuple[list[Mismatch], list[Mismatch]]

_MOST_REPEATED, _LONGEST_REPEATED = 20, 200
_OTHER_VALUES = (
    "{} and run again, {}; 'rows: same' makes that a failure, "
    "and if it is meant, list the column under 'ignore_columns' or write 'rows: counts'"
)
_DUPLICATES = (
    "{} and run again, the command leaves more files like {} than its usual run, and so may have done some work twice; "
    "if that is meant, list them under 'ignore_files'"
)
_FILE_NOT_WRITTEN = (
    "{} and run again, the command leaves {} as before the step, which its usual run changes; "
    "at: [commits, writes] makes that a failure, and if it is meant, list it under 'ignore_files'"
)


class Invariants:
    """Checks the state after a crash. `updated` has the labels of the step's assertions that --update has rewritten."""

    def __init__(
        self,
        runner: StepRunner,
        crash: Crash,
        reruns: Reruns,
        usual: UsualRun,
        readers: tuple[StateReader, DatabaseComparison],
        updating: tuple[Collection[str], Update],
    ) -> None:
        self._runner, self._crash, self._reruns, self._usual = runner, crash, reruns, usual
        self._reader, self._comparison = readers
        updated, self._update = updating
        self._compares_files = "writes" in crash.events(runner.resources.settings.databases)
        expect = runner.step.expect
        held = [each for each in expect.assertions if kind_of(each).after_crash == "holds"]
        self._of_second_run = expect_of(expect.where, [each for each in held if each.label not in updated], ())
        self._of_ending = expect_of(
            expect.where, [each for each in self._of_second_run.assertions if each.is_ending], ()
        )
        self._is_first = True
        self._warned: set[str] = set()
        self._repeated: dict[str, None] = {}

    @property
    def need_a_real_crash(self) -> bool:
        """Tell whether anything is asked for that a look at the files of a paused command cannot show."""
        return bool(self._crash.is_resumable or self._crash.run or self._crash.expect.assertions)

    def take_repeated(self) -> tuple[str, ...]:
        """Return the requests and calls that second runs have repeated since the last time."""
        calls, self._repeated, mask = list(self._repeated), {}, self._runner.resources.secrets.masked
        more = [f"and {len(calls) - _MOST_REPEATED:,} more"] * (len(calls) > _MOST_REPEATED)
        return (*(cut(mask(call), _LONGEST_REPEATED) for call in calls[:_MOST_REPEATED]), *more)

    def ends_as_expected(self, finished: Finished) -> bool:
        runner = self._reruns.runner
        if finished.outcome.cause or not self._of_ending.assertions:
            return not finished.outcome.cause and finished.outcome.status == self._usual.finished.outcome.status
        return not runner.judge(runner.observation(self._of_ending), finished)

    def of_checks(self) -> list[Mismatch]:
        """Check `files` and `sql`, and then `run`."""
        mismatches = self._runner.judge(self._runner.observation(self._crash.expect), None)
        if self._is_first:
            # All crashes share a snapshot, so the first one writes it and the others are held to that.
            mismatches = self._update(
                [each if _is_of_snapshot(each) else each.replace(fix=None) for each in mismatches]
            )
            self._is_first = False
        if command := self._crash.run:
            with self._reruns.ending_all():
                finished = self._runner.run_other(command, self._reruns.guards())
            self._runner.resources.deadline().check()
            if finished.outcome.cause or finished.outcome.status:
                note, output = f"the check {ending_of(finished)}", finished.outcome.output
                output = tuple((f"{name} of the check", data) for name, data in output)
                mismatches.append(Mismatch(where=command.where, assertion="run", note=note, output=output))
        return mismatches

    def of_resumable(self, crashed: Finished, words: str) -> list[Mismatch]:
        """Run the command once more, and judge the end. `words` say how the `crashed` run was ended."""
        if not self._crash.is_resumable:
            return []
        mismatches, finished, state = self._second_run()
        self._repeated.update(dict.fromkeys(repeated(self._usual.finished, crashed, finished)))
        if state:
            blank = Mismatch(where=self._crash.where / "resumable", assertion="resumable")
            # Failures and warnings come from one comparison, which only a further control run changes.
            compared = functools.cache(lambda _: self._usual.unlike_usual(state, blank))

            def unlike() -> _Unlike:
                return compared(len(self._usual.controls))

            mismatches += self._usual.settled(lambda: self._unfinished(unlike(), state, blank), now=state)
            if not mismatches:
                self._warn_of_doubts(unlike, state, blank, words)
        return [each.replace(output=() if index else finished.outcome.output) for index, each in enumerate(mismatches)]

    def _second_run(self) -> tuple[list[Mismatch], Finished, SandboxState | None]:
        """Return the mismatches of the step's own assertions, and the end state if the command ended as expected."""
        runner = self._reruns.runner.fork()
        observation = runner.observation(self._of_second_run)
        observation.before_command()
        with self._reruns.ending_all():
            finished = self._reruns.run()
            if cause := finished.outcome.cause:
                return [Mismatch(where=finished.where, assertion="run", note=cause)], finished, None
            state = self._reader.read(self._usual.after)
            runner.capture(finished, defaults=self._runner.resources.values)
            mismatches = runner.judge(observation, finished)
        if mismatches and mismatches[0].assertion in [each.label for each in self._of_ending.assertions]:
            # That its work is then unfinished is no news.
            return mismatches[:1], finished, None
        return mismatches, finished, state

    def _unfinished(self, unlike: _Unlike, state: SandboxState, blank: Mismatch) -> list[Mismatch]:
        outline, values = unlike
        found = outline + (values if self._crash.rows == "same" else [])
        found = found or self._comparison.missing_values(state.databases, blank)
        return found + (self._usual.unfinished_files(state, blank) if self._compares_files else [])

    def _warn_of_doubts(self, unlike: Callable[[], _Unlike], state: SandboxState, blank: Mismatch, words: str) -> None:
        usual, mask = self._usual, self._runner.resources.secrets.masked
        if self._crash.rows is None and "values" not in self._warned:
            found = usual.settled(lambda: unlike()[1], "values")
            if found:
                self.warn_once(
                    "values", _OTHER_VALUES.format(words, "; ".join(rows_in_words(e, mask) for e in found[:3]))
                )
        if self._compares_files and (patterns := usual.files.duplicated(state.files)):
            self.warn_once("duplicates", _DUPLICATES.format(words, listed(patterns, 3)))
        if not (self._compares_files or "files" in self._warned):
            found = usual.settled(lambda: usual.untouched_files(state, blank), "files")
            if found:
                self.warn_once("files", _FILE_NOT_WRITTEN.format(words, listed(each.subject for each in found)))

    def warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self._runner.resources.warn(self._crash.where, message)


def _is_of_snapshot(mismatch: Mismatch) -> bool:
    return mismatch.fix is not None and mismatch.fix.snapshot_path is not None
