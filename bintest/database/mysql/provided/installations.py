"""The builds of MariaDB and MySQL on this machine, and choosing the one that a database asks for."""

import functools
import glob
import os
import re

from bintest.database.server_based.programs import output_of
from bintest.disk import find_program, shown_path
from bintest.errors import Unavailable
from bintest.text.display import listed

_SERVERS = ("mariadbd", "mysqld")
_USUAL = (
    "/usr/sbin",
    "/usr/libexec",
    "/usr/local/mysql/bin",
    *(f"{prefix}/opt/{name}*/bin" for prefix in ("/opt/homebrew", "/usr/local") for name in ("mariadb", "mysql")),
)
_INSTALL = (
    "install MariaDB or MySQL (Debian: apt-get install mariadb-server-core mariadb-client-core; "
    "Homebrew: brew install mariadb), or set BINTEST_MYSQL_BIN"
)


class Installation:
    """The server program at a real path. It is run only when a spec needs its version."""

    def __init__(self, server: str) -> None:
        self.server = server
        self.base = os.path.dirname(os.path.dirname(server))

    @property
    def is_mariadb(self) -> bool:
        return "mariadb" in self._version.lower()

    @property
    def major(self) -> int:
        """The major version, or 0 if it does not run here."""
        found = re.search(r"\bVer (\d+)", self._version)
        return int(found[1]) if found else 0

    def program(self, *names: str) -> str | None:
        """Find the first of these programs that came with the server."""
        folders = ":".join((os.path.dirname(self.server), f"{self.base}/bin", f"{self.base}/scripts"))
        return next(filter(None, (find_program(name, folders) for name in names)), None)

    @functools.cached_property
    def _version(self) -> str:
        return output_of(self.server, "--no-defaults", "--version").removeprefix(self.server)


def find_installations() -> list[Installation]:
    """List the installations in the order of preference."""
    if given := os.environ.get("BINTEST_MYSQL_BIN"):
        folders = [folder for folder in given.split(":") if folder]
    else:
        usual = (folder for pattern in _USUAL for folder in sorted(glob.glob(pattern)))
        folders = [*os.environ.get("PATH", os.defpath).split(":"), *usual]
    found = [path for folder in folders for name in _SERVERS if (path := find_program(name, folder))]
    if given and not found:
        raise Unavailable(f"BINTEST_MYSQL_BIN is {given}, which has neither mariadbd nor mysqld")
    return [Installation(server) for server in dict.fromkeys(map(os.path.realpath, found))]


def choose(installations: list[Installation], version: int | None) -> Installation:
    if not installations:
        raise Unavailable(f"no MySQL or MariaDB server was found: {_INSTALL}")
    for installation in installations:
        if version in (None, 0) or installation.major == version:
            return installation
    found = listed(f"{each.major} ({shown_path(each.server)})" for each in installations)
    raise Unavailable(f"no MySQL or MariaDB {version} was found, only {found}; install it, or set BINTEST_MYSQL_BIN")
