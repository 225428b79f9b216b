"""Redirecting commands to the databases that bintest makes, in place of the user's own.

A URL, a variable or a path can reach a command in these ways, and each goes through a layer's Redirector:

- as a variable of the host, inherited or written as ${NAME}: `host`, `inheritable` and `placeholders`;
- as the host's value for a name that only another driver gives: `withheld`;
- in a client's option file under a HOME of the user's: `client_files`;
- as any other variable or named value: `variable` and `environment`;
- as an argument or in a shell's script: `words`;
- as input, in a dialog, from a stub, or in a file that the spec writes: `text`.

It does not matter what the command is. Where the database does not exist, its names are dead ends.
This is a convenience, and needs no further spellings: what it misses, the fence stops.
"""

import contextlib
import os
from collections.abc import Collection, Container, Mapping, Sequence

from bintest.database.kind import ABSENT, UNSET, Kind
from bintest.database.original import CopyValues, Original
from bintest.errors import RunError
from bintest.resources.client_files import ClientFiles
from bintest.resources.foreign_values import ForeignVariable, foreign_values
from bintest.sandbox.environment import Layer, Variables
from bintest.sandbox.folders import Sandbox
from bintest.spec.model import Database
from bintest.text.display import listed
from bintest.text.variables import names_used


class Redirector:
    """Replaces originals by copies for a layer's `databases`. Those `below` exist only in a suite's files."""

    def __init__(self, sandbox: Sandbox, databases: Mapping[str, Database], below: Sequence[Database] = ()) -> None:
        self._sandbox = sandbox
        self._is_for_suite = bool(below)
        self.isolated = {name: database for name, database in databases.items() if database.is_isolated}
        self.shared = [each for each in (*databases.values(), *below) if not each.is_isolated]
        self._below = [each for each in below if each.name not in databases and not self._is_shared_too(each)]
        self.copies: dict[str, CopyValues] = {}
        self.originals: list[tuple[str, Original]] = []
        # Variables that hold a part of an original's url, each with its database: its name, or its folder.
        self._names: dict[str, str] = {}
        self._folders: dict[str, str] = {}
        self._is_frozen = False
        # The variables that go into the url of any entry.
        self._in_urls: set[str] = set()
        self.client_files = ClientFiles(sandbox, self.replaced_databases)
        # Paths of databases in a workdir at which the user had no file.
        self.free_names: set[str] = set()

    def find_originals(self, unredirected: Variables, of_services: Collection[str]) -> None:
        """Find the originals. Until `freeze`, a fixture may yet change a url.

        A server that is one of a suite's services is the suite's to prepare, and holds nothing of the user's.
        """
        if self._is_frozen:
            return
        self.originals, self._names, self._folders = [], {}, {}
        self._in_urls = self._sources_of_urls(unredirected)
        for database in self.isolated.values():
            # A url that cannot be read is reported when its database is made.
            with contextlib.suppress(RunError):
                is_own_server = self._is_for_suite and unredirected.sources_of(database.url or "").keys() & of_services
                if database.url and not is_own_server and (url := unredirected.expand(database.url)):
                    self._find(database, url, unredirected)

    def freeze(self, like: "Redirector | None" = None) -> None:
        """Stop looking for originals. The sandbox of an `init` takes those of the file that needs it, from `like`."""
        self._is_frozen = True
        if like:
            self.originals, self._names, self._folders = like.originals, like._names, like._folders
            self.isolated, self._in_urls = {**self.isolated, **like.isolated}, like._in_urls

    def redirect_to(self, name: str, copy: CopyValues, is_in_place: bool = False) -> None:
        if copy:
            self.copies[name] = copy
        if is_in_place:
            self.originals = [each for each in self.originals if each[0] != name]

    @property
    def replaced_databases(self) -> list[Database]:
        """List the definitions whose named values replace the host's."""
        return [*self.isolated.values(), *self._below]

    @property
    def absent(self) -> list[str]:
        return sorted({each.name for each in self.replaced_databases} - {*self.copies})

    def placeholders(self) -> dict[str, str]:
        """Return dummy values for the databases that do not exist here, so that none falls back to the host's."""
        values: dict[str, str] = {}
        for database in self._below:
            # These are none of the suite's, so its commands get no variable that they would not have had.
            for name, value in database.named(database.kind.absent_values()).items():
                if "DATABASE_" in name:
                    values[name] = value if name in os.environ else UNSET
                elif name in database.kind.dummy_values and database.url is None:
                    values[name] = value
        for name, database in self.isolated.items():
            values.update({} if name in self.copies else database.named(database.kind.absent_values()))
        return values

    def host(self) -> dict[str, str]:
        """Return the host's variables. One with the same value as a replaced URL is replaced too."""
        host = dict(os.environ)
        for database in (each for each in self.replaced_databases if each.url is None):
            for name, value in database.named(self.copies.get(database.name) or database.kind.absent_values()).items():
                if "DATABASE_" in name and os.environ.get(name):
                    twins = [other for other in os.environ if os.environ[other] == os.environ[name]]
                    host.update({other: value for other in twins if other == name or not self._is_read(other)})
        for kind, databases in self._by_kind().items():
            host.update(dict.fromkeys(kind.misleading_variables(databases, host), UNSET))
        for name in self.withheld(asked_for=os.environ):
            del host[name]
        return host

    def host_variables(self, *layers: Layer) -> Variables:
        """Return the variables of a command that runs on the host, such as a build, with `layers` on top."""
        host = {**self.host(), **{name: value for name, value in self.placeholders().items() if name in os.environ}}
        return Variables([(self.inheritable(host), False), *layers], host, self.variable)

    def withheld(self, asked_for: Container[str]) -> dict[str, ForeignVariable]:
        """Find the host's variables that would pass for a named value of a database whose driver has no such value.

        One that an entry's url uses stays. So does one that is `asked_for` by name, unless a listed driver gives it.
        """
        return {
            name: foreign
            for name, foreign in foreign_values(self.isolated.values(), self.shared).items()
            if (foreign.is_listed or name not in asked_for)
            and name not in self._in_urls
            and self.variable(name, os.environ[name]) == os.environ[name]
        }

    def inheritable(self, host: Mapping[str, str]) -> dict[str, str]:
        return {name: value for name, value in host.items() if name not in self._folders}

    def variable(self, name: str, value: str) -> str:
        if database := self._names.get(name):
            start, slash, _ = value.rpartition("/")
            return start + slash + self._copy(database)[self.isolated[database].kind.locator]
        for database, original in self.originals:
            value = original.redirect_variable(name, value, self._copy(database), self._sandbox.work) or UNSET
        return value

    def environment(self, variables: Mapping[str, str]) -> dict[str, str]:
        folders = self._folders.values()
        unchosen = {
            name: end for name, end in self._dead_ends().items() if variables.get(name) in (None, os.environ.get(name))
        }
        return {
            name: value
            for name, value in {**variables, **unchosen}.items()
            if UNSET not in value and (value not in folders or name in ("SPEC_DIR", "SANDBOX", "INPUTS"))
        }

    def words(self, words: Sequence[str], cwd: str) -> Sequence[str]:
        for name, folder in self._folders.items():
            if any(word.rpartition("=")[2].rstrip("/") == folder.rstrip("/") for word in words):
                raise RunError(f"${{{name}}} is the folder of an isolated database's original; pass ${{DATABASE_PATH}}")
        # A word with a NUL in it cannot be passed on at all.
        return words if "\0" in "".join(words) else self.text("\0".join(words), cwd).split("\0")

    def text(self, text: str, cwd: str) -> str:
        for database, original in self.originals:
            text = original.redirect(text, self._copy(database), cwd)
        return self.usable(text)

    def usable(self, text: str) -> str:
        if ABSENT not in text:
            return text
        if not self.absent:
            noun = " or ".join(kind.variable_noun for kind in self._by_kind() if kind.variable_noun) or "a variable"
            raise RunError(f"this uses {noun} of the host's, which would bypass the database that bintest made")
        raise RunError(f"{self.why_absent()}; use it in the database's 'init' or in a file's setup")

    def why_absent(self) -> str:
        names = listed(f"'{name}'" for name in self.absent)
        return f"the database {names} is made for each file and does not exist here, and yours is never used instead"

    def _copy(self, name: str) -> CopyValues:
        return {**self.isolated[name].kind.absent_values(), **self.copies.get(name, {})}

    def _dead_ends(self) -> dict[str, str]:
        """Return variables that keep the clients of a list's other drivers from finding the machine's own server."""
        others = {kind for each in self.isolated.values() for kind in each.listed_kinds} - self._by_kind().keys()
        return {name: end for kind in others for name, end in kind.dummy_values.items() if "DATABASE_" not in name}

    def _sources_of_urls(self, unredirected: Variables) -> set[str]:
        """Find the variables that the entries' urls use, and those that name the file of a shared entry."""
        names: set[str] = set()
        sandbox = self._sandbox
        for database in (each for each in (*self.isolated.values(), *self.shared) if each.url):
            names.update(names_used(written := database.url or ""))
            with contextlib.suppress(RunError):
                names.update(unredirected.sources_of(written))
                path = database.kind.path_of(unredirected.expand(written), sandbox.work, sandbox.home)
                if path and not database.is_isolated:
                    names.update(name for name, value in os.environ.items() if os.path.normpath(value) == path)
        return names

    def _is_shared_too(self, database: Database) -> bool:
        """Tell whether some file is meant to use the original, so that the suite may prepare it."""
        names = database.named({"DATABASE_URL": "", "DATABASE_PATH": ""})
        return any(map(self._is_read, names)) or any(each.name == database.name for each in self.shared)

    def _is_read(self, variable: str) -> bool:
        return any(f"${{{variable}{end}" in (each.url or "") for each in self.shared for end in "}:")

    def _find(self, database: Database, url: str, unredirected: Variables) -> None:
        name, written, kind = database.name, database.url or "", database.kind
        original = kind.original(url, self._sandbox)
        if original is None:
            return
        self.originals.append((name, original))
        # A suite may be what builds the template. To a file it is as much an original as the url's database.
        template = None if self._is_for_suite else database.template
        if template and (beside := kind.original(url, self._sandbox, unredirected.expand(template))):
            self.originals.append((name, beside))
        for variable, value in unredirected.sources_of(written).items():
            if value == os.environ.get(variable) and original.lies_in(value):
                self._folders[variable] = value
            with contextlib.suppress(RunError):
                altered = unredirected.with_value(variable, f"{value}x").expand(written)
                if kind.database_in(altered) != kind.database_in(url) and "=" not in value:
                    self._names[variable] = name

    def _by_kind(self) -> dict[Kind, list[Database]]:
        found: dict[Kind, list[Database]] = {}
        for database in (*self.replaced_databases, *self.shared):
            found.setdefault(database.kind, []).append(database)
        return found
