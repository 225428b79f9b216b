"""What a report says of a step's crashes, whatever they came at."""

import abc
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bintest.checks.mismatch import Facts, Mismatch
from bintest.spec.source import Where
from bintest.text.display import listed

# Statements and names are cut for the report, so they are masked first.
Mask = Callable[[str], str]

_EXPLAINED = 3
_PERHAPS_DISPOSABLE = r"(?i)cache|\blogs?\b"
WHY_DIFFERENT = (
    "Between runs bintest restores the sandbox and the databases that it made. The command may depend on something "
    "else, such as the time, chance, a file elsewhere, or a role on a server of yours."
)


class Findings(NamedTuple):
    """What did not hold after one crash."""

    of_atomic: Sequence[Mismatch] = ()
    # Of `files`, `sql` and `run`.
    of_checks: Sequence[Mismatch] = ()
    of_resumable: Sequence[Mismatch] = ()
    # How the result differs from the usual one, though the command said that all went well.
    of_hidden_error: Sequence[Mismatch] = ()


class Crashed(NamedTuple):
    """One crash. `facts` say where the command was."""

    number: int
    facts: Facts
    mismatches: list[Mismatch]
    # What it has in common with the crashes that went wrong in the same way.
    signature: tuple[str, ...]


class CrashReport(abc.ABC):
    """Collects crashes of one kind. `where` is the place of `crash`."""

    def __init__(self, where: Where) -> None:
        self._where = where
        self._crashes: list[Crashed] = []

    def mismatches(self) -> list[Mismatch]:
        """Return an overview, and then the first crash of each kind of failure."""
        ways: dict[tuple[str, ...], list[Crashed]] = {}
        for crash in sorted(self._failed(), key=lambda crash: crash.number):
            ways.setdefault(crash.signature, []).append(crash)
        if not ways:
            return []
        explained = list(ways.values())[:_EXPLAINED]
        overview = self._overview(Mismatch(where=self._where, assertion="crash"))
        if len(ways) > len(explained):
            overview = overview.with_fact("Explained below", self._named([alike[0] for alike in explained]))
        subjects = (each.subject for alike in explained for each in alike[0].mismatches)
        if any(re.search(_PERHAPS_DISPOSABLE, name) for name in subjects):
            overview = overview.with_fact("Note", "list a cache or a log that may be lost under 'ignore_files'")
        return [overview, *(mismatch for alike in explained for mismatch in self._explained(*alike))]

    @abc.abstractmethod
    def _overview(self, blank: Mismatch) -> Mismatch: ...

    @abc.abstractmethod
    def _named(self, crashes: Sequence[Crashed]) -> str:
        """Name the places of some crashes, as in "commits 1 and 2"."""

    @abc.abstractmethod
    def _likewise(self, crashes: Sequence[Crashed]) -> str: ...

    def _add(self, number: int, words: str, facts: Facts, findings: Findings) -> None:
        """Add a crash. `words` say what was done to the command, as in "killed after commit 1 of 2"."""
        hidden = "it exits as the step expects and so hides the error"
        mismatches = [
            *(_led_by(words, each, "atomic") for each in findings.of_atomic),
            *(_led_by(f"{words}, {hidden}", each, "disk_full", ": ") for each in findings.of_hidden_error),
            *(_led_by(words, each, each.assertion) for each in findings.of_checks),
            *(of_second_run(words, each) for each in findings.of_resumable),
        ]
        said = dict.fromkeys(f"{place} {_gist(each)}" for place, found in enumerate(findings) for each in found)
        self._crashes.append(Crashed(number, facts, mismatches, tuple(said)))

    def _failed(self) -> list[Crashed]:
        return [crash for crash in self._crashes if crash.mismatches]

    def _explained(self, crash: Crashed, *alike: Crashed) -> list[Mismatch]:
        first, *rest = crash.mismatches
        also: Facts = (("Likewise", self._likewise(alike)),) if alike else ()
        if others := {each.mismatches[0].subject for each in alike} - {first.subject}:
            also += (("Other files", listed(sorted(others), 5)),)
        return [first.replace(facts=(*crash.facts, *first.facts, *also)), *rest]


def spread(count: int, limit: int) -> list[int]:
    """Choose among the numbers from 1 to `count`: all, or `limit` at even distances, with the first and the last."""
    chosen = min(count, max(limit, 2))
    return [1 + place * (count - 1) // max(chosen - 1, 1) for place in range(chosen)]


def _gist(mismatch: Mismatch) -> str:
    """Return what went wrong, without the numbers and without the name of the file that it went wrong with."""
    note = mismatch.note.removeprefix(mismatch.subject)
    # Only where a command has failed does its output tell one cause from another.
    output = mismatch.output if mismatch.assertion in ("exit", "signal", "run") else ()
    return re.sub(r"\d[\d,]*( bytes?)?", "0", f"{mismatch.assertion} {mismatch.where.path} {note} {output}")


def _led_by(words: str, mismatch: Mismatch, key: str, joint: str = ", ") -> Mismatch:
    note = f"{words}{joint}{mismatch.note}" if mismatch.note else words
    return mismatch.replace(assertion=f"crash.{key}", note=note, fix=None)


def of_second_run(killed: str, mismatch: Mismatch) -> Mismatch:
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
