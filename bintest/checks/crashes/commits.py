"""What a report says of the crashes after a command's commits."""

import itertools
from collections import Counter
from collections.abc import Sequence

from bintest.checks.crashes.report import WHY_DIFFERENT, Crashed, CrashReport, Findings, Mask
from bintest.checks.mismatch import Facts, Mismatch
from bintest.results import Crashes
from bintest.rows.commits import Commit
from bintest.spec.source import Where
from bintest.text.display import counted, cut, listed

_HEADLINE, _STATEMENT, _NUMBERS = 80, 600, 20


def commit_differences(
    usual: Sequence[Commit], number: int, later: Sequence[Commit], ending: str, blank: Mismatch, mask: Mask
) -> Mismatch | None:
    """Report how the commits of a later run differ from those of the usual run, if they do.

    The later run was to be killed after commit `number`, and `ending` is how it ended if it was not.
    """
    # Several connections may commit in any order.
    is_in_any_order = len({commit.connection for commit in usual}) > 1
    left = Counter(commit.shape for commit in usual)
    facts: list[tuple[str, str]] = []
    for place, commit in enumerate(later[:number]):
        left[commit.shape] -= 1
        if left[commit.shape] < 0 or not (is_in_any_order or commit.shape == usual[place].shape):
            note = f"its commit {place + 1} of {len(usual)} is another one"
            facts = [("At first", _statements(usual[place], mask)), ("Then", _statements(commit, mask))]
            break
    else:
        if len(later) == number:
            return None
        note = f"it {ending} after {counted(len(later), 'commit')}, where it had made {len(usual)}"
        if len(later) > number:
            note = f"its commit {number} of {len(usual)} came together with the next"
        else:
            facts = [("Never came", _statements(usual[len(later)], mask))]
    return blank.replace(
        note=f"the command commits differently on a later run: {note}", facts=(*facts, ("Note", WHY_DIFFERENT))
    )


class CommitReport(CrashReport):
    """Collects the crashes after `commits`, which are those of the usual run."""

    def __init__(self, where: Where, commits: Sequence[Commit], mask: Mask) -> None:
        super().__init__(where)
        self._commits, self._mask = commits, mask
        self._names_databases = any(commit.database != "default" for commit in commits)
        self._headlines: dict[int, str] = {}

    def add(self, number: int, commit: Commit, findings: Findings) -> None:
        facts: Facts = (("Last committed", _statements(commit, self._mask)),)
        if number < len(self._commits):
            facts += (("Next commit", self.headline(self._commits[number])),)
        self._add(number, self.words(number), facts, findings)
        self._headlines[number] = self.headline(commit)

    def words(self, number: int) -> str:
        return f"killed after commit {number} of {len(self._commits)}"

    def headline(self, commit: Commit) -> str:
        return f"{commit.database}: " * self._names_databases + _headline(commit, self._mask)

    def summary(self, step: int) -> Crashes:
        failed = tuple(crash.number for crash in self._failed())
        return Crashes(step=step, commits=len(self._commits), tried=len(self._crashes), failed=failed)

    def _overview(self, blank: Mismatch) -> Mismatch:
        total, tried = len(self._commits), len(self._crashes)
        verdicts = {crash.number: "FAILS" if crash.mismatches else "ok" for crash in self._crashes}
        lines = (f"{n:>{len(str(total))}}  {verdict:5}  {self._headlines[n]}" for n, verdict in verdicts.items())
        facts = [("Crashes", "\n".join(lines))]
        if tried < total:
            facts.append(("Limit", f"{tried} of the {total:,} commits were tried; 'limit' allows more"))
        note = f"the command does not survive a crash after {self._named(self._failed())} of {total}"
        return blank.replace(note=note, facts=tuple(facts))

    def _named(self, crashes: Sequence[Crashed]) -> str:
        numbers = [str(crash.number) for crash in crashes]
        if len(numbers) > _NUMBERS:
            return f"commits {listed(numbers, _NUMBERS)}"
        return f"commits {', '.join(numbers[:-1])} and {numbers[-1]}" if numbers[1:] else f"commit {numbers[0]}"

    def _likewise(self, crashes: Sequence[Crashed]) -> str:
        return f"after {self._named(crashes)}"


def _statements(commit: Commit, mask: Mask) -> str:
    runs = ((text, len(list(same))) for text, same in itertools.groupby(commit.statements))
    return "\n".join(cut(mask(text), _STATEMENT) + f"  ({count:,} times)" * (count > 1) for text, count in runs)


def _headline(commit: Commit, mask: Mask) -> str:
    text, more = mask(commit.writes[0]), len(commit.writes) - 1
    return (
        text if len(text) <= _HEADLINE else f"{text[: _HEADLINE - 3]}..."
    ) + f"  (and {counted(more, 'more write')})" * (more > 0)
