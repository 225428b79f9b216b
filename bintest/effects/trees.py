"""What a folder of the sandbox holds."""

import os
import stat

from bintest.checks.mismatch import Facts
from bintest.disk import read_bytes
from bintest.effects.paths import AtPath, PathLookup, checked_path, glob_matches, listings_for, neighbours, status_of
from bintest.effects.probe import Probe, ProbeContext
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.sandbox.trees import Listings, digest, walk
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes, to_text
from bintest.text.display import visible
from bintest.text.interruptible import interruptible

_LARGEST_SHOWN = 1 << 20


class MissingTree(Frozen):
    given: str
    exists: bool
    neighbours: Facts


class Tree(Frozen):
    """A folder's contents, with all paths relative to its root."""

    root: str
    # One for each of the probe's `wanted`, and the paths that those name or match.
    lookups: tuple[PathLookup, ...]
    wanted_paths: frozenset[str]
    # The probe's `unwanted`, with their variables replaced.
    unwanted_paths: tuple[str, ...]
    # What is there, sorted. That includes unwanted paths behind a link or outside the root.
    paths: list[str]
    # Those below the root that are no folders.
    files: list[str]
    listing: bytes


class InTree(Probe[Tree | MissingTree]):
    """Reads a folder's contents for the `tree` key at `where`."""

    where: Where
    root: str
    wanted: tuple[AtPath, ...]
    unwanted: tuple[str, ...]
    walks: bool
    makes_listing: bool

    @interruptible
    def after(self, context: ProbeContext) -> Tree | MissingTree:
        resources, listings = context.resources, listings_for(context)
        given = checked_path(resources, self.root, self.where / "root")
        root = os.path.normpath(resources.sandbox.path(given))
        if not os.path.isdir(root):
            exists = status_of(root, follows_link=True) is not None
            return MissingTree(given=given, exists=exists, neighbours=neighbours(resources, root, listings))
        return self._tree(resources, given, root, listings)

    def _tree(self, resources: Resources, given: str, root: str, listings: Listings) -> Tree:
        def relative(path: str) -> str:
            return os.path.relpath(os.path.join(root, path), root)

        lookups = tuple(probe.below(given, resources, listings) for probe in self.wanted)
        wanted = [resources.path(probe.written) for probe in self.wanted]
        wanted += (path for lookup in lookups for path in lookup.matches or ())
        entries = dict(sorted(walk(root))) if self.walks else {}
        unwanted = tuple(
            relative(checked_path(resources, path, self.where / "excludes" / index))
            for index, path in enumerate(self.unwanted)
        )
        present = {*entries, *(path for path in unwanted if status_of(f"{root}/{path}", follows_link=False))}
        for written in self.unwanted:
            present.update(map(relative, glob_matches(resources, written, given, listings) or ()))
        described = (_described(root, name, status) for name, status in entries.items())
        return Tree(
            root=root,
            lookups=lookups,
            wanted_paths=frozenset(map(relative, wanted)),
            unwanted_paths=unwanted,
            paths=sorted(present),
            files=[name for name, status in entries.items() if not stat.S_ISDIR(status.st_mode)],
            listing=to_bytes("".join(described)) if self.makes_listing else b"",
        )


def _described(root: str, name: str, status: os.stat_result) -> str:
    """Format one entry of a tree's snapshot. This is a stored format."""
    path, mode, shown = f"{root}/{name}", status.st_mode, visible(name)
    if stat.S_ISDIR(mode):
        return f"{shown}/\n"
    if stat.S_ISLNK(mode):
        return f"{shown} -> {visible(os.readlink(path))}\n"
    if not stat.S_ISREG(mode):
        return f"{shown} (special file)\n"
    content = read_bytes(path) if status.st_size <= _LARGEST_SHOWN else b"\0"
    return described_file(name, mode, content, digest(path) if b"\0" in content else b"")


def described_file(name: str, mode: int, content: bytes, sha256: bytes) -> str:
    heading = f"{visible(name)}{' (executable)' if mode & 0o100 else ''}\n"
    if b"\0" in content or len(content) > _LARGEST_SHOWN:
        return f"{heading}  sha256 {sha256.hex()}\n"
    *lines, rest = to_text(content).split("\n")
    unended = f"  | {rest}\n  \\ no newline at the end\n" if rest else ""
    return heading + "".join(f"  | {line}\n" for line in lines) + unended
