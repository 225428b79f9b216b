"""What a report says of a step's crashes."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bintest.checks.mismatch import Facts, Mismatch
from bintest.results import Crashes
from bintest.rows.commits import Commit
from bintest.spec.source import Where
from bintest.text.display import counted, cut, listed

# Statements are cut here, so they are masked here first.
Mask = Callable[[str], str]

_EXPLAINED, _NUMBERS = 3, 20
_HEADLINE, _STATEMENT = 80, 600
_WHY_DIFFERENT = (
    "Between runs bintest restores the sandbox and the databases that it made. The command may depend on something "
    "else, such as the time, chance, a file elsewhere, or a role on a server of yours."
)


def spread(commits: int, limit: int) -> list[int]:
    """Choose the commits to crash after: all, or `limit` at even distances, with the first and the last."""
    count = min(commits, max(limit, 2))
    return [1 + place * (commits - 1) // max(count - 1, 1) for place in range(count)]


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
        note=f"the command commits differently on a later run: {note}", facts=(*facts, ("Note", _WHY_DIFFERENT))
    )


class _Crash(NamedTuple):
    number: int
    commit: Commit
    mismatches: list[Mismatch]
    # What it has in common with the crashes that went wrong in the same way.
    signature: tuple[str, ...]


class CrashReport:
    """Collects a step's crashes. `where` is the place of `crash`, and `commits` are those of the usual run."""

    def __init__(self, where: Where, commits: Sequence[Commit], mask: Mask) -> None:
        self._where, self._commits, self._mask = where, commits, mask
        self._crashes: list[_Crash] = []

    def add(
        self,
        number: int,
        commit: Commit,
        of_atomic: list[Mismatch],
        of_sql: list[Mismatch],
        of_resumable: list[Mismatch],
    ) -> None:
        killed = f"killed after commit {number} of {len(self._commits)}"
        mismatches = [
            *(_led_by(killed, each).replace(assertion="crash.atomic") for each in of_atomic),
            *(_led_by(killed, each).replace(assertion=f"crash.{each.assertion}") for each in of_sql),
            *(_of_second_run(killed, each) for each in of_resumable),
        ]
        said = (f"{each.assertion} {each.where.path} {each.note} {each.output}" for each in mismatches)
        self._crashes.append(_Crash(number, commit, mismatches, tuple(re.sub(r"\d+", "0", text) for text in said)))

    def summary(self, step: int) -> Crashes:
        failed = tuple(crash.number for crash in self._crashes if crash.mismatches)
        return Crashes(step=step, commits=len(self._commits), tried=len(self._crashes), failed=failed)

    def mismatches(self) -> list[Mismatch]:
        """Return an overview, and then the first crash of each kind of failure."""
        failed = [crash for crash in self._crashes if crash.mismatches]
        if not failed:
            return []
        ways: dict[tuple[str, ...], list[_Crash]] = {}
        for crash in failed:
            ways.setdefault(crash.signature, []).append(crash)
        explained = list(ways.values())[:_EXPLAINED]
        total, tried = len(self._commits), len(self._crashes)
        note = f"the command does not survive a crash after {_numbers(failed)} of {total}"
        facts = [("Crashes", self._overview())]
        if tried < total:
            facts.append(("Limit", f"{tried} of the {total:,} commits were tried; 'limit' allows more"))
        if len(ways) > len(explained):
            facts.append(("Explained below", _numbers([alike[0] for alike in explained])))
        overview = Mismatch(where=self._where, assertion="crash", note=note, facts=tuple(facts))
        return [overview, *(mismatch for alike in explained for mismatch in self._explained(*alike))]

    def _overview(self) -> str:
        width = len(str(len(self._commits)))
        lines = (
            f"{crash.number:>{width}}  {'FAILS' if crash.mismatches else 'ok':5}  {_headline(crash.commit, self._mask)}"
            for crash in self._crashes
        )
        return "\n".join(lines)

    def _explained(self, crash: _Crash, *alike: _Crash) -> list[Mismatch]:
        facts: Facts = (("Last committed", _statements(crash.commit, self._mask)),)
        if crash.number < len(self._commits):
            facts += (("Next commit", _headline(self._commits[crash.number], self._mask)),)
        first, *rest = crash.mismatches
        also: Facts = (("Likewise", f"after {_numbers(alike)}"),) if alike else ()
        return [first.replace(facts=(*facts, *first.facts, *also)), *rest]


def _led_by(words: str, mismatch: Mismatch) -> Mismatch:
    return mismatch.replace(note=f"{words}, {mismatch.note}" if mismatch.note else words, fix=None)


def _of_second_run(killed: str, mismatch: Mismatch) -> Mismatch:
    """Blame the command for a mismatch after a crash, even an error: the same assertion held after the usual run."""
    if mismatch.assertion in ("exit", "signal") and mismatch.expected is not None:
        ending = f"exit code {mismatch.actual!s}" if str(mismatch.actual).isdigit() else str(mismatch.actual)
        verdict = f"it ends with {ending}, where the step expects {mismatch.expected!s}"
        mismatch = mismatch.replace(expected=None, actual=None)
    elif mismatch.assertion in ("run", "resumable"):
        verdict = "it " * (mismatch.assertion == "run") + mismatch.note
    else:
        verdict = f"{mismatch.assertion} does not hold{': ' * bool(mismatch.note)}{mismatch.note}"
    return mismatch.replace(
        assertion="crash.resumable",
        note=f"{killed} and run again, {verdict}",
        output=tuple((f"{name} of the second run", data) for name, data in mismatch.output),
        is_error=False,
        fix=None,
    )


def _numbers(crashes: Sequence[_Crash]) -> str:
    numbers = [str(crash.number) for crash in crashes]
    if len(numbers) > _NUMBERS:
        return f"commits {listed(numbers, _NUMBERS)}"
    return f"commits {', '.join(numbers[:-1])} and {numbers[-1]}" if numbers[1:] else f"commit {numbers[0]}"


def _statements(commit: Commit, mask: Mask) -> str:
    runs = ((text, len(list(same))) for text, same in itertools.groupby(commit.statements))
    return "\n".join(cut(mask(text), _STATEMENT) + f"  ({count:,} times)" * (count > 1) for text, count in runs)


def _headline(commit: Commit, mask: Mask) -> str:
    text, more = mask(commit.writes[0]), len(commit.writes) - 1
    return (
        text if len(text) <= _HEADLINE else f"{text[: _HEADLINE - 3]}..."
    ) + f"  (and {counted(more, 'more write')})" * (more > 0)
