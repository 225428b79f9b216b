"""What a folder must hold, and which files a command may change."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from bintest.checks.mismatch import Judge, Mismatch
from bintest.results import FsDiff
from bintest.spec.expectations import TreeAssertion
from bintest.spec.source import Where
from bintest.text.display import listed
from bintest.text.globs import is_glob, matches_at_any_depth, matches_path

_LISTED = 50


def check_excluded(tree: TreeAssertion, patterns: list[str], paths: Collection[str], judge: Judge) -> list[Mismatch]:
    mismatches = []
    for index, pattern in enumerate(patterns):
        where = tree.where / "excludes" / index
        if found := [path for path in paths if matches_path(path, pattern)]:
            note = f"should not exist: {listed(found, _LISTED)}"
            mismatches.append(Mismatch(where=where, assertion=f"tree.excludes[{index}]", note=note))
        elif is_glob(pattern):
            warn_if_deeper(where, tree.excludes[index], pattern, paths, judge)
    return mismatches


def warn_if_deeper(where: Where, written: str, pattern: str, paths: Iterable[str], judge: Judge) -> None:
    """For a glob that must match nothing, and that names no folder."""
    if "/" not in written and (found := next((path for path in paths if matches_at_any_depth(path, pattern)), None)):
        advice = f"write **/{written} for every folder, or ./{written} for the top alone"
        judge.warn(where, f"{written} does not look in subfolders, and so misses {found}; {advice}")


def check_exact(tree: TreeAssertion, allowed: Collection[str], files: Collection[str]) -> list[Mismatch]:
    def is_covered(path: str) -> bool:
        parts = path.split("/")
        return "." in allowed or any("/".join(parts[: end + 1]) in allowed for end in range(len(parts)))

    others = [path for path in files if not is_covered(path)]
    note = f"files that are not listed: {listed(others, _LISTED)}"
    return [Mismatch(where=tree.where / "exact", assertion="tree.exact", note=note)] if others else []


def check_file_changes(
    where: Where, expected: Mapping[str, Sequence[str]], diff: FsDiff, folders: FsDiff, judge: Judge
) -> list[Mismatch]:
    """`expected` has globs from the folder that is watched. `folders` are the empty ones that came and went."""
    lines = []
    for kind, patterns in expected.items():
        paths: tuple[str, ...] = getattr(diff, kind)
        if unlisted := [path for path in paths if not any(matches_path(path, each) for each in patterns)]:
            lines.append(f"{kind}, but not listed: {listed(unlisted, _LISTED)}")
        empty: tuple[str, ...] = getattr(folders, kind)
        idle = [
            each
            for each in patterns
            if not any(matches_path(path, each) for path in (*paths, *(empty if each.endswith("/") else ())))
        ]
        if idle:
            lines.append(f"listed, but not {kind}: {listed(idle, _LISTED)}")
        if unseen := [f"{path}/" for path in empty if not any(matches_path(path, each) for each in patterns)]:
            advice = f"if that is meant, list it under '{kind}' with its final slash"
            judge.warn(where, f"the empty folder {listed(unseen)} was {kind}, which fails nothing; {advice}")
    return [Mismatch(where=where, assertion=f"changes.{where.path[-1]}", note="\n".join(lines))] if lines else []
