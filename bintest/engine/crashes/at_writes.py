"""Crashing a command at each of its writes, by a kill or by a full disk."""

from collections.abc import Container, Sequence

from bintest.checks.crashes.files import is_whole, torn_file
from bintest.checks.crashes.report import Findings
from bintest.checks.crashes.writes import Write, WriteReport, chosen_points
from bintest.checks.mismatch import Mismatch
from bintest.effects.watcher import Finished
from bintest.engine.crashes.context import CrashContext
from bintest.engine.crashes.files import FileHistory
from bintest.engine.crashes.listeners import DiskFiller, Inspector, Killer, Recorder
from bintest.engine.crashes.states import SandboxState
from bintest.engine.crashes.writes import WriteListener, WriteWatcher
from bintest.errors import RunError
from bintest.text.display import counted, listed

_NEEDS_NO_SPACE = (
    "the command creates and writes no file outside TMPDIR, so a full disk cannot show anything; leave out 'disk_full'"
)
_ALSO_A_SERVER = (
    "the command also commits to a database on a server, and no crash is tried between those commits; "
    "write at: [commits, writes] to try that, or at: writes if this is meant"
)
_NAME_VARIES = (
    "the database {} has another name in each run, so 'atomic' cannot judge it; "
    "give it a fixed name, as with 'clock', or list it under 'ignore_files'"
)
_NOT_TOGETHER = (
    "{}, the databases {} are not all as before the step or all as after it, though each one is whole; "
    "a row that moves between them may be lost. If that is meant, list the tables of one under 'ignore_tables'"
)


class WriteCrashes:
    def __init__(self, context: CrashContext, recorder: Recorder, history: FileHistory | None) -> None:
        self._context, self._recorder, self._history, self._writes = context, recorder, history, recorder.writes
        usual, reader = context.usual, context.reader
        self._lasting = {*usual.before.files, *usual.after.files, *reader.database_files}
        self._files = list(reader.file_databases) if not reader.database_files.isdisjoint(recorder.touched) else []
        self._changes_servers = bool(reader.servers and context.commits.commits) or bool(
            usual.changes(usual.before, usual.after, context.blank("atomic"), reader.servers)
        )
        is_atomic = context.crash.is_atomic
        self._needs_kills = context.invariants.need_a_real_crash or (is_atomic and self._changes_servers)

    @property
    def needs_reruns(self) -> bool:
        """Tell whether the usual run alone cannot decide, as it can for `atomic` on plain files."""
        return self._needs_kills or bool(self._files) or "disk_full" in self._context.crash.by

    def warn_of_commits(self) -> None:
        """Warn if the command also commits to a server, and the spec has not said where it is to be crashed."""
        if self._changes_servers and not self._context.crash.at:
            self._context.resources.warn(self._context.crash.where, _ALSO_A_SERVER)

    def by_kill(self) -> WriteReport:
        context, is_atomic = self._context, self._context.crash.is_atomic
        report = WriteReport(context.crash.where, "kill", self._writes, points := range(1, len(self._writes) + 2))
        self._report_torn_files(report, self._lasting - context.reader.database_files)
        if self._needs_kills or (is_atomic and self._files):
            report.tried = chosen_points(self._writes, points, self._lasting, context.crash.limit)
        if is_atomic and self._files:
            self._look_at_databases(report)
        for number in context.in_turn(
            report.tried if self._needs_kills else (), f"kill at point {{}} of {len(points)}"
        ):
            self._kill_at(number, report)
        return report

    def by_disk_full(self) -> WriteReport:
        context = self._context
        points = [number for number, write in enumerate(self._writes, 1) if write.needs_space]
        if not points and "kill" not in context.crash.by:
            raise RunError(_NEEDS_NO_SPACE)
        if not points:
            context.resources.warn(context.crash.where / "by", _NEEDS_NO_SPACE)
        report = WriteReport(context.crash.where, "disk_full", self._writes, points)
        report.tried = chosen_points(self._writes, points, self._lasting, context.crash.limit)
        for number in context.in_turn(report.tried, f"full disk at write {{}} of {len(self._writes)}"):
            self._fill_disk(points.index(number), report)
        return report

    def _report_torn_files(self, report: WriteReport, names: Container[str]) -> None:
        """Report each state of these files in the usual run that is neither their first nor their last."""
        files, blank = self._context.usual.files, self._context.blank("atomic")
        for name, first, last, state in self._history.held() if self._history else ():
            if name in names and not is_whole(state, files.before.get(name), files.after.get(name)):
                report.add(last, Findings(of_atomic=[torn_file(name, state, files, blank)]), since=first)

    def _look_at_databases(self, report: WriteReport) -> None:
        """Judge the databases that are files in one run, which is paused at each point, against its own end."""
        context, usual, blank = self._context, self._context.usual, self._context.blank("atomic")
        seen: dict[int, SandboxState] = {}

        def look(number: int) -> None:
            state, last = context.reader.read_file_databases(usual.before), next(reversed(seen.values()), usual.before)
            is_new = state.damage != last.damage or usual.changes(last, state, blank, self._files)
            seen[number] = state if is_new else last

        inspector = Inspector(self._recorder.source, set(report.tried), look)
        finished, end = self._run(inspector), context.reader.read(usual.before)
        self._require_usual_work(finished, end, inspector.writes)
        for name in (name for name in context.reader.new_files.values() if name not in end.files):
            # Its name varies, so only the usual run shows anything, and only if no engine wrote it.
            if any(each != name and each.startswith(name) for each in self._recorder.touched):
                context.invariants.warn_once("name", _NAME_VARIES.format(name))
            else:
                self._report_torn_files(report, [name])
        verdicts: dict[int, list[Mismatch]] = {}
        for number, state in seen.items():
            if id(state) not in verdicts:
                verdicts[id(state)] = self._torn_databases(state, end, report.words(number, inspector.writes))
            report.add(number, Findings(of_atomic=verdicts[id(state)]), inspector.writes)

    def _torn_databases(self, state: SandboxState, end: SandboxState, words: str) -> list[Mismatch]:
        usual, blank = self._context.usual, self._context.blank("atomic")
        changed = {name: usual.changes(usual.before, state, blank, [name], "before the step") for name in self._files}
        unfinished = [name for name in self._files if usual.changes(end, state, blank, [name])]
        torn = [mismatch for name in unfinished for mismatch in changed[name]]
        if unfinished and not torn and (done := [name for name in changed if changed[name]]):
            names = listed(f"'{name}'" for name in (*done, *unfinished))
            self._context.invariants.warn_once("together", _NOT_TOGETHER.format(words, names))
        return torn

    def _kill_at(self, number: int, report: WriteReport) -> None:
        context, count = self._context, len(self._writes)
        killer = Killer(self._recorder.source, min(number, count), number > count, context.reruns.kill)
        finished, is_asked = self._run(killer), context.crash.is_atomic and self._changes_servers
        state = context.reader.read(context.usual.before) if is_asked or not killer.has_crashed else None
        if state and not killer.has_crashed:
            # Some commands need fewer writes in one run than in another.
            self._require_usual_work(finished, state, killer.writes)
        of_checks = context.invariants.of_checks()
        of_resumable = context.invariants.of_resumable(finished, report.words(number, killer.writes))
        of_atomic = []
        if state and is_asked:
            usual, blank = context.usual, context.blank("atomic")
            of_atomic = usual.settled(lambda: usual.torn_databases(state, blank, context.reader.servers))
        report.add(number, Findings(of_atomic, of_checks, of_resumable), killer.writes)

    def _fill_disk(self, spared: int, report: WriteReport) -> None:
        context, usual = self._context, self._context.usual
        filler = DiskFiller(self._recorder.source, spared)
        finished, state = self._run(filler), context.reader.read(usual.before)
        if not filler.has_crashed:
            return self._require_usual_work(finished, state, filler.writes)
        claims_success, of_checks = context.invariants.ends_as_expected(finished), context.invariants.of_checks()
        if cause := finished.outcome.cause:
            of_checks.insert(0, context.blank("by").replace(assertion="disk_full", note=f"it does not end: {cause}"))
        of_resumable = context.invariants.of_resumable(finished, report.words(filler.full_at, filler.writes))
        hidden = usual.settled(lambda: self._unfinished(state), now=state) if claims_success else []
        of_atomic = usual.settled(lambda: self._torn(state), now=state) if context.crash.is_atomic else []
        if found := of_atomic or hidden or (of_checks if cause else []):
            output = finished.outcome.output
            found[0] = found[0].replace(output=tuple((f"{name} with the disk full", data) for name, data in output))
        return report.add(filler.full_at, Findings(of_atomic, of_checks, of_resumable, hidden), filler.writes)

    def _unfinished(self, state: SandboxState) -> list[Mismatch]:
        usual, blank = self._context.usual, self._context.blank("by")
        found, values = usual.unlike_usual(state, blank)
        return [
            *usual.unfinished_files(state, blank),
            *found,
            *(() if self._context.crash.rows == "counts" else values),
        ]

    def _torn(self, state: SandboxState) -> list[Mismatch]:
        usual, blank, reader = self._context.usual, self._context.blank("atomic"), self._context.reader
        groups = [reader.servers, *([name] for name in reader.file_databases)]
        return usual.torn_files(state, blank) + [
            e for names in groups for e in usual.torn_databases(state, blank, names)
        ]

    def _run(self, listener: WriteListener) -> Finished:
        reruns = self._context.reruns
        watcher = WriteWatcher(listener=listener, await_helpers=reruns.has_left_a_process)
        return reruns.from_start([self._context.commits.settling(), watcher])

    def _require_usual_work(self, finished: Finished, end: SandboxState, writes: Sequence[Write]) -> None:
        if difference := self._context.usual.difference_in_work(finished, end) if writes else "and did nothing":
            how = f"after {counted(len(writes), 'write')}, where it had made {len(self._writes):,}, {difference}"
            raise self._context.reruns.ran_differently(finished, how)
