"""Globs on paths: * and ? stay within a folder, [abc] is one of these characters, and ** crosses folders."""

import functools
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

# So few names are quicker to try than to narrow down.
_FEW = 8


def is_glob(text: str) -> bool:
    return re.search(r"[*?]|\[.+\]", text) is not None


def matches_path(path: str, pattern: str) -> bool:
    return path == pattern or _matches(path.split("/"), pattern.removeprefix("./").rstrip("/").split("/"))


def matches_at_any_depth(path: str, pattern: str) -> bool:
    """Match as .gitignore does, where a pattern without a slash applies in every folder."""
    if "/" in pattern.rstrip("/"):
        return matches_path(path, pattern.lstrip("/"))
    return matches_path(path, "**/" + pattern)


class GlobIndex:
    """Names in which many globs are looked up, each at the cost of the names that share its literal parts."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = sorted(set(names))

    def matching(self, pattern: str) -> list[str]:
        """Return the paths for which `matches_path` holds, sorted."""
        found = {*self.candidates(pattern.removeprefix("./").rstrip("/")), *self._exactly(pattern)}
        return sorted(path for path in found if matches_path(path, pattern))

    def candidates(self, pattern: str) -> Sequence[str]:
        """Return at least the names that fit a glob, whether or not its * crosses folders."""
        simple = re.sub(r"(?s)\[.*\]|\?", "*", pattern)
        if "*" not in simple:
            return self._exactly(pattern)
        # A slash beside ** is optional: a/** matches a, and **/b matches b.
        names, span = self.names, _starting_with(self.names, simple.partition("*")[0].rstrip("/"))
        if len(span) <= _FEW:
            return names[span.start : span.stop]
        ending = _starting_with(self._backwards, simple.rpartition("*")[2].lstrip("/")[::-1])
        words = [word for word in re.findall(r"(?:[^\W_]|\*)+", simple) if "*" not in word]
        rarest = min((self._by_word.get(word, ()) for word in words), key=len, default=names)
        if len(rarest) <= min(len(span), len(ending)):
            return rarest
        if len(ending) < len(span):
            return [name[::-1] for name in self._backwards[ending.start : ending.stop]]
        return names[span.start : span.stop]

    def _exactly(self, name: str) -> list[str]:
        return self.names[bisect_left(self.names, name) : bisect_right(self.names, name)]

    @functools.cached_property
    def _backwards(self) -> list[str]:
        return sorted(name[::-1] for name in self.names)

    @functools.cached_property
    def _by_word(self) -> dict[str, list[str]]:
        by_word = defaultdict(list)
        for name in self.names:
            for word in set(re.findall(r"[^\W_]+", name)):
                by_word[word].append(name)
        return by_word


def _starting_with(names: Sequence[str], start: str) -> range:
    return range(bisect_left(names, start), bisect_right(names, start, key=lambda name: name[: len(start)]))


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
