"""What a folder must hold, and which files a command may change."""

from collections.abc import Collection, Mapping

from bintest.checks.mismatch import Mismatch
from bintest.results import FsDiff
from bintest.spec.expectations import Changes, TreeAssertion
from bintest.text.display import listed
from bintest.text.globs import matches_path
from bintest.text.variables import fill

_LISTED = 50


def check_excluded(tree: TreeAssertion, patterns: list[str], paths: Collection[str]) -> list[Mismatch]:
    mismatches = []
    for index, pattern in enumerate(patterns):
        if found := [path for path in paths if matches_path(path, pattern)]:
            note = f"should not exist: {listed(found, _LISTED)}"
            where = tree.where / "excludes" / index
            mismatches.append(Mismatch(where=where, assertion=f"tree.excludes[{index}]", note=note))
    return mismatches


def check_exact(tree: TreeAssertion, allowed: Collection[str], files: Collection[str]) -> list[Mismatch]:
    def is_covered(path: str) -> bool:
        parts = path.split("/")
        return "." in allowed or any("/".join(parts[: end + 1]) in allowed for end in range(len(parts)))

    others = [path for path in files if not is_covered(path)]
    note = f"files that are not listed: {listed(others, _LISTED)}"
    return [Mismatch(where=tree.where / "exact", assertion="tree.exact", note=note)] if others else []


def check_file_changes(changes: Changes, diff: FsDiff, values: Mapping[str, str]) -> list[Mismatch]:
    lines = []
    for kind, written in (changes.files or {}).items():
        paths: tuple[str, ...] = getattr(diff, kind)
        patterns = [fill(pattern, values).removeprefix(values["SANDBOX"] + "/") for pattern in written]
        if unlisted := [path for path in paths if not any(matches_path(path, each) for each in patterns)]:
            lines.append(f"{kind}, but not listed: {listed(unlisted, _LISTED)}")
        if idle := [each for each in patterns if not any(matches_path(path, each) for path in paths)]:
            lines.append(f"listed, but not {kind}: {listed(idle, _LISTED)}")
    where = changes.where / "files"
    return [Mismatch(where=where, assertion="changes.files", note="\n".join(lines))] if lines else []
