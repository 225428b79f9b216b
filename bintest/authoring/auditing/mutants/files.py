"""Wrong versions of the files that a step wrote. They are put into what was observed, and never on disk."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, Literal, Self

from bintest.authoring.auditing.mutants.echoes import echo_of_file_notices
from bintest.authoring.auditing.mutants.mutant import STRAY, Gap, Mutant, MutantRun, spread
from bintest.authoring.auditing.mutants.texts import WrongText, wrong_texts
from bintest.authoring.auditing.seen import Seen, SeenFolder
from bintest.checks.context import MatchContext
from bintest.effects.changes import Folder, FolderChanges
from bintest.effects.paths import AtPath, Entry, Sighting
from bintest.effects.probe import Probe
from bintest.effects.trees import InTree, Tree
from bintest.errors import InputError
from bintest.sandbox.trees import FILE_MODE, Fingerprint
from bintest.text.globs import matches_path
from bintest.text.packing import packing_of, unpacked

# Of more files than this, so many are tried.
MOST_FILES = 12
# A private file becomes readable to all, and the other way round.
_READ_BY_OTHERS = 0o044


def wrong_files(seen: Seen) -> Iterator[Mutant]:
    for folder in seen.folders.values():
        paths = Gap(aspect="paths", effect="home" if folder.key == "home" else "files", owner=folder.key)
        yield _File.of(folder, STRAY, paths, "one more file", "extra")
        for name in spread(folder.changed("removed"), MOST_FILES):
            yield _File.of(folder, name, paths.replace(effect=folder.spelled(name)), "not removed", "extra")
        for name in spread([*folder.changed("added"), *folder.changed("modified")], MOST_FILES):
            yield from _of_written(folder, name, paths.replace(effect=folder.spelled(name), part=name), seen.context)


def _of_written(folder: SeenFolder, name: str, gap: Gap, context: MatchContext) -> Iterator[Mutant]:
    if (mode := folder.own_mode(name)) is not None:
        wrong = _File.of(folder, name, gap.replace(aspect="mode"), "another mode", "mode")
        yield wrong.replace(mode=mode ^ _READ_BY_OTHERS)
    # A database file is judged by its tables.
    if (content := folder.written.contents.get(name)) is not None:
        yield _File.of(folder, name, gap, "missing", "missing").replace(is_as_if_idle=name not in folder.change.before)
        wrong = _File.of(folder, name, gap.replace(aspect="contents"), "other contents", "contents")
        yield from (wrong.replace(text=text) for text in _wrong_contents(content, context))


def _wrong_contents(content: bytes, context: MatchContext) -> Iterator[WrongText]:
    if packing_of(content):
        import gzip

        with contextlib.suppress(InputError):
            inside = wrong_texts(unpacked(content), context)
            return (wrong._replace(text=gzip.compress(wrong.text, 0)) for wrong in inside)
    return wrong_texts(content, context)


class _File(Mutant):
    way: Literal["contents", "mode", "missing", "extra"]
    folder: Folder
    name: str
    path: str
    # The right file, or None if there is none.
    fingerprint: Fingerprint | None
    content: bytes = b""
    text: WrongText = WrongText("", STRAY.encode())
    mode: int = FILE_MODE

    @classmethod
    def of(cls, folder: SeenFolder, name: str, gap: Gap, what: str, way: Any) -> Self:
        return cls(
            gap=gap,
            what=what,
            way=way,
            folder=folder.key,
            name=name,
            path=folder.path(name),
            fingerprint=folder.change.after.get(name),
            content=folder.written.contents.get(name, b""),
        )

    def is_killed(self, mutant_run: MutantRun) -> bool:
        found: dict[Probe[Any], Any] = {}
        for probe, sighting in mutant_run.found(AtPath):
            if (supposed := self._sighting(sighting)) is not sighting:
                found[probe] = supposed
        for in_tree, tree in mutant_run.found(InTree):
            if self.path.startswith(f"{tree.root}/"):
                found[in_tree] = self._tree(tree)
        for changes, change in mutant_run.found(FolderChanges) if self.is_of_this_step else ():
            if changes.folder == self.folder and self.way in ("missing", "extra"):
                after = {name: entry for name, entry in change.after.items() if name != self.name}
                if self.way == "extra":
                    after[self.name] = change.before.get(self.name, (FILE_MODE, b""))
                found[changes] = change.replace(after=after)
        return mutant_run.objects_to(found, self.text.is_a_value) or self._is_echoed(mutant_run)

    def _is_echoed(self, mutant_run: MutantRun) -> bool:
        if self.is_of_this_step or self.way not in ("contents", "missing"):
            return False
        wrong = self.text.text if self.way == "contents" else b""
        return echo_of_file_notices(mutant_run, self.name, self.content, wrong, self.text.is_a_value)

    def after(self, later: Seen) -> Self | None:
        """It lasts until something writes that file again."""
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

    def _sighting(self, sighting: Sighting) -> Sighting:
        if sighting.pattern is not None and sighting.matches is not None:
            if not matches_path(self.path, sighting.pattern):
                return sighting
            if self.way in ("missing", "extra"):
                matches = [path for path in sighting.matches if path != self.path] + [self.path] * (self.way == "extra")
                modes = {path: sighting.modes.get(path, self.mode) for path in matches}
                return sighting.replace(matches=matches, names=tuple(matches), modes=modes, entry=None)
            if self.way == "mode":
                sighting = sighting.replace(modes={**sighting.modes, self.path: self.mode})
        entry = sighting.entry
        return sighting.replace(entry=self._entry(entry)) if entry and entry.path == self.path else sighting

    def _entry(self, entry: Entry) -> Entry:
        if self.way == "missing":
            return entry.replace(kind="nothing", content=None)
        if self.way == "mode":
            return entry.replace(mode=self.mode)
        return entry.replace(kind="file", content=self.text.text)

    def _tree(self, tree: Tree) -> Tree:
        tree = tree.replace(sightings=tuple(map(self._sighting, tree.sightings)))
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
