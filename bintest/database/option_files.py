"""Where a command's database clients look for their option files, and a HOME in which they find others."""

import os
from collections.abc import Callable, Collection, Mapping

from bintest.disk import read_bytes
from bintest.errors import RunError, describe
from bintest.frozen import Frozen


class OptionPlaces(Frozen):
    # Those of a kind's `option_file_variables` that the command gets.
    paths: Mapping[str, str]
    # Those of them that point to a place of the user's, and not to one of the spec's own.
    of_the_user: Collection[str]
    new_folder: Callable[[], str]

    def users_lines(self, name: str) -> list[bytes]:
        """Read a file in HOME. It has no lines if it is missing, or if that HOME is the spec's own."""
        try:
            return read_bytes(self.in_users_home(name) or "").splitlines(keepends=True)
        except OSError:
            return []

    def in_users_home(self, name: str) -> str | None:
        return f"{self.paths['HOME']}/{name}" if "HOME" in self.of_the_user else None

    def home_with(self, files: Mapping[str, bytes | None]) -> dict[str, str]:
        """Make a HOME that has these files, or lacks them, and a link to everything else. Return its variable.

        This is for a client that reads a file in HOME whatever its other variables say.
        """
        home = self.paths["HOME"]
        try:
            folder = self.new_folder()
            os.chmod(folder, 0o700)
            for name in {*os.listdir(home)} - files.keys():
                os.symlink(f"{home}/{name}", f"{folder}/{name}")
            for name, content in files.items():
                if content is not None:
                    with open(f"{folder}/{name}", "xb") as file:
                        file.write(content)
        except OSError as error:
            raise RunError(
                f"{' or '.join(files)} in {home} would send a client to another database than bintest's, and "
                f"cannot be hidden: {describe(error)}; do not pass HOME on"
            ) from None
        return {"HOME": folder}
