"""The assertions on the files that a command writes."""

import contextlib
import os
from collections.abc import Sequence
from typing import Any

from bintest.authoring.auditing.mutants.files import MOST_FILES
from bintest.authoring.auditing.observed import ObservedFolder
from bintest.authoring.autofix.for_output import matcher_for
from bintest.authoring.autofix.proposal import Addition, Evidence, Unfixable, into
from bintest.authoring.normalize.matchers import normalized_snapshot
from bintest.authoring.normalize.paths import NormalizedPath, normalized_changes, normalized_paths
from bintest.effects.trees import described_file
from bintest.errors import InputError
from bintest.text.decoding import to_bytes
from bintest.text.display import visible
from bintest.text.globs import is_glob, matches_path
from bintest.text.packing import packing_of, unpacked
from bintest.text.scalars import TRUE

_OTHER_FILES = "which files change differs from run to run"


def for_paths(evidence: Evidence, key: str) -> list[Addition]:
    folders, section = _folders(evidence, key), "home" if key == "home" else "files"
    if evidence.has(section):
        raise Unfixable(f"the globs of changes.{section} are too wide; narrow them by hand")
    if not evidence.is_inline:
        return _exact_tree(evidence, folders)
    if (changes := normalized_changes(evidence.runs, [folder.change for folder in folders])) is None:
        raise Unfixable(_OTHER_FILES)
    return [Addition(path=("changes", section), value=changes)]


def for_written(evidence: Evidence, key: str) -> list[Addition]:
    folders = _folders(evidence, key)
    names = [[*folder.changed("added"), *folder.changed("modified")] for folder in folders]
    # A file that is written again within the same second may come out the same.
    again = {name for each in names for name in each if all(name in folder.change.after for folder in folders)}
    if (paths := normalized_paths(evidence.runs, [sorted({*each, *again}) for each in names])) is None:
        raise Unfixable(_OTHER_FILES)
    if len(paths) > MOST_FILES:
        modes = _modes_by_extension(evidence, folders, paths)
        try:
            return [*modes, *_tree_snapshot(evidence, folders, paths)]
        except Unfixable as refusal:
            return evidence.partly(modes, refusal)
    return [addition for path in paths for addition in _of_file(evidence, folders, path)]


def _folders(evidence: Evidence, key: Any) -> list[ObservedFolder]:
    if any(key not in sample.folders for sample in evidence.samples):
        raise Unfixable("the folder could not be read in every run")
    folders = [sample.folders[key] for sample in evidence.samples]
    if folders[0].is_users:
        raise Unfixable("what changes in a workdir depends on what earlier runs have left there")
    return folders


def _of_file(evidence: Evidence, folders: Sequence[ObservedFolder], path: NormalizedPath) -> list[Addition]:
    own = (each for each in evidence.unchecked if each.part in path.names or matches_path(each.part, path.pattern))
    aspects = {target.aspect for target in own}
    written = folders[0].spelled(path.pattern)
    item: dict[str, Any] = {"path": written}
    if "mode" in aspects and (mode := _mode(folders, path.pattern, path.names)):
        item["mode"] = mode
    matcher, redactions = None, []
    try:
        if "contents" in aspects:
            contents, is_packed = _contents(folders, path)
            matcher, *redactions = matcher_for(evidence, contents)
            item.update({"decompress": TRUE} if is_packed else {})
    except Unfixable as refusal:
        evidence.shortfalls.append(f"{written}: {refusal}")
    if matcher is None and "mode" not in item:
        return []
    for index, entry in enumerate(evidence.at("files") or ()):
        fits = "contents" not in entry or ("decompress" in entry) == ("decompress" in item) or matcher is None
        if entry.get("path") == written and fits:
            keys = [Addition(path=("files", index, key), value=item[key]) for key in item if key not in entry]
            return [
                *keys,
                *(into(entry.get("contents"), ("files", index, "contents"), matcher) if matcher else ()),
                *redactions,
            ]
    if matcher is None:
        return [Addition(path=("files",), value=item, way="append")]
    return [matcher.replace(path=("files",), value={**item, "contents": matcher.value}, way="append"), *redactions]


def _matches(folder: ObservedFolder, pattern: str, own: str) -> list[str]:
    return [name for name in folder.change.after if matches_path(name, pattern)] if is_glob(pattern) else [own]


def _mode(folders: Sequence[ObservedFolder], pattern: str, names: Sequence[str]) -> str | None:
    """Return the mode of the files that a pattern matches, if they all have the same."""
    pairs = zip(folders, names, strict=True)
    modes = {folder.own_mode(name) for folder, own in pairs for name in _matches(folder, pattern, own)}
    mode = modes.pop() if len(modes) == 1 else None
    return None if mode is None else f"{mode:03o}"


def _contents(folders: Sequence[ObservedFolder], path: NormalizedPath) -> tuple[list[bytes], bool]:
    """Return a file's contents in each run, and whether they had to be unpacked."""
    pairs = list(zip(folders, path.names, strict=True))
    if any(len(_matches(folder, path.pattern, name)) != 1 for folder, name in pairs):
        raise Unfixable("its name varies, and other files have a name like it")
    # A run in which the file came out as it was has not read it.
    if not (read := [each for folder, name in pairs if (each := folder.written.contents.get(name)) is not None]):
        raise Unfixable("it could not be read")
    contents = [folder.written.contents.get(name, read[0]) for folder, name in pairs]
    with contextlib.suppress(InputError):
        if all(map(packing_of, contents)):
            return list(map(unpacked, contents)), True
    return contents, False


def _top_of(paths: Sequence[NormalizedPath]) -> str:
    return os.path.commonpath([os.path.dirname(path.pattern) for path in paths])


def _modes_by_extension(
    evidence: Evidence, folders: Sequence[ObservedFolder], paths: Sequence[NormalizedPath]
) -> list[Addition]:
    patterns = {}
    for path in paths if any(target.aspect == "mode" for target in evidence.unchecked) else ():
        extension = os.path.splitext(path.pattern)[1]
        patterns[os.path.join(_top_of(paths), f"**/*{extension}") if extension else path.pattern] = path.names
    modes = {pattern: _mode(folders, pattern, names) for pattern, names in list(patterns.items())[:MOST_FILES]}
    items = ({"path": folders[0].spelled(pattern), "mode": mode} for pattern, mode in modes.items() if mode)
    return [Addition(path=("files",), value=item, way="append") for item in items]


def _tree_snapshot(
    evidence: Evidence, folders: Sequence[ObservedFolder], paths: Sequence[NormalizedPath]
) -> list[Addition]:
    """Propose a snapshot of the folder, if it holds nothing but what this step wrote."""
    if not any(target.aspect == "contents" for target in evidence.unchecked):
        return []
    if evidence.at("tree") is not None:
        raise Unfixable("there are too many files to list, and the step has a 'tree' already")
    top = _top_of(paths)
    listings = [_listing(folder, top) for folder in folders]
    if (snapshot := normalized_snapshot(evidence.runs, listings)) is None:
        raise Unfixable("there are too many files to list, and they differ from run to run")
    root = folders[0].spelled(top)
    value = {**({"root": root} if root else {}), "snapshot": TRUE}
    return [Addition(path=("tree",), value=value, snapshot=to_bytes(snapshot))]


def _listing(folder: ObservedFolder, top: str) -> str:
    start = f"{top}/" if top else ""
    inside = (name for name in folder.change.after if name.startswith(start) and name != start)
    entries = []
    for name in sorted(inside, key=lambda name: name.rstrip("/")):
        if name.endswith("/"):
            entries.append(visible(name.removeprefix(start)) + "\n")
        elif name in folder.written.contents:
            mode, digest = folder.change.after[name]
            entries.append(described_file(name.removeprefix(start), mode, folder.written.contents[name], digest))
        else:
            raise Unfixable("there are too many files to list, and their folder holds other files too")
    return "".join(entries)


def _exact_tree(evidence: Evidence, folders: Sequence[ObservedFolder]) -> list[Addition]:
    """Propose an exact list of the files, which may be stable where the changes are not."""
    names = [[name for name in folder.change.after if not name.endswith("/")] for folder in folders]
    paths = normalized_paths(evidence.runs, names) if 0 < len(names[0]) <= MOST_FILES else None
    if paths is None or evidence.at("tree") is not None:
        raise Unfixable(_OTHER_FILES)
    root = {"root": "~/"} if folders[0].key == "home" else {}
    contains = [{"path": pattern} for pattern in dict.fromkeys(path.pattern for path in paths)]
    return [Addition(path=("tree",), value={**root, "exact": TRUE, "contains": contains})]
