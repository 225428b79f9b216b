"""A database of the user's for which bintest has a copy, and the ways in which a text can name it."""

import abc
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bintest.sandbox.fence.guarded import GuardedOriginal

# The named values of the copy: DATABASE_URL, and the others of its kind.
CopyValues = Mapping[str, str]


class Original(abc.ABC):
    """A database of the user's. A `text` is a script, a file's contents, or a command's words joined by NULs."""

    @abc.abstractmethod
    def redirect(self, text: str, copy: CopyValues, cwd: str) -> str:
        """Replace each mention of the original in a text with the copy."""

    @abc.abstractmethod
    def suspect(self, text: str, cwd: str) -> str | None:
        """Find a part of a redirected text that may still refer to the original."""

    @abc.abstractmethod
    def guarded(self, copy: CopyValues | None) -> "GuardedOriginal":
        """Return what the fence needs to guard it. `copy` is given if that was made on the original's own server."""

    def lies_in(self, folder: str) -> bool:
        """Tell whether it is a file at some depth in this folder."""
        return False

    def redirect_variable(self, name: str, value: str, copy: CopyValues, cwd: str) -> str | None:
        """Redirect a variable's value. Return None if the variable can only refer to the original."""
        key, _, redirected = self.redirect(f"{name}={value}", copy, cwd).partition("=")
        return redirected if key == name else None
