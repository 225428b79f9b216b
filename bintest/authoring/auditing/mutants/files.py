"""Mutants of the files that a step wrote. They are put into what was observed, and never on disk."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, Literal, Self

from bintest.authoring.auditing.mutants.echoes import echo_of_file_kills
from bintest.authoring.auditing.mutants.mutant import STRAY, Mutant, MutantRun, MutationTarget, spread
from bintest.authoring.auditing.mutants.texts import TextMutant, text_mutants
from bintest.authoring.auditing.observed import ObservedFolder, ObservedStep
from bintest.checks.context import MatchContext
from bintest.effects.changes import Folder, FolderChanges
from bintest.effects.paths import AtPath, PathEntry, PathLookup
from bintest.effects.probe import Probe
from bintest.effects.trees import InTree, Tree
from bintest.errors import InputError
from bintest.sandbox.trees import FILE_MODE, Fingerprint
from bintest.text.globs import matches_path
from bintest.text.packing import packing_of, unpacked

# The most files of one folder that are mutated.
MOST_FILES = 12
# A private file becomes readable to all, and the other way round.
_READ_BY_OTHERS = 0o044


def file_mutants(observed: ObservedStep) -> Iterator[Mutant]:
    for folder in observed.folders.values():
        paths = MutationTarget(aspect="paths", effect="home" if folder.key == "home" else "files", owner=folder.key)
        yield _File.of(folder, STRAY, paths, "one more file", "extra")
        for name in spread(folder.changed("removed"), MOST_FILES):
            yield _File.of(folder, name, paths.replace(effect=folder.spelled(name)), "not removed", "extra")
        for name in spread([*folder.changed("added"), *folder.changed("modified")], MOST_FILES):
            target = paths.replace(effect=folder.spelled(name), part=name)
            yield from _of_written(folder, name, target, observed.context)


def _of_written(folder: ObservedFolder, name: str, target: MutationTarget, context: MatchContext) -> Iterator[Mutant]:
    if (mode := folder.own_mode(name)) is not None:
        mutant = _File.of(folder, name, target.replace(aspect="mode"), "another mode", "mode")
        yield mutant.replace(mode=mode ^ _READ_BY_OTHERS)
    # A database file is checked by its tables.
    if (content := folder.written.contents.get(name)) is not None:
        is_new = name not in folder.change.before
        yield _File.of(folder, name, target, "missing", "missing").replace(is_like_no_op=is_new)
        mutant = _File.of(folder, name, target.replace(aspect="contents"), "other contents", "contents")
        yield from (mutant.replace(text=text) for text in _content_mutants(content, context))


def _content_mutants(content: bytes, context: MatchContext) -> Iterator[TextMutant]:
    if packing_of(content):
        import gzip

        with contextlib.suppress(InputError):
            inside = text_mutants(unpacked(content), context)
            return (each._replace(text=gzip.compress(each.text, 0)) for each in inside)
    return text_mutants(content, context)


class _File(Mutant):
    way: Literal["contents", "mode", "missing", "extra"]
    folder: Folder
    name: str
    path: str
    # The real file, or None if there is none.
    fingerprint: Fingerprint | None
    content: bytes = b""
    text: TextMutant = TextMutant("", STRAY.encode())
    mode: int = FILE_MODE

    @classmethod
    def of(cls, folder: ObservedFolder, name: str, target: MutationTarget, what: str, way: Any) -> Self:
        return cls(
            target=target,
            what=what,
            way=way,
            folder=folder.key,
            name=name,
            path=folder.path(name),
            fingerprint=folder.change.after.get(name),
            content=folder.written.contents.get(name, b""),
        )

    def is_killed(self, run: MutantRun) -> bool:
        found: dict[Probe[Any], Any] = {}
        for probe, lookup in run.found(AtPath):
            if (mutated := self._sighting(lookup)) is not lookup:
                found[probe] = mutated
        for in_tree, tree in run.found(InTree):
            if self.path.startswith(f"{tree.root}/"):
                found[in_tree] = self._tree(tree)
        for changes, change in run.found(FolderChanges) if self.is_of_this_step else ():
            if changes.folder == self.folder and self.way in ("missing", "extra"):
                after = {name: entry for name, entry in change.after.items() if name != self.name}
                if self.way == "extra":
                    after[self.name] = change.before.get(self.name, (FILE_MODE, b""))
                found[changes] = change.replace(after=after)
        return run.fails_with(found, self.text.is_a_value) or self._is_echoed(run)

    def _is_echoed(self, run: MutantRun) -> bool:
        if self.is_of_this_step or self.way not in ("contents", "missing"):
            return False
        mutated = self.text.text if self.way == "contents" else b""
        return echo_of_file_kills(run, self.name, self.content, mutated, self.text.is_a_value)

    def after(self, later: ObservedStep) -> Self | None:
        """Carry the mutant past a later step, unless that writes the file again."""
        if folder := later.folders.get(self.folder):
            states = [each.get(self.name) for each in (folder.change.before, folder.change.after)]
            compared = slice(1 if self.way == "mode" else 2)
            if any(
                (state and state[compared]) != (self.fingerprint and self.fingerprint[compared]) for state in states
            ):
                return None
        elif later.step.setup:
            return None
        return self.replace(is_of_this_step=False)

    def _sighting(self, lookup: PathLookup) -> PathLookup:
        if lookup.pattern is not None and lookup.matches is not None:
            if not matches_path(self.path, lookup.pattern):
                return lookup
            if self.way in ("missing", "extra"):
                matches = [path for path in lookup.matches if path != self.path] + [self.path] * (self.way == "extra")
                modes = {path: lookup.modes.get(path, self.mode) for path in matches}
                return lookup.replace(matches=matches, names=tuple(matches), modes=modes, entry=None)
            if self.way == "mode":
                lookup = lookup.replace(modes={**lookup.modes, self.path: self.mode})
        entry = lookup.entry
        return lookup.replace(entry=self._entry(entry)) if entry and entry.path == self.path else lookup

    def _entry(self, entry: PathEntry) -> PathEntry:
        if self.way == "missing":
            return entry.replace(kind="nothing", content=None)
        if self.way == "mode":
            return entry.replace(mode=self.mode)
        return entry.replace(kind="file", content=self.text.text)

    def _tree(self, tree: Tree) -> Tree:
        tree = tree.replace(lookups=tuple(map(self._sighting, tree.lookups)))
        # A snapshot shows all else, and of a mode only whether the file is executable.
        if self.way == "mode":
            return tree
        name = os.path.relpath(self.path, tree.root)
        tree = tree.replace(listing=tree.listing + STRAY.encode())
        if self.way == "contents":
            return tree
        paths, files = ([each for each in names if each != name] for names in (tree.paths, tree.files))
        more = [name] * (self.way == "extra")
        return tree.replace(paths=paths + more, files=files + more)
