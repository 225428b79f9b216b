"""The names of the files that a step changed, as globs where they vary."""

import glob
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bintest.authoring.normalize.runs import Runs, merged
from bintest.authoring.normalize.volatile import WILD
from bintest.effects.probe import Change
from bintest.effects.written import PRIVATE_FOLDERS
from bintest.sandbox.trees import Fingerprint, differences, empty_folder_differences
from bintest.text.variables import split_at_references

_LISTED_PATHS = 12


class NormalizedPath(NamedTuple):
    # As a spec writes it.
    pattern: str
    # In each run.
    names: tuple[str, ...]


def normalized_paths(runs: Runs, names: Sequence[Sequence[str]]) -> list[NormalizedPath] | None:
    """Pair up the paths of each run, or return None if their numbers or depths differ."""
    if len(set(map(len, names))) > 1:
        return None
    common = set(names[0]).intersection(*names[1:])
    orders = [sorted(each, key=lambda name: (name not in common, name)) for each in names]
    paths = []
    for versions in zip(*orders, strict=True):
        parts = [runs.portable(run, name).split("/") for run, name in enumerate(versions)]
        if len(set(map(len, parts))) > 1:
            return None
        pattern = "/".join(WILD if (part := merged(each)) is None else part for each in zip(*parts, strict=True))
        paths.append(NormalizedPath(_as_glob(pattern), versions))
    return sorted(paths)


def normalized_changes(runs: Runs, changes: Sequence[Change[Fingerprint]]) -> dict[str, list[str]] | None:
    """Return the value of changes.files or changes.home, or None if it differs from run to run."""
    section = {}
    for way in ("added", "modified", "removed"):
        grouped = [_grouped(_changed(change, way)) for change in changes]
        singles, folders = (normalized_paths(runs, [each[index] for each in grouped]) for index in (0, 1))
        if singles is None or folders is None:
            return None
        if patterns := sorted({*(path.pattern for path in singles), *(f"{path.pattern}/**" for path in folders)}):
            section[way] = patterns
    return section


def _changed(change: Change[Fingerprint], way: str) -> list[str]:
    empty_folders = empty_folder_differences(change.before, change.after).by_way()[way]
    return [*differences(change.before, change.after).by_way()[way], *(f"{folder}/" for folder in empty_folders)]


def _grouped(paths: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split paths into those to list one by one, and the folders to list in place of their contents."""
    singles, folders = [], set()
    below = Counter(path.partition("/")[0] for path in paths if "/" in path)
    for path in paths:
        parts = path.split("/")
        depth = next((index + 1 for index, part in enumerate(parts[:-1]) if part in PRIVATE_FOLDERS), None)
        if depth is None and below[parts[0]] > _LISTED_PATHS:
            depth = 1
        if depth is None:
            singles.append(path)
        else:
            folders.add("/".join(parts[:depth]))
    return singles, sorted(folders)


def _as_glob(pattern: str) -> str:
    pieces = split_at_references(pattern)
    return "".join(piece if index % 2 else glob.escape(piece) for index, piece in enumerate(pieces)).replace(WILD, "*")
