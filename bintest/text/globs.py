"""Globs on paths: * and ? stay within a folder, [abc] is one of these characters, and ** crosses folders."""

import re
from fnmatch import fnmatchcase


def is_glob(text: str) -> bool:
    return re.search(r"[*?]|\[.+\]", text) is not None


def matches_path(path: str, pattern: str) -> bool:
    return path == pattern or _matches(path.split("/"), pattern.removeprefix("./").rstrip("/").split("/"))


def matches_at_any_depth(path: str, pattern: str) -> bool:
    """Match as .gitignore does, where a pattern without a slash applies in every folder."""
    if "/" in pattern.rstrip("/"):
        return matches_path(path, pattern.lstrip("/"))
    return matches_path(path, "**/" + pattern)


def _matches(parts: list[str], patterns: list[str]) -> bool:
    if not patterns:
        return not parts
    first, *rest = patterns
    if first == "**":
        return any(_matches(parts[skip:], rest) for skip in range(len(parts) + 1))
    if parts and fnmatchcase(parts[0], first) and _matches(parts[1:], rest):
        return True
    # Within a name, as in **.tmp, it crosses folders too.
    start, stars, end = first.partition("**")
    return bool(stars) and _matches(parts, [f"{start}*", "**", f"*{end}", *rest])
