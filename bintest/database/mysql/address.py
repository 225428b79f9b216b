"""A mysql:// URL. Tools disagree on its parameters, so several spellings are read, and the rest are left alone."""

import os
import re
from collections.abc import Mapping
from urllib.parse import parse_qsl, quote, unquote

from bintest.database.mysql.patterns import SCHEME
from bintest.errors import RunError
from bintest.frozen import Frozen

# Up to the parameters. The last @ ends the password, which may hold any character.
_PARTS = (
    rf"(?s)(?P<scheme>{SCHEME})(?:(?P<user>[^:/?]*?)(?::(?P<password>.*))?@)?"
    r"(?:\[(?P<numeric>[^\]]*)\]|(?P<host>[^:/?@]*))(?::(?P<port>[^/?@]*))?(?:/(?P<database>[^?]*))?\??"
)
_BEFORE_PARAMETERS = r"\?(?=[\w.-]+=)"
_USUAL_PORT = 3306
# Beside a socket file, for a server that has no port. Nothing listens there.
NO_PORT = 1
_NAMES_A_SOCKET = r"(?i)(?:unix[-_]?socket|socket(?:[-_]?path)?)="


class Address(Frozen):
    host: str
    port: int
    user: str
    password: str
    database: str = ""
    # If there is one, it is used, and not the host.
    socket: str = ""
    scheme: str = "mysql://"
    # As it was written.
    query: str = ""

    @property
    def parameters(self) -> Mapping[str, str]:
        return _parameters(self.query)

    @property
    def place(self) -> str:
        return self.socket or self._authority

    @property
    def location(self) -> str:
        """What follows the login in its url."""
        return f"{self._authority}/{quote(self.database)}{'?' * bool(self.query)}{self.query}"

    @property
    def url(self) -> str:
        password = f":{quote(self.password, safe='')}" if self.password else ""
        login = f"{quote(self.user, safe='')}{password}"
        return f"{self.scheme}{login}@{self.location}"

    def at(self, host: str, port: int, socket: str = "") -> "Address":
        """Return the same login at another place. A parameter for the socket file keeps its spelling."""
        parameters = list(filter(None, self.query.split("&")))
        named = [found[0] for each in parameters if (found := re.match(_NAMES_A_SOCKET, each))] or ["socket="]
        others = [each for each in parameters if not re.match(_NAMES_A_SOCKET, each)]
        query = "&".join([*others, *(name + quote(socket) for name in named if socket)])
        return self.replace(host=host, port=port, socket=socket, query=query)

    @property
    def _authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def login_in(url: str) -> str:
    """Return a url's scheme, user and password as they were written."""
    start = re.split(_BEFORE_PARAMETERS, url, maxsplit=1)[0]
    return start[: start.rfind("@") + 1] or f"{start.partition('//')[0]}//"


def parse_url(url: str) -> Address:
    start, query = (*re.split(_BEFORE_PARAMETERS, url, maxsplit=1), "")[:2]
    found = re.fullmatch(_PARTS, start)
    if found is None:
        raise RunError("a MySQL url has the form mysql://user:password@host:port/database")
    parts = found.groupdict("")
    given = _parameters(query)
    port = parts["port"] or str(_USUAL_PORT)
    if not (re.fullmatch("[0-9]{1,5}", port) and int(port) < 2**16):
        raise RunError("the port in a MySQL url is a number below 65536")
    if misplaced := sorted(given.keys() & {"database", "db", "dbname", "host", "port"}):
        raise RunError(f"a MySQL url has no parameter '{misplaced[0]}'; write mysql://user:password@host:port/database")
    host = unquote(parts["numeric"] or parts["host"])
    socket = given.get("socket") or given.get("unixsocket") or given.get("socketpath") or ""
    if host.startswith("/"):
        host, socket, query = "", host, "&".join(filter(None, (query, f"socket={quote(host)}")))
    return Address(
        host=host or "localhost",
        port=int(port),
        user=unquote(parts["user"]) or given.get("user") or "root",
        password=unquote(parts["password"]) or given.get("password") or os.environ.get("MYSQL_PWD", ""),
        database=unquote(parts["database"]),
        socket=socket,
        scheme=parts["scheme"],
        query=query,
    )


def _parameters(query: str) -> dict[str, str]:
    """Parse a query string, with the names in lower case and without - and _."""
    return {re.sub("[-_]", "", name.lower()): value for name, value in parse_qsl(query)}
