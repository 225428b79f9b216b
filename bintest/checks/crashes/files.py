"""Comparing the files that a crash left with those before the step and after the usual run."""

import stat
from collections.abc import Collection, Mapping, Sequence, Set
from typing import NamedTuple

from bintest.checks.crashes.names import Content, duplicated, without_counterpart
from bintest.checks.crashes.varying import Sample, can_be_aligned, is_alike
from bintest.checks.mismatch import Mismatch
from bintest.text.display import counted, listed, visible

_SHOWN = 3


class FileState(NamedTuple):
    """A file, a link or a folder at one moment. A link's content is its target, and a folder has none."""

    mode: int
    size: int
    # None if the file was not read, and then it equals no other.
    digest: bytes | None
    # None if it is large, or has not changed.
    content: bytes | None = None


# By the names that a report shows.
Files = Mapping[str, FileState]


def is_same(one: FileState | None, other: FileState | None) -> bool:
    if one is None or other is None:
        return one is other
    return one[:3] == other[:3] and one.digest is not None


def changed_files(before: Files, after: Files) -> set[str]:
    return {name for name in {*before, *after} if not is_same(before.get(name), after.get(name))}


def is_whole(state: FileState | None, *allowed: FileState | None) -> bool:
    """Tell whether a file is in one of these states. A folder is often made first and given its mode later."""
    return any(is_same(state, each) or (_is_folder(state) and _is_folder(each)) for each in allowed)


class UsualFiles(NamedTuple):
    """The files before the step, after its usual run, and after the further whole runs that show what varies."""

    before: Files
    after: Files
    controls: Sequence[Files] = ()
    # Whether writers of one file have raced, so that its lines may come in any order.
    has_races: bool = False
    # The new files that are databases. They are compared as such, unless their names vary.
    databases: Set[str] = frozenset()

    def changed(self) -> set[str]:
        return changed_files(self.before, self.after) - self.databases

    def does_the_same(self, other: Files) -> bool:
        """Tell whether another whole run changed the same old files, and made as many new ones."""
        usual, changed = changed_files(self.before, self.after), changed_files(self.before, other)
        made = [len(self._new_in(files, self.before.keys())) for files in (self.after, other)]
        return made[1] >= made[0] and all(name in changed for name in usual if name in self.before)

    def unfinished(self, now: Files) -> list[str]:
        """List the files that exist before or after the usual run, and are not as after it."""
        fixed = self._fixed_names()
        unlike = [name for name in fixed - self.databases if not self._is_as_usual(name, now.get(name))]
        usual, others, *controls = (self._new_in(files, fixed) for files in (self.after, now, *self.controls))
        return sorted(unlike + without_counterpart(usual, [[*each.values()] for each in controls], [*others.values()]))

    def torn(self, now: Files) -> list[str]:
        """List those of them that are not as before it either."""
        return [n for n in self.unfinished(now) if not is_whole(now.get(n), self.before.get(n), self.after.get(n))]

    def duplicated(self, now: Files) -> list[str]:
        """Return the patterns of the varying names of which there are more files than after the usual run."""
        fixed = self._fixed_names()
        usual, others, *controls = ([*self._new_in(files, fixed)] for files in (self.after, now, *self.controls))
        return duplicated(usual, controls[0], others) if controls else []

    def compared_by_size(self) -> list[str]:
        names = self._fixed_names() - self.databases if self.controls else ()
        return [name for name in names if len(samples := self._samples(name)) > 1 and not can_be_aligned(samples)]

    def _fixed_names(self) -> set[str]:
        return {*self.before, *(name for name in self.after if all(name in each for each in self.controls))}

    def _new_in(self, files: Files, known: Set[str]) -> dict[str, Content]:
        states = ((name, files[name]) for name in files.keys() - known)
        return {name: (each.digest, (each.size, each.content)) for name, each in states if not _is_folder(each)}

    def _samples(self, name: str) -> list[Sample]:
        """Return the file after the usual run and, if it varies, after the controls."""
        usual, others = self.after.get(name), [files.get(name) for files in self.controls]
        varies = any(not is_same(usual, each) for each in others)
        return [(each.size, each.content) for each in (usual, *(others if varies else ())) if each]

    def _is_as_usual(self, name: str, state: FileState | None) -> bool:
        usual = self.after.get(name)
        if is_same(state, usual):
            return True
        if usual is None or state is None or state.mode != usual.mode or is_same(state, self.before.get(name)):
            return False
        return is_alike((state.size, state.content), self._samples(name), self.has_races)


def torn_file(name: str, state: FileState | None, files: UsualFiles, blank: Mismatch) -> Mismatch:
    """Say how a file is neither as before the step nor as after it."""
    before, after = files.before.get(name), files.after.get(name)
    is_only_mode = any(state and each and state[1:3] == each[1:3] for each in (before, after))
    verdict = f"has the mode {stat.S_IMODE(state.mode):o}" if state and is_only_mode else _verdict(state)
    facts = (("Before the step", _described(before)), ("After the step", _described(after)))
    note = f"{visible(name)} {verdict}, which is neither as before the step nor as after it"
    actual = None if is_only_mode else _text(state) or None
    return blank.replace(note=note, subject=visible(name), actual=actual, facts=facts)


def torn_files(names: Sequence[str], now: Files, files: UsualFiles, blank: Mismatch) -> list[Mismatch]:
    return _first_of([torn_file(name, now.get(name), files, blank) for name in names[:_SHOWN]], names)


def unfinished_files(names: Sequence[str], now: Files, files: UsualFiles, blank: Mismatch) -> list[Mismatch]:
    return _first_of([_unfinished_file(name, now.get(name), files, blank) for name in names[:_SHOWN]], names)


def _unfinished_file(name: str, state: FileState | None, files: UsualFiles, blank: Mismatch) -> Mismatch:
    usual, shown = files.after.get(name), visible(name)
    blank = blank.replace(subject=shown, facts=(("After the usual run", _described(usual)),))
    if state is None and name not in files.before and any(name not in each for each in files.controls):
        return blank.replace(note=f"{shown} has no counterpart: its name varies, but no other new file is like it")
    if usual is None:
        return blank.replace(note=f"{shown} is still there, though the usual run removes it", facts=())
    if state and is_same(state, files.before.get(name)):
        return blank.replace(note=f"{shown} is still as before the step")
    if state and state[1:3] == usual[1:3]:
        return blank.replace(note=f"{shown} has the mode {stat.S_IMODE(state.mode):o}")
    blank = blank.replace(note=f"{shown} {_verdict(state)}, which is not as after the usual run")
    actual, expected = _text(state), _text(usual)
    return blank.replace(actual=actual, expected=expected, facts=()) if actual and expected else blank


def _first_of(mismatches: list[Mismatch], names: Collection[str]) -> list[Mismatch]:
    if rest := list(names)[len(mismatches) :]:
        mismatches[-1] = mismatches[-1].with_fact("Other files", visible(listed(rest, 5)))
    return mismatches


def _verdict(state: FileState | None) -> str:
    if state is None:
        return "is missing"
    if not stat.S_ISREG(state.mode):
        return f"is {_described(state)}"
    return f"has {counted(state.size, 'byte')}" if state.size else "is empty"


def _described(state: FileState | None) -> str:
    if state is None:
        return "missing"
    if stat.S_ISLNK(state.mode):
        return "a link"
    what = "a folder" if _is_folder(state) else counted(state.size, "byte")
    return f"{what}, with the mode {stat.S_IMODE(state.mode):o}"


def _text(state: FileState | None) -> bytes | None:
    return state.content if state and state.content and b"\0" not in state.content else None


def _is_folder(state: FileState | None) -> bool:
    return state is not None and stat.S_ISDIR(state.mode)
