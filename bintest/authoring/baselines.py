"""Finding the .txt baselines that deleted scripts have left. Any could be the user's own, so none is deleted."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator

from bintest.disk import shown_path
from bintest.load.discovery import SIDECARS, Chain, Discovery
from bintest.spec.problem_log import ProblemLog
from bintest.text.globs import is_glob, matches_at_any_depth

_WELL_KNOWN = r"(?i)readme|licen[cs]e|copying|notice|authors|changes|changelog|cmakelists|constraints|requirements.*"


def abandoned_baselines(
    folders: Iterable[str], texts: Collection[str], is_snapshot: Callable[[str], bool]
) -> list[str]:
    """Return a warning for each baseline that has no script, unless one of `texts` names it."""
    discovery, warnings = Discovery(ProblemLog()), []
    for folder in sorted(set(folders)):
        for path in _without_a_script(folder, discovery.chain(folder)):
            name = os.path.basename(path)
            if not is_snapshot(path) and not any(re.search(rf"(?<![\w.-]){re.escape(name)}", text) for text in texts):
                warnings.append(
                    f"{shown_path(path)}:1: this looks like the baseline of a script that is gone, and was left alone; "
                    "delete it, or list it under 'exclude' in bintest.yaml if it is a file of your own"
                )
    return warnings


def _without_a_script(folder: str, chain: Chain) -> Iterator[str]:
    scripts = [(suite.source.folder, pattern) for suite in chain for pattern in suite.scripts]
    if not scripts or not os.access(folder, os.R_OK):
        return
    excluded = [(suite.source.folder, pattern) for suite in chain for pattern in suite.exclude]
    extensions = {".sh", ".py", *(f".{name}" for suite in chain for name in suite.runners)}
    extensions.update(end for _, pattern in scripts if not is_glob(end := os.path.splitext(pattern)[1]))
    paths = [f"{folder}/{name}" for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    taken = {os.path.splitext(path)[0] for path in paths if not path.endswith(SIDECARS) and _matches(path, scripts)}
    for path in paths:
        stem, extension = os.path.splitext(path)
        if extension != ".txt" or stem in taken or re.fullmatch(_WELL_KNOWN, os.path.basename(stem)):
            continue
        could_have_one = any(_matches(stem + end, scripts) for end in extensions)
        if could_have_one and os.path.isfile(path) and not _matches(path, excluded):
            yield path


def _matches(path: str, patterns: Iterable[tuple[str, str]]) -> bool:
    return any(matches_at_any_depth(os.path.relpath(path, folder), pattern) for folder, pattern in patterns)
