"""Keeping git in a sandbox from finding a repository of the user's, above the sandbox or through a variable."""

import os
from collections.abc import Mapping

# They tie git to one repository whatever its working folder, and git sets some of them for its hooks.
REPOSITORY_VARIABLES = (
    *("GIT_DIR", "GIT_COMMON_DIR", "GIT_WORK_TREE", "GIT_IMPLICIT_WORK_TREE", "GIT_PREFIX", "GIT_INDEX_FILE"),
    *("GIT_OBJECT_DIRECTORY", "GIT_ALTERNATE_OBJECT_DIRECTORIES", "GIT_QUARANTINE_PATH"),
    *("GIT_CONFIG", "GIT_GRAFT_FILE", "GIT_SHALLOW_FILE"),
)
_CEILINGS = "GIT_CEILING_DIRECTORIES"


def lies_in_repository(path: str) -> bool:
    """Return whether a folder above this path is a checkout, or looks like a bare repository."""
    while path != (path := os.path.dirname(path)):
        if os.path.lexists(f"{path}/.git") or (os.path.lexists(f"{path}/HEAD") and os.path.isdir(f"{path}/refs")):
            return True
    return False


def end_search_at(folder: str) -> None:
    """Write a .git that leads nowhere. git gives up when it comes to that, whatever its environment."""
    with open(f"{folder}/.git", "w", encoding="ascii") as file:
        file.write("gitdir: /dev/null/a-sandbox-of-bintest\n")


def ceiling_at(folder: str, variables: Mapping[str, str]) -> dict[str, str]:
    """Return the variable that stops git's search short of that .git, so that git works as outside any repository."""
    return {_CEILINGS: ":".join(filter(None, [folder, variables.get(_CEILINGS)]))}
