"""The files that git ignores, which a clone of the project would therefore lack."""

import os
import subprocess
import tempfile
from collections.abc import Collection

from bintest.disk import find_program, is_within, repository_top

# Left out with or without git.
_LITTER = ("__pycache__", ".DS_Store")


def ignored_among(paths: Collection[str]) -> set[str]:
    """Return those of the absolute paths that git ignores."""
    ignored = {path for path in paths if os.path.basename(path) in _LITTER}
    top = repository_top(os.getcwd()) or os.getcwd()
    git = find_program("git")
    listing = b"\0".join(os.fsencode(path[len(top) + 1 :]) for path in paths if is_within(path, top) and path != top)
    if not (git and listing):
        return ignored

    def ask(*options: str) -> "subprocess.CompletedProcess[bytes]":
        words = [git, *options, "check-ignore", "--stdin", "-z"]
        return subprocess.run(words, cwd=top, input=listing, capture_output=True, check=False)

    if (answer := ask()).returncode > 1:
        # A project that is no repository yet may have its .gitignore already.
        with tempfile.TemporaryDirectory() as empty:
            subprocess.run([git, "init", "--bare", empty], capture_output=True, check=False)
            answer = ask(f"--git-dir={empty}", f"--work-tree={top}")
    return ignored | {f"{top}/{os.fsdecode(name)}" for name in answer.stdout.split(b"\0") if name}
