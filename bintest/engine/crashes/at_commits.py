"""Crashing a command after each of its commits."""

import time

from bintest.checks.crashes.commits import CommitReport, commit_differences
from bintest.checks.crashes.report import Findings, of_second_run, spread
from bintest.checks.failures import Failed
from bintest.checks.mismatch import Mismatch
from bintest.database.traffic import Stopped
from bintest.effects.watcher import Finished, Watcher
from bintest.engine.crashes.context import CrashContext
from bintest.engine.crashes.reruns import ending_of
from bintest.engine.crashes.states import SandboxState
from bintest.errors import RunError, TimedOut
from bintest.text.display import listed

_NOTHING_COMMITTED = "the command committed nothing to {}, so there is nothing to crash after"
_COMMITS_WITHIN = (
    "commit {} runs code on the server that itself commits, and no crash is tried in between; "
    "to have each tried, let the command send them one by one"
)
_ALSO_A_FILE = (
    "the command also changes the database {}, which is a file, and no crash is tried within that; "
    "write at: [commits, writes] to try it, or at: commits if this is meant"
)
_HALF_WAY = (
    "{}; have the command deal with what such a statement leaves, such as an invalid index, before it tries again. "
    "If an object may differ, list it under 'ignore_objects'"
)


class CommitCrashes:
    def __init__(self, context: CrashContext, has_changed: bool) -> None:
        # Whether the usual run, or else a crash, has left the databases other than they were.
        self.has_changed = has_changed
        self._context, self._commits = context, context.commits.commits
        self.report = CommitReport(context.crash.where, self._commits, context.resources.secrets.masked)
        self._slowest_reading = 0.0
        usual, blank = context.usual, context.blank("at")
        self._files = [n for n in context.reader.file_databases if usual.changes(usual.before, usual.after, blank, [n])]

    def require_commits(self, ignores_all: bool) -> None:
        context = self._context
        if not self._commits or (context.commits.may_have_changed_nothing and not (self.has_changed or ignores_all)):
            what = "the default database" if context.reader.servers == ["default"] else "a database on a server"
            raise RunError(_NOTHING_COMMITTED.format(what))

    def try_all(self) -> CommitReport:
        context, crash, count = self._context, self._context.crash, len(self._commits)
        for number in context.in_turn(spread(count, crash.limit), f"crash after commit {{}} of {count}"):
            finished, stopped = self._run_to(number, context.commits.pausing_after(number, context.reruns.kill, True))
            # After the last commit, only a database that is a file can still change.
            state = self._read() if crash.is_atomic and (number < count or self._files) else None
            if not self.has_changed:
                self.has_changed = bool(
                    context.usual.changes(context.usual.before, state or self._read(), context.blank("at"))
                )
            of_checks = context.invariants.of_checks()
            of_resumable = context.invariants.of_resumable(finished, self.report.words(number))
            of_atomic = self._of_atomic(number, state, stopped) if state else []
            self.report.add(number, stopped.commits[-1], Findings(of_atomic, of_checks, of_resumable))
            if self._commits[number - 1].is_in_parts and not (of_atomic or of_checks or of_resumable):
                self._try_half_way(number)
        if within := next((n for n, commit in enumerate(self._commits, 1) if commit.commits_within), None):
            context.resources.warn(crash.where, _COMMITS_WITHIN.format(within))
        if self._files and not crash.at:
            context.resources.warn(crash.where, _ALSO_A_FILE.format(listed(f"'{name}'" for name in self._files)))
        return self.report

    def _of_atomic(self, number: int, state: SandboxState, stopped: Stopped) -> list[Mismatch]:
        """Check that a crash left the old state, or as good as the new one. This may rerun the command."""
        usual = self._context.usual
        mismatches = usual.changes(usual.before, state, self._context.blank("atomic"), than="before the step")
        has_unseen = any(each.has_unseen_effects for each in self._commits[number:])
        if stopped.was_busy or (has_unseen and not self._context.crash.ignore_objects):
            return mismatches
        return [] if not mismatches or self._is_as_good_as_last(number, state) else mismatches

    def _is_as_good_as_last(self, number: int, state: SandboxState) -> bool:
        """Tell whether the later commits change nothing that is compared."""
        context, usual, blank = self._context, self._context.usual, self._context.blank("atomic")
        if not usual.changes(usual.after, state, blank):
            return True
        if self._commits[number - 1].cut or usual.settled(lambda: usual.unlike_usual(state, blank)[0], "outline"):
            return False
        # Times and random values differ between any two runs, so only one run can tell.
        seen: list[SandboxState] = []

        def look() -> bool:
            seen.append(self._read())
            return True

        command = context.reruns.runner.step.run
        timeout = ((command and command.timeout) or context.resources.settings.timeout) + 3 * self._slowest_reading
        try:
            finished, _ = self._run_to(number, context.commits.pausing_after(number, look, False), timeout)
        except TimedOut:
            # Another of the command's connections holds a lock.
            return False
        return not (finished.outcome.cause or usual.changes(seen[0], context.reader.read(seen[0]), blank))

    def _try_half_way(self, number: int) -> None:
        """Cancel a statement that commits in parts. A killed client leaves it running, so this only ever warns."""
        context, usual, headline = self._context, self._context.usual, self.report.headline(self._commits[number - 1])
        if not (context.crash.is_atomic or context.crash.is_resumable):
            return
        watcher = context.commits.pausing_within(number, context.reruns.kill)
        finished = context.reruns.from_start([watcher])
        if not finished.events_of(type(watcher)).is_half_way:
            return
        words = f"killed with commit {number} ({headline}) cancelled half way"
        if context.crash.is_resumable:
            found = [of_second_run(words, each) for each in context.invariants.of_resumable(finished, words)]
        else:
            state, blank = self._read(), context.blank("atomic")
            found = usual.settled(lambda: usual.torn_databases(state, blank, usual.databases))
            found = [each.replace(note=f"{words}, {each.note}") for each in found]
        if found:
            added = [line[1:].strip() for line in found[0].diff if line.startswith("+")]
            context.invariants.warn_once(
                "half way", _HALF_WAY.format(found[0].note + f" ({listed(added, 2)})" * bool(added))
            )

    def _read(self) -> SandboxState:
        began = time.monotonic()
        state = self._context.reader.read(self._context.usual.before)
        self._slowest_reading = max(self._slowest_reading, time.monotonic() - began)
        return state

    def _run_to(self, number: int, watcher: Watcher[Stopped], timeout: float | None = None) -> tuple[Finished, Stopped]:
        finished = self._context.reruns.from_start([watcher], timeout)
        stopped, mask = finished.events_of(type(watcher)), self._context.resources.secrets.masked
        blank = Mismatch(where=self._context.crash.where, assertion="crash", is_error=True)
        if unlike := commit_differences(self._commits, number, stopped.commits, ending_of(finished), blank, mask):
            raise Failed(unlike.replace(command=finished.words, output=finished.outcome.output))
        return finished, stopped
