"""Looking at the sandbox's files for `files` and `tree`."""

import os
import stat

from bintest.checks.matchers import check_matcher, check_snapshot
from bintest.checks.mismatch import Judge, Mismatch
from bintest.checks.trees import check_exact, check_excluded
from bintest.engine.scope import Scope
from bintest.files import read_bytes
from bintest.sandbox.trees import digest, walk
from bintest.spec.expectations import FileAssertion, TreeAssertion
from bintest.text.decoding import to_bytes, to_text
from bintest.text.display import listed, visible

_LARGEST_SHOWN = 1 << 20


def check_file(scope: Scope, file: FileAssertion, label: str, judge: Judge, root: str = "") -> list[Mismatch]:
    given = os.path.join(root, scope.expand(file.path))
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
    else:
        mismatches = check_matcher(file.contents, label, read_bytes(path), judge) if file.contents else []
    return [mismatch.replace(facts=(*facts, *mismatch.facts)) for mismatch in mismatches]


def check_tree(scope: Scope, tree: TreeAssertion, judge: Judge) -> list[Mismatch]:
    given = scope.expand(tree.root)
    root = os.path.normpath(scope.sandbox.path(given))
    if not os.path.isdir(root):
        note = f"the root {given} {'is not a folder' if _exists(root, True) else 'does not exist'}"
        return [Mismatch(where=tree.where / "root", assertion="tree", note=note, facts=_neighbours(scope, root))]

    def relative(path: str) -> str:
        return os.path.relpath(os.path.join(root, scope.expand(path)), root)

    mismatches = []
    for index, file in enumerate(tree.contains):
        mismatches += check_file(scope, file, f"tree.contains[{index}]", judge, given)
    entries = dict(sorted(walk(root))) if tree.excludes or tree.exact or tree.snapshot else {}
    # A path that leads through a link or out of the root is not among the entries.
    excluded = list(map(relative, tree.excludes))
    present = {*entries, *(path for path in excluded if _exists(f"{root}/{path}", follows_link=False))}
    mismatches += check_excluded(tree, excluded, sorted(present))
    if tree.exact:
        files = [name for name, status in entries.items() if not stat.S_ISDIR(status.st_mode)]
        mismatches += check_exact(tree, {relative(file.path) for file in tree.contains}, files)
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
