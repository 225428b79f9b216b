"""The writes of a command: which of them to crash at, and what a report says of those crashes.

Point N is the moment before write N, and the point after the last write has the next number.
"""

import itertools
import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from bintest.checks.crashes.report import Crashed, CrashReport, Findings, spread
from bintest.checks.mismatch import Mismatch
from bintest.results import Crashes
from bintest.spec.source import Where
from bintest.text.display import counted, listed, visible

_LISTED, _FAILED_LISTED = 30, 100
_PHRASES = {"write": "write to", "chmod": "change the mode of"}


class Write(NamedTuple):
    """A system call that changes a file, which has the name that a report shows."""

    verb: str
    name: str
    # The old name, for a rename or a link.
    source: str = ""

    @property
    def needs_space(self) -> bool:
        return self.verb in ("create", "write")

    def __str__(self) -> str:
        objects = f"{self.source} to {self.name}" if self.source else self.name
        return f"{_PHRASES.get(self.verb, self.verb)} {visible(objects)}"


def chosen_points(writes: Sequence[Write], points: Sequence[int], lasting: Container[str], limit: int) -> list[int]:
    """Choose at most `limit` of some points, with the first and the last. `lasting` has the files that are compared.

    Most writes only add to a file, and the state turns where one kind of call follows another. So the points around
    the first and the last call of each kind come first. Next are those after a rename or a removal, by which programs
    commit, and then the other turns.
    """
    if len(points) <= limit:
        return list(points)
    kinds = {n: _kind_of(writes[n - 1], lasting) if n <= len(writes) else None for n in points}
    firsts, lasts = {kind: n for n, kind in reversed(kinds.items())}, {kind: n for n, kind in kinds.items()}
    ends = {n + offset for n in (*firsts.values(), *lasts.values()) for offset in (0, 1)} & kinds.keys()
    turns = {n for pair in itertools.pairwise(points) if kinds[pair[0]] != kinds[pair[1]] for n in pair}
    committed = {n for n in points if n > 1 and writes[n - 2].verb in ("rename", "remove", "truncate")}
    chosen = {points[0], points[-1]}
    for tier, share in ((ends, 0.6), (committed, 0.75), (turns, 0.5), (set(points), 1)):
        left, room = sorted(tier - chosen), int((limit - len(chosen)) * share)
        if left and room > 0:
            chosen.update(left[place - 1] for place in spread(len(left), room)[-room:])
    return sorted(chosen)


def _kind_of(write: Write, lasting: Container[str]) -> tuple[str, str]:
    """Tell calls apart by their files, but not by the numbers in a name or by the names of temporary files."""
    return write.verb, re.sub(r"\d+", "0", write.name) if write.name in lasting else ""


class WriteReport(CrashReport):
    """Collects the crashes by one way at `points` among `writes`, which are those of the usual run."""

    def __init__(self, where: Where, by: str, writes: Sequence[Write], points: Sequence[int]) -> None:
        super().__init__(where)
        self._by, self._writes, self._points = by, writes, points
        # The points at which all the checks were made, and the spans of those at which one failed.
        self.tried: Sequence[int] = points
        self._spans: list[range] = []

    def add(self, number: int, findings: Findings, writes: Sequence[Write] | None = None, since: int = 0) -> None:
        """Add a crash in a run that had these `writes`. With `since`, its findings held from that point on."""
        writes = self._writes if writes is None else writes
        before = str(writes[min(number - 1, len(writes)) - 1]) if number > 1 and writes else "none"
        self._add(number, self.words(number, writes), (("Last write", before),), findings)
        if any(findings):
            self._spans.append(range(since or number, number + 1))

    def words(self, number: int, writes: Sequence[Write]) -> str:
        if number > len(writes):
            return "killed after the last write"
        write, place = writes[number - 1], f"write {number:,} of {max(len(self._writes), len(writes)):,}"
        call = f"{place} to {visible(write.name)}" if write.verb == "write" else f"{place} ({write})"
        return f"killed before {call}" if self._by == "kill" else f"given a full disk at {call}"

    def summary(self, step: int) -> Crashes:
        failed = tuple(self._failed_points()[:_FAILED_LISTED])
        summary = Crashes(step=step, commits=0, tried=len(self.tried), failed=failed, at="writes", by=self._by)
        return summary.replace(writes=len(self._writes), points=len(self._points))

    def _failed_points(self) -> list[int]:
        points: list[int] = []
        for span in sorted(self._spans, key=lambda span: span.start):
            points += range(max(span.start, points[-1] + 1) if points else span.start, span.stop)
        return points

    def _overview(self, blank: Mismatch) -> Mismatch:
        failed, total = self._failed_points(), len(self._points)
        how = "a kill" if self._by == "kill" else "a full disk"
        overview = blank.replace(
            note=f"the command does not survive {how} at {len(failed):,} of {counted(total, 'point')}"
        )
        if len(lines := self._lines(set(failed))) <= _LISTED:
            overview = overview.with_fact("Crashes", "\n".join(lines))
        if len(self.tried) < total:
            overview = overview.with_fact("Limit", f"{len(self.tried):,} of the points were tried; 'limit' allows more")
        return overview

    def _lines(self, failed: Container[int]) -> list[str]:
        """List the points that were judged, with one line for each run of like calls that went alike."""
        tried, lead = set(self.tried), "before" if self._by == "kill" else "at"

        def described(number: int) -> str:
            place = f"{lead}: {self._writes[number - 1]}" if number <= len(self._writes) else "after the last write"
            return f"{'FAILS' if number in failed else 'ok':5}  {place}"

        judged = (number for number in self._points if number in tried or number in failed)
        runs = [(_span(list(numbers)), text) for text, numbers in itertools.groupby(judged, described)]
        width = max(len(span) for span, _ in runs)
        return [f"{span:>{width}}  {text}" for span, text in runs]

    def _named(self, crashes: Sequence[Crashed]) -> str:
        numbers = list(dict.fromkeys(crash.number for crash in crashes))
        runs = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
        spans = [_span([number for _, number in run]) for _, run in runs]
        return f"point{'s' * (len(numbers) > 1)} {listed(spans, 10)}"

    def _likewise(self, crashes: Sequence[Crashed]) -> str:
        return f"at {self._named(crashes)}"


def _span(numbers: Sequence[int]) -> str:
    return f"{numbers[0]}-{numbers[-1]}" if numbers[1:] else str(numbers[0])
