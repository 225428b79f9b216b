"""Keeping the user's option files, such as ~/.my.cnf, from making a client bypass a database that bintest made."""

import os
from collections.abc import Hashable, Mapping, Sequence

from bintest.database.option_files import OptionPlaces
from bintest.disk import is_within
from bintest.sandbox.folders import Sandbox
from bintest.spec.model import Database


class ClientFiles:
    """Hides those files from the commands of one sandbox, whose databases are `made`."""

    def __init__(self, sandbox: Sandbox, made: Sequence[Database]) -> None:
        self._sandbox, self._made = sandbox, made
        self._known: dict[Hashable, Mapping[str, str]] = {}

    def bypassed(self, variables: Mapping[str, str]) -> dict[str, str]:
        """Return a command's variables, changed where its clients would read such a file."""
        changed = dict(variables)
        for database in self._made:
            for kind in (kind for kind in database.listed_kinds or (database.kind,) if kind.option_file_variables):
                # One kind builds on the HOME that another has made.
                paths = {name: changed[name] for name in kind.option_file_variables if variables.get(name)}
                users = tuple(name for name in paths if self._is_users(name, variables))
                if (key := (database.name, kind.name, users, *paths.items())) not in self._known:
                    places = OptionPlaces(paths=paths, of_the_user=users, new_folder=self._new_home)
                    self._known[key] = kind.option_file_overrides(database, places)
                changed.update(self._known[key])
        return changed

    def _is_users(self, name: str, variables: Mapping[str, str]) -> bool:
        """Tell whether a variable's path is the user's: from the host, or outside the sandbox and the spec's folder."""
        if variables[name] == os.environ.get(name):
            return True
        path = os.path.normpath(self._sandbox.path(variables[name]))
        own = (self._sandbox.root, self._sandbox.work, variables.get("SPEC_DIR"))
        return not any(folder and is_within(path, folder) for folder in own)

    def _new_home(self) -> str:
        return self._sandbox.new_folder("home")
