"""Globs on paths: * and ? stay within a folder, and ** crosses folders."""

from fnmatch import fnmatchcase


def matches_path(path: str, pattern: str) -> bool:
    return path == pattern or _matches(path.split("/"), pattern.removeprefix("./").rstrip("/").split("/"))


def matches_at_any_depth(path: str, pattern: str) -> bool:
    """As in .gitignore, a pattern without a slash applies in every folder."""
    if "/" in pattern.rstrip("/"):
        return matches_path(path, pattern.lstrip("/"))
    return matches_path(path, "**/" + pattern)


def _matches(parts: list[str], patterns: list[str]) -> bool:
    if not patterns:
        return not parts
    if patterns[0] == "**":
        return any(_matches(parts[skip:], patterns[1:]) for skip in range(len(parts) + 1))
    return bool(parts) and fnmatchcase(parts[0], patterns[0]) and _matches(parts[1:], patterns[1:])
