"""Comparing what a crash left with the state before the step and after its usual run."""

from collections.abc import Callable, Collection

from bintest.checks.crashes.files import UsualFiles, is_same, torn_files, unfinished_files
from bintest.checks.mismatch import Mismatch
from bintest.effects.watcher import Finished
from bintest.engine.crashes.commits import CommitSource
from bintest.engine.crashes.databases import DatabaseComparison
from bintest.engine.crashes.reruns import Reruns
from bintest.engine.crashes.states import SandboxState, StateReader

# So many control runs in a row have to leave a difference unexplained.
_CONTROLS = 2
# And so many if only some bytes of files differ, as when a few items come in an order that chance may repeat.
_CONTROLS_IF_CLOSE = 12
_AFTER = "after the usual run"


class UsualRun:
    """Holds the states around the usual run, and those after control runs, which show what varies.

    A control run is a further whole run. It is made only once something differs, and so later than the run in
    question. A time that differs between that and the usual run thus differs in the control too, however coarse it is.
    """

    def __init__(
        self,
        finished: Finished,
        states: tuple[SandboxState, SandboxState],
        reruns: Reruns,
        reader: StateReader,
        comparison: DatabaseComparison,
        commits: CommitSource,
    ) -> None:
        self.finished, (self.before, self.after) = finished, states
        self._reruns, self._reader, self._comparison, self._commits = reruns, reader, comparison, commits
        self.controls: list[SandboxState] = []
        self._confirmed: set[str] = set()
        self.has_races: Callable[[], bool] = lambda: False

    @property
    def files(self) -> UsualFiles:
        controls, databases = [each.files for each in self.controls], self._reader.new_files.values()
        return UsualFiles(self.before.files, self.after.files, controls, self.has_races(), set(databases))

    @property
    def databases(self) -> list[str]:
        """Name the databases, but for one whose file gets another name in each run."""
        return self._present_in(*self.controls)

    def settled(
        self, compare: Callable[[], list[Mismatch]], purpose: str = "failure", now: SandboxState | None = None
    ) -> list[Mismatch]:
        """Compare, with control runs as long as they may help. These replace the state of the sandbox."""
        found, runs = compare(), 0
        while found and purpose not in self._confirmed:
            if runs >= (_CONTROLS_IF_CLOSE if now and self._is_close(found, now) else _CONTROLS):
                self._confirmed.add(purpose)
            else:
                self._add_control()
                found, runs = compare(), runs + 1
        return found

    def difference_in_work(self, finished: Finished, end: SandboxState) -> str:
        """Say how another whole run did other work than the usual one, beyond having other names and values."""
        if finished.outcome.cause or finished.outcome.status != self.finished.outcome.status:
            return "which is another ending"
        if not self.files.does_the_same(end.files):
            return "and left out some of the files"
        blank, names = Mismatch(where=finished.where, assertion=""), self._present_in(end)
        if self.changes(self.before, self.after, blank, names) and not self.changes(self.before, end, blank, names):
            return "and changed no database"
        usual, now = self.after.only(names), end.only(names)
        unlike = self._damaged(end, blank, names) or self._comparison.other_outline(usual, now, blank, _AFTER)
        return f"and {unlike[0].note}" if unlike else ""

    def changes(
        self,
        then: SandboxState,
        now: SandboxState,
        blank: Mismatch,
        names: Collection[str] | None = None,
        than: str = "",
    ) -> list[Mismatch]:
        """Compare databases exactly."""
        names = self.databases if names is None else names
        if damaged := self._damaged(now, blank, names):
            return damaged
        return self._comparison.differences(then.only(names), now.only(names), blank, than, self._sets_sequences)

    def unlike_usual(
        self, now: SandboxState, blank: Mismatch, names: Collection[str] | None = None
    ) -> tuple[list[Mismatch], list[Mismatch]]:
        """Compare databases with the usual run's, apart from what varies. Return all else, and then the values."""
        names = self.databases if names is None else names
        if damaged := self._damaged(now, blank, names):
            return damaged, []
        usual, controls = self.after.only(names), [each.only(names) for each in self.controls]
        return self._comparison.differences_from_usual(
            usual, controls, now.only(names), blank, _AFTER, self._sets_sequences
        )

    def torn_databases(self, now: SandboxState, blank: Mismatch, names: Collection[str]) -> list[Mismatch]:
        """Say how these databases differ from the state before the step, unless they are as after the usual run."""
        names = [name for name in names if name in self.databases]
        found = self.changes(self.before, now, blank, names, "before the step")
        return found if found and any(self.unlike_usual(now, blank, names)) else []

    def torn_files(self, now: SandboxState, blank: Mismatch) -> list[Mismatch]:
        return torn_files(self.files.torn(now.files), now.files, self.files, blank)

    def unfinished_files(self, now: SandboxState, blank: Mismatch) -> list[Mismatch]:
        return unfinished_files(self.files.unfinished(now.files), now.files, self.files, blank)

    def untouched_files(self, now: SandboxState, blank: Mismatch) -> list[Mismatch]:
        """Report the files that the usual run changes, and that are still as before the step."""
        names = [n for n in self.files.unfinished(now.files) if is_same(now.files.get(n), self.before.files.get(n))]
        return unfinished_files(names, now.files, self.files, blank)

    @property
    def _sets_sequences(self) -> bool:
        return any(commit.sets_sequences for commit in self._commits.commits)

    def _present_in(self, *ends: SandboxState) -> list[str]:
        is_new = self._reader.new_files
        names = [*self._reader.servers, *self._reader.file_databases]
        return [name for name in names if name not in is_new or all(is_new[name] in each.files for each in ends)]

    def _is_close(self, found: list[Mismatch], now: SandboxState) -> bool:
        pairs = ((now.files.get(each.subject), self.after.files.get(each.subject)) for each in found)
        return all(state and usual and state[:2] == usual[:2] for state, usual in pairs)

    def _damaged(self, now: SandboxState, blank: Mismatch, names: Collection[str]) -> list[Mismatch]:
        return [
            blank.replace(note=f"the database '{name}' is damaged: {fault}")
            for name, fault in now.damage.items()
            if name in names and fault not in (self.before.damage.get(name), self.after.damage.get(name))
        ]

    def _add_control(self) -> None:
        """Make a control run. One that does other work than the usual run shows nothing, and is left out."""
        self._reruns.runner.resources.debug("a control run, to see what varies")
        finished = self._reruns.from_start([self._commits.settling()])
        if not self.difference_in_work(finished, end := self._reader.read(self.after)):
            self.controls.append(end)
