"""Warnings about a path that is to be absent, since any misspelling of it would pass."""

import re
from collections.abc import Container, Iterable, Iterator

from bintest.checks.context import MatchContext
from bintest.spec.source import Where
from bintest.text.globs import matches_at_any_depth
from bintest.text.variables import unbraced_names


def path_warnings(where: Where, path: str, names: Container[str]) -> Iterator[tuple[Where, str]]:
    if re.search(r"(?<![$\[])\{[^{}]*,[^{}]*\}", path):
        yield where, f"a glob has no {{a,b}}, so {path} matches nothing; list each, or write [{{] for a brace"
    for name in unbraced_names(path):
        if name in names:
            yield where, f"${name} is not replaced in a path; write ${{{name}}}, or [$] for a dollar sign"


def warn_if_deeper(where: Where, written: str, pattern: str, paths: Iterable[str], context: MatchContext) -> None:
    """Warn if a glob that names no folder, and that matched nothing, would match in a subfolder."""
    if "/" not in written and (found := next((path for path in paths if matches_at_any_depth(path, pattern)), None)):
        advice = f"write **/{written} for every folder, or ./{written} for the top alone"
        context.warn(where, f"{written} does not look in subfolders, and so misses {found}; {advice}")
