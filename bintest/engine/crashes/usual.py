"""Comparing what a crash left with the state before the step and after its usual run."""

from collections.abc import Callable, Collection

from bintest.checks.crashes.files import UsualFiles, is_same, torn_files, unfinished_files
from bintest.checks.mismatch import Mismatch
from bintest.effects.watcher import Finished
from bintest.engine.crashes.commits import CommitSource
from bintest.engine.crashes.databases import DatabaseComparison
from bintest.engine.crashes.reruns import Reruns
from bintest.engine.crashes.states import Snapshot, SnapshotReader

# So many control runs in a row have to leave a difference unexplained.
_CONTROLS = 2
_AFTER = "after the usual run"


class UsualRun:
    """Holds the states around the usual run, and those after control runs, which show what varies.

    A control run is a further whole run. It is made only once something differs, and so later than the run in
    question. A time that differs between that and the usual run thus differs in the control too, however coarse it is.
    """

    def __init__(
        self,
        finished: Finished,
        states: tuple[Snapshot, Snapshot],
        reruns: Reruns,
        reader: SnapshotReader,
        comparison: DatabaseComparison,
        commits: CommitSource,
    ) -> None:
        self.finished, (self.before, self.after) = finished, states
        self._reruns, self._reader, self._comparison, self._commits = reruns, reader, comparison, commits
        self._controls: list[Snapshot] = []
        self._confirmed: set[str] = set()
        self.has_races = False

    @property
    def files(self) -> UsualFiles:
        return UsualFiles(self.before.files, self.after.files, [each.files for each in self._controls], self.has_races)

    @property
    def databases(self) -> list[str]:
        """Name the databases, but for one whose file gets another name in each run."""
        names = [*self._reader.servers, *self._reader.file_databases]
        is_new = self.after.databases.keys() - self.before.databases.keys()
        return [n for n in names if n not in is_new or all(n in each.databases for each in self._controls)]

    def settled(self, compare: Callable[[], list[Mismatch]], purpose: str = "failure") -> list[Mismatch]:
        """Compare, with control runs as long as they may help. These replace the state of the sandbox."""
        found = compare()
        for _ in range(0 if purpose in self._confirmed else _CONTROLS):
            if found:
                self._add_control()
                found = compare()
        if found:
            self._confirmed.add(purpose)
        return found

    def is_repeated_by(self, finished: Finished, end: Snapshot) -> bool:
        """Tell whether another whole run did the same work, though perhaps with other names and values."""
        if finished.outcome.cause or finished.outcome.status != self.finished.outcome.status:
            return False
        blank, servers = Mismatch(where=finished.where, assertion=""), self._reader.servers
        names = [name for name in self.databases if name in servers or name in end.databases]
        is_idle = self.changes(self.before, self.after, blank) and not self.changes(self.before, end, blank)
        return self.files.does_the_same(end.files) and not (is_idle or self.unlike_usual(end, blank, names)[0])

    def changes(
        self, then: Snapshot, now: Snapshot, blank: Mismatch, names: Collection[str] | None = None, than: str = ""
    ) -> list[Mismatch]:
        """Compare databases exactly."""
        names = self.databases if names is None else names
        if damaged := self._damaged(now, blank, names):
            return damaged
        return self._comparison.differences(then.only(names), now.only(names), blank, than, self._sets_sequences)

    def unlike_usual(
        self, now: Snapshot, blank: Mismatch, names: Collection[str] | None = None
    ) -> tuple[list[Mismatch], list[Mismatch]]:
        """Compare databases with the usual run's, apart from what varies. Return all else, and then the values."""
        names = self.databases if names is None else names
        if damaged := self._damaged(now, blank, names):
            return damaged, []
        usual, controls = self.after.only(names), [each.only(names) for each in self._controls]
        return self._comparison.differences_from_usual(
            usual, controls, now.only(names), blank, _AFTER, self._sets_sequences
        )

    def torn_databases(self, now: Snapshot, blank: Mismatch, names: Collection[str]) -> list[Mismatch]:
        """Say how these databases differ from the state before the step, unless they are as after the usual run."""
        names = [name for name in names if name in self.databases]
        found = self.changes(self.before, now, blank, names, "before the step")
        return found if found and any(self.unlike_usual(now, blank, names)) else []

    def torn_files(self, now: Snapshot, blank: Mismatch) -> list[Mismatch]:
        return torn_files(self.files.torn(now.files), now.files, self.files, blank)

    def unfinished_files(self, now: Snapshot, blank: Mismatch) -> list[Mismatch]:
        return unfinished_files(self.files.unfinished(now.files), now.files, self.files, blank)

    def untouched_files(self, now: Snapshot, blank: Mismatch) -> list[Mismatch]:
        """Report the files that the usual run changes, and that are still as before the step."""
        names = [n for n in self.files.unfinished(now.files) if is_same(now.files.get(n), self.before.files.get(n))]
        return unfinished_files(names, now.files, self.files, blank)

    @property
    def _sets_sequences(self) -> bool:
        return any(commit.sets_sequences for commit in self._commits.commits)

    def _damaged(self, now: Snapshot, blank: Mismatch, names: Collection[str]) -> list[Mismatch]:
        return [
            blank.replace(note=f"the database '{name}' is damaged: {fault}")
            for name, fault in now.damage.items()
            if name in names and fault not in (self.before.damage.get(name), self.after.damage.get(name))
        ]

    def _add_control(self) -> None:
        """Make a control run. One that does other work than the usual run shows nothing, and is left out."""
        self._reruns.runner.resources.debug("a control run, to see what varies")
        finished = self._reruns.from_start([self._commits.settling()])
        if self.is_repeated_by(finished, end := self._reader.read(self.after)):
            self._controls.append(end)
