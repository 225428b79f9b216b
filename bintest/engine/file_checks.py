"""Looking at the sandbox's files for `files` and `tree`."""

import glob
import os
import stat

from bintest.checks.matchers import check_matcher, check_snapshot
from bintest.checks.mismatch import Mismatch
from bintest.checks.trees import check_exact, check_excluded, warn_if_deeper
from bintest.disk import read_bytes
from bintest.engine.context.scope import Scope
from bintest.engine.judge import TestJudge
from bintest.sandbox.trees import digest, paths_matching, walk
from bintest.spec.expectations import FileAssertion, TreeAssertion
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes, to_text
from bintest.text.display import listed, visible
from bintest.text.globs import is_glob
from bintest.text.variables import split_at_references

_LARGEST_SHOWN = 1 << 20


def check_file(scope: Scope, file: FileAssertion, label: str, judge: TestJudge, root: str = "") -> list[Mismatch]:
    given = os.path.join(root, checked_path(scope, file.path, file.where))
    matches = _matches(scope, file.path, root)
    if matches is None:
        return _check_one(scope, file, label, judge, given)
    names = [_shown(scope, path) for path in matches]
    if file.contents and len(matches) == 1:
        return _check_one(scope, file, label, judge, names[0])
    if not (file.exists or matches or "/" in file.path):
        everything = (name for name, _ in walk(scope.sandbox.path(root)))
        warn_if_deeper(file.where, file.path, scope.expand(file.path), everything, judge)
    if bool(matches) == file.exists and not (file.contents and matches):
        return []
    wanted = "exactly one, to check its contents" if file.contents else "at least one" if file.exists else "none"
    note = f"{os.path.normpath(given)} matches {listed(names, 50) or 'nothing'}, but must match {wanted}"
    facts = () if matches else _neighbours(scope, scope.sandbox.path(given))
    return [Mismatch(where=file.where, assertion=label, note=note, facts=facts)]


def checked_path(scope: Scope, written: str, where: Where) -> str:
    if written.startswith("~/"):
        scope.warn_if_home_is_elsewhere(where)
    return scope.path(written)


def _matches(scope: Scope, written: str, root: str) -> list[str] | None:
    """None if the path is no glob. Only what the spec spells out can be one, and not a variable's value."""
    pieces = split_at_references(written.removeprefix("~/"))
    if not any(map(is_glob, pieces[::2])):
        return None
    if os.path.lexists(scope.sandbox.path(os.path.join(root, scope.path(written)))):
        return None
    pattern = "".join(glob.escape(scope.expand(piece)) if index % 2 else piece for index, piece in enumerate(pieces))
    start = scope.home if written.startswith("~/") else scope.sandbox.path(root)
    return paths_matching(os.path.join(glob.escape(start), pattern))


def _shown(scope: Scope, path: str) -> str:
    return path.removeprefix(f"{scope.sandbox.work}/")


def _check_one(scope: Scope, file: FileAssertion, label: str, judge: TestJudge, given: str) -> list[Mismatch]:
    path = scope.sandbox.path(given)
    facts: tuple[tuple[str, str], ...] = (("File", os.path.normpath(given)),)
    exists = _exists(path, follows_link=file.exists)
    if exists != file.exists:
        note = (
            "exists, but should not" if exists else "is a link to nothing" if os.path.islink(path) else "does not exist"
        )
        facts = () if exists else _neighbours(scope, path)
        mismatches = [Mismatch(where=file.where, assertion=label, note=f"{os.path.normpath(given)} {note}")]
    elif file.contents and not os.path.isfile(path):
        kind = "a folder" if os.path.isdir(path) else "not a regular file"
        mismatches = [Mismatch(where=file.where, assertion=label, note=f"it is {kind}, and so has no contents")]
    elif file.contents:
        mismatches = check_matcher(file.contents, label, read_bytes(path), judge.reading(path))
    else:
        mismatches = []
    return [mismatch.replace(facts=(*facts, *mismatch.facts)) for mismatch in mismatches]


def check_tree(scope: Scope, tree: TreeAssertion, judge: TestJudge) -> list[Mismatch]:
    given = checked_path(scope, tree.root, tree.where / "root")
    root = os.path.normpath(scope.sandbox.path(given))
    if not os.path.isdir(root):
        note = f"the root {given} {'is not a folder' if _exists(root, True) else 'does not exist'}"
        return [Mismatch(where=tree.where / "root", assertion="tree", note=note, facts=_neighbours(scope, root))]

    def relative(path: str) -> str:
        return os.path.relpath(os.path.join(root, path), root)

    mismatches = []
    for index, file in enumerate(tree.contains):
        mismatches += check_file(scope, file, f"tree.contains[{index}]", judge, given)
    entries = dict(sorted(walk(root))) if tree.excludes or tree.exact or tree.snapshot else {}
    # A path that leads through a link or out of the root is not among the entries.
    excluded = [
        relative(checked_path(scope, path, tree.where / "excludes" / i)) for i, path in enumerate(tree.excludes)
    ]
    present = {*entries, *(path for path in excluded if _exists(f"{root}/{path}", follows_link=False))}
    for written in tree.excludes:
        present.update(os.path.relpath(path, root) for path in _matches(scope, written, given) or ())
    mismatches += check_excluded(tree, excluded, sorted(present), judge)
    if tree.exact:
        files = [name for name, status in entries.items() if not stat.S_ISDIR(status.st_mode)]
        allowed = {relative(scope.path(file.path)) for file in tree.contains}
        allowed.update(
            os.path.relpath(path, root) for f in tree.contains for path in _matches(scope, f.path, given) or ()
        )
        mismatches += check_exact(tree, allowed, files)
    if tree.snapshot:
        listing = "".join(_described(root, name, status) for name, status in entries.items())
        mismatches += check_snapshot(tree.snapshot, "tree", to_bytes(listing), judge)
    return mismatches


def _exists(path: str, follows_link: bool) -> bool:
    """Unlike os.path.exists, this does not take a folder that it may not enter for an empty one."""
    try:
        os.stat(path, follow_symlinks=follows_link)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _neighbours(scope: Scope, path: str) -> tuple[tuple[str, str], ...]:
    folder = os.path.dirname(os.path.normpath(path))
    while not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    if not scope.sandbox.holds(folder) or not os.access(folder, os.R_OK):
        return ()
    name = os.path.relpath(folder, scope.sandbox.work)
    return (
        (
            "The sandbox has" if name == "." else f"{name}/ has",
            listed(sorted(os.listdir(folder)), 20) or "nothing",
        ),
    )


def _described(root: str, name: str, status: os.stat_result) -> str:
    """One entry of a tree's snapshot. This is a stored format."""
    path, mode, shown = f"{root}/{name}", status.st_mode, visible(name)
    if stat.S_ISDIR(mode):
        return f"{shown}/\n"
    if stat.S_ISLNK(mode):
        return f"{shown} -> {visible(os.readlink(path))}\n"
    if not stat.S_ISREG(mode):
        return f"{shown} (special file)\n"
    heading = f"{shown}{' (executable)' if mode & 0o100 else ''}\n"
    content = read_bytes(path) if status.st_size <= _LARGEST_SHOWN else b"\0"
    if b"\0" in content:
        return f"{heading}  sha256 {digest(path).hex()}\n"
    *lines, rest = to_text(content).split("\n")
    return (
        heading
        + "".join(f"  | {line}\n" for line in lines)
        + (f"  | {rest}\n  \\ no newline at the end\n" if rest else "")
    )
