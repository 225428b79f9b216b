"""Which files under __snapshots__ the project names anywhere.

A command, a script or a variable can read such a file in ways that no model of a spec shows. So every mention
counts, and a file is kept when in doubt.
"""

import contextlib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from fnmatch import fnmatchcase

from bintest import limits
from bintest.disk import KEPT_PREFIX, SNAPSHOT_FOLDER, is_within, read_bytes
from bintest.errors import InputError
from bintest.spec.source import format_of
from bintest.text.decoding import decode, to_text

_VARIABLE = r"\$\{[^}]*\}|\$\w+"
_MENTION = rf"""{SNAPSHOT_FOLDER}((?:{_VARIABLE}|[^\s"'`,;}})|&<>\\])*)"""


class Mentions:
    """The snapshots named by any spec below `top`, or by any small file below `spec_folders`.

    `explained` maps some specs to the snapshot paths in them whose meaning is known exactly.
    """

    def __init__(self, top: str, spec_folders: Collection[str], explained: Mapping[str, Collection[str]]) -> None:
        self._linked: set[str] = set()
        self._texts: list[str] = []
        for path in {path for folder in (top, *spec_folders) for path in self._files_below(folder)}:
            if format_of(path) or any(is_within(path, folder) for folder in spec_folders):
                text = _text_of(path)
                for written in sorted(explained.get(path, ()), key=len, reverse=True):
                    text = re.sub(rf"""(?<=snapshot)["']? *[:=] *["']?{re.escape(written)}""", "", text)
                # A report of an earlier run names snapshots without using them.
                if SNAPSHOT_FOLDER in text and not re.match(r'\{"schema_version"|<\?xml|TAP version', text):
                    self._texts.append(text)
        tails = (tail for text in self._texts for tail in re.findall(_MENTION, text))
        self._patterns = {re.sub(_VARIABLE, "*", tail).strip("/") for tail in tails}

    def cover(self, path: str) -> bool:
        if any(is_within(os.path.realpath(path), target) for target in self._linked):
            return True
        within = path.rpartition(f"/{SNAPSHOT_FOLDER}/")[2]
        # In a list in brackets, the last item is followed by one.
        patterns = {each for pattern in self._patterns for each in (pattern, pattern.rstrip("]/")) if each}
        if any(fnmatchcase(within, each) or fnmatchcase(within, f"{each}/*") for each in patterns):
            return True
        return any(
            f"/{os.path.basename(path)}" in text for text in self._texts if within in text or "" in self._patterns
        )

    def _files_below(self, top: str) -> Iterator[str]:
        for folder, folders, files in os.walk(top):
            paths = [f"{folder}/{name}" for name in (*folders, *files)]
            targets = (os.path.realpath(path) for path in paths if os.path.islink(path))
            self._linked.update(target for target in targets if f"/{SNAPSHOT_FOLDER}" in target)
            folders[:] = [
                name
                for name in folders
                if not name.startswith((".", KEPT_PREFIX)) and name not in ("node_modules", SNAPSHOT_FOLDER)
            ]
            yield from (f"{folder}/{name}" for name in files)


def _text_of(path: str) -> str:
    try:
        data = read_bytes(path, limits.SPEC_BYTES)
    except OSError:
        return ""
    with contextlib.suppress(InputError):
        return decode(data) if b"\0" in data[:200] else to_text(data)
    return ""
