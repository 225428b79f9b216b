"""What is at a path of the sandbox, or matches a glob there."""

import glob
import os
import stat
from collections.abc import Mapping
from typing import Literal
from weakref import WeakKeyDictionary

from bintest.checks.context import Identity
from bintest.checks.mismatch import Facts
from bintest.disk import read_bytes
from bintest.effects.probe import Effects, Probe, ProbeContext
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.sandbox.trees import Listings, paths_matching
from bintest.spec.model import EMPTY
from bintest.spec.source import Where
from bintest.text.display import listed
from bintest.text.globs import is_glob
from bintest.text.interruptible import interruptible
from bintest.text.variables import split_at_references

_NEIGHBOURS = 20
_listings: WeakKeyDictionary[Effects, Listings] = WeakKeyDictionary()


class PathEntry(Frozen):
    # From the working folder, if it is in there.
    name: str
    # Absolute and normalised.
    path: str
    kind: Literal["nothing", "broken link", "file", "folder", "other"]
    identity: Identity | None = None
    # Its permissions, if something is there.
    mode: int | None = None
    # Only of a file, and only if it was asked for.
    content: bytes | None = None


class PathLookup(Frozen):
    # The path with its variables replaced.
    given: str
    # The same, absolute and normalised.
    path: str
    # The absolute glob that was matched, if the path is one.
    pattern: str | None = None
    # The absolute paths that a glob matches, or None if the path is no glob.
    matches: list[str] | None = None
    # The same as a report names them.
    names: tuple[str, ...] = ()
    # The permissions of each match but a link to nothing, if they were asked for.
    modes: Mapping[str, int] = EMPTY
    # What the path names, if that is one thing.
    entry: PathEntry | None = None
    # What the nearest folder holds, if something was to be there and is not.
    neighbours: Facts = ()
    # What it would match in subfolders, if a glob that names no folder was to match nothing, and did.
    all_paths: tuple[str, ...] = ()


class AtPath(Probe[PathLookup]):
    where: Where
    written: str
    # If it is to be absent, a link counts as there whatever it points to.
    is_to_exist: bool
    reads_content: bool
    reads_modes: bool = False

    @interruptible
    def after(self, context: ProbeContext) -> PathLookup:
        return self.below("", context.resources, listings_for(context))

    def below(self, root: str, resources: Resources, listings: Listings) -> PathLookup:
        given = os.path.join(root, checked_path(resources, self.written, self.where))
        lookup = PathLookup(given=given, path=os.path.normpath(resources.sandbox.path(given)))
        pattern = _glob_pattern(resources, self.written, root)
        if pattern is None:
            return self._with_entry(lookup, given, resources, listings)
        matches = paths_matching(pattern, listings)
        names = tuple(path.removeprefix(f"{resources.sandbox.work}/") for path in matches)
        modes = _modes_of(matches) if self.reads_modes else EMPTY
        lookup = lookup.replace(pattern=pattern, matches=matches, names=names, modes=modes)
        if matches:
            is_read = self.reads_content and len(names) == 1
            return self._with_entry(lookup, names[0], resources, listings) if is_read else lookup
        if self.is_to_exist:
            return lookup.replace(neighbours=neighbours(resources, resources.sandbox.path(given), listings))
        if "/" in self.written:
            return lookup
        return lookup.replace(all_paths=tuple(listings.below(resources.sandbox.path(root)).matching(f"**/{given}")))

    def _with_entry(self, lookup: PathLookup, given: str, resources: Resources, listings: Listings) -> PathLookup:
        path = resources.sandbox.path(given)
        entry = PathEntry(name=os.path.normpath(given), path=os.path.normpath(path), kind="nothing")
        status = status_of(path, follows_link=self.is_to_exist)
        if status is None:
            entry = entry.replace(kind="broken link") if os.path.islink(path) else entry
            beside = neighbours(resources, path, listings) if self.is_to_exist else ()
            return lookup.replace(entry=entry, neighbours=beside)
        if stat.S_ISREG(status.st_mode):
            content = read_bytes(path) if self.reads_content else None
            entry = entry.replace(kind="file", identity=(status.st_dev, status.st_ino), content=content)
        else:
            entry = entry.replace(kind="folder" if stat.S_ISDIR(status.st_mode) else "other")
        return lookup.replace(entry=entry.replace(mode=stat.S_IMODE(status.st_mode)))


def listings_for(context: ProbeContext) -> Listings:
    """Return the listings that the probes of one observation share."""
    return _listings.setdefault(context.so_far, Listings()) if context.so_far else Listings()


def _modes_of(paths: list[str]) -> dict[str, int]:
    return {path: stat.S_IMODE(status.st_mode) for path in paths if (status := status_of(path, follows_link=True))}


def checked_path(resources: Resources, written: str, where: Where) -> str:
    if written.startswith("~/"):
        resources.warn_if_home_is_elsewhere(where)
    return resources.path(written)


def glob_matches(resources: Resources, written: str, root: str, listings: Listings) -> list[str] | None:
    pattern = _glob_pattern(resources, written, root)
    return None if pattern is None else paths_matching(pattern, listings)


def _glob_pattern(resources: Resources, written: str, root: str) -> str | None:
    """Return the absolute glob, if the path is one. Wildcards count only in the spec's text, not in a variable."""
    pieces = split_at_references(written.removeprefix("~/"))
    if not any(map(is_glob, pieces[::2])):
        return None
    if os.path.lexists(resources.sandbox.path(os.path.join(root, resources.path(written)))):
        return None
    pattern = "".join(
        glob.escape(resources.expand(piece)) if index % 2 else piece for index, piece in enumerate(pieces)
    )
    start = resources.home if written.startswith("~/") else resources.sandbox.path(root)
    return os.path.join(glob.escape(start), pattern)


def status_of(path: str, follows_link: bool) -> os.stat_result | None:
    """Stat a path, or return None if it is absent. Unlike os.path.exists, raise if a folder may not be entered."""
    try:
        return os.stat(path, follow_symlinks=follows_link)
    except (FileNotFoundError, NotADirectoryError):
        return None


def neighbours(resources: Resources, path: str, listings: Listings) -> Facts:
    folder = os.path.dirname(os.path.normpath(path))
    while not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    if not resources.sandbox.holds(folder) or not os.access(folder, os.R_OK):
        return ()
    name = os.path.relpath(folder, resources.sandbox.work)
    names = listed(listings.within(folder).names, _NEIGHBOURS) or "nothing"
    return (("The sandbox has" if name == "." else f"{name}/ has", names),)
