"""How a command can name a MySQL database: by a URL, by a Go DSN, by options, by a bare word, or within SQL."""

import functools
import re
from typing import TYPE_CHECKING
from urllib.parse import unquote

from bintest.database.kind import ABSENT
from bintest.database.mysql.account_names import is_own_account
from bintest.database.mysql.address import NO_PORT, Address, login_in, parse_url
from bintest.database.mysql.patterns import CLIENT, SCHEME
from bintest.database.mysql.sql.qualifiers import BEFORE_A_DATABASE, BEFORE_A_TABLE
from bintest.database.original import CopyValues
from bintest.database.server_based.original import GAP, ServerOriginal, option_pattern, replaced
from bintest.errors import RunError
from bintest.text.decoding import to_bytes

if TYPE_CHECKING:
    from bintest.sandbox.fence.guarded import GuardedOriginal

# A URL that is a whole word may have any character in its password.
_URL = rf"""(?<![^\0=]){SCHEME}[^\s\0/@]*@(?!tcp\()[^\s\0"';|<>()`]*|{SCHEME}(?![^\s\0/]*\()[^\s\0"';|<>()`]*"""
_DSN = r"""(?P<login>(?:[^\s\0"'=/@]*@)?)(?:(?P<net>tcp|unix)\((?P<place>[^()\s\0]*)\)|(?<=@))/(?P<name>[\w$-]+)"""
# For each option: its letters as a short flag, and the last word of a long flag, a keyword or a variable.
_SPELLINGS = {
    "dbname": ("dD", "dbname|database|db|db[-_]name|database[-_]name|schema"),
    "only a name": ("", "dbname|mysql_database|db[-_]name|database[-_]name"),
    "host": ("hH", "host|hostname|server"),
    "port": ("P", "port"),
    "socket": ("S", "socket|unix_port"),
    "user": ("u", "user|username"),
    "password": ("", "password|pwd"),
}
_TAKES_A_VALUE = r"-[ABNfstv]*[euhPSrw]|--(?:user|host|execute|where|result-file)"
_VARIABLES = {
    "host": "MYSQL_HOST",
    "port": "MYSQL_TCP_PORT",
    "socket": "MYSQL_UNIX_PORT",
    "user": "MYSQL_USER",
    "password": "MYSQL_PWD",
}


class MysqlOriginal(ServerOriginal):
    url = _URL
    clients = f"({CLIENT})"
    other_flags = "eu"
    variables = _VARIABLES

    def __init__(self, address: Address, is_loose: bool = False) -> None:
        options = {"dbname": address.database, "host": address.host, "port": str(address.port)}
        login = {"user": address.user, "password": address.password, "socket": address.socket}
        super().__init__({**options, **login}, address.host, is_loose)

    def redirect(self, text: str, copy: CopyValues, cwd: str) -> str:
        if not (self._is_loose or self.name in unquote(text)):
            return text
        text = re.sub(_DSN, lambda dsn: self._for_dsn(dsn, copy), text)
        text = re.sub(_URL, lambda url: self._for_url(url[0], copy), text)
        if (on_this_server := self._with_server(text, copy, _option)) is None:
            return text
        (text, is_client), name = on_this_server, copy["MYSQL_DATABASE"]
        for key in ("host", "port", "socket") if is_client and _is_relayed(copy) else ():
            # A relay on a port has no socket file.
            if ABSENT not in (value := copy[_VARIABLES[key]]):
                text = replaced(_option(key), text, self._tester(key), value)
        if self._is_loose and (password := self._options["password"]):
            text = re.sub(rf"(?<![^\0\s])-p{re.escape(password)}(?![^\0\s])", lambda _: f"-p{copy['MYSQL_PWD']}", text)
        # Elsewhere -d may mean anything. In `--db mysql`, the word more likely names the kind of database.
        named = _option("dbname", is_client) if is_client or self.name != "mysql" else _option("only a name")
        text = replaced(named, text, self.name.__eq__, name)
        text = self._in_arguments(text, name, lambda _, word: bool(re.fullmatch(_TAKES_A_VALUE, word)))
        return re.sub(self._in_sql(), lambda found: found[1] + name, text)

    def guarded(self, copy: CopyValues | None) -> "GuardedOriginal":
        from bintest.database.mysql.fence.endpoints import MysqlEndpoints
        from bintest.database.mysql.fence.relaying import DEMANDS_TLS, Substitute, relay
        from bintest.database.server_based.endpoints import socket_address
        from bintest.sandbox.fence.guarded import GuardedDatabase

        host, port, socket = (self._options[key] for key in ("host", "port", "socket"))
        substitute = None
        if copy and is_own_account(copy["MYSQL_USER"]):
            substitute = Substitute(
                account=to_bytes(copy["MYSQL_USER"]),
                user=to_bytes(self._options["user"]),
                has_password=bool(self._options["password"]),
                is_by_socket=bool(socket),
            )
        return GuardedDatabase(
            title=f"the database '{self.name}'",
            key=(self.name, self._server_key),
            server_key=self._server_key,
            name=self.name,
            server=MysqlEndpoints([(host, int(port)), *([socket_address(socket)] if socket else [])]),
            host=host,
            relay=functools.partial(relay, substitute=substitute),
            copy_demands_tls=bool(copy and re.search(DEMANDS_TLS, copy["DATABASE_URL"])),
            is_named_in=self._is_named_in,
        )

    def _in_sql(self) -> str:
        """Return a pattern for the name in SQL. It is strict, as any text may be SQL: `from shop.x import` is not."""
        name, quote = re.escape(self.name), r"\\?`"
        whole = rf"{name}(?:{quote})?(?:\s*(?:[;\0\"'\n]|\Z)|\s+(?i:default|character|charset|collate)\b)"
        qualifier = rf"{name}(?:{quote})?\.(?![\w.]+\s+import\b)[\w`\\]"
        starts = (
            rf"\b{BEFORE_A_DATABASE}(?:\s+|\s*{quote})(?={whole})",
            rf"\b{BEFORE_A_TABLE}(?:\s+|\s*{quote})(?={qualifier})",
        )
        return rf"({'|'.join(starts)}){name}"

    def _for_url(self, url: str, copy: CopyValues) -> str:
        try:
            address = parse_url(url)
        except RunError:
            return url
        has_port = re.search(r":\d+(?:[/?]|$)", url.rpartition("@")[2])
        is_same_server = self._is_same_server([address.host], [str(address.port)] if has_port else [])
        if address.database != self.name or not (self._is_loose or is_same_server):
            return url
        if self._is_loose and address.scheme == "mysql://":
            return copy["DATABASE_URL"]
        if self._is_loose:
            return f"{address.scheme}{_login(copy)}{_place(copy)}/{copy['MYSQL_DATABASE']}"
        if _is_relayed(copy):
            relayed = address.at(*_relay_of(copy, bool(address.socket))).replace(database=copy["MYSQL_DATABASE"])
            return login_in(url) + relayed.location
        return re.sub(r"/[^/?]*(?=\?|$)(?!.*@[^?=]*/)", lambda _: f"/{copy['MYSQL_DATABASE']}", url, count=1)

    def _for_dsn(self, dsn: re.Match[str], copy: CopyValues) -> str:
        host, _, port = (dsn["place"] or "").rpartition(":") if dsn["net"] == "tcp" else ("", "", "")
        is_same_server = self._is_same_server([host.strip("[]")] if host else [], [port] if port.isdigit() else [])
        if dsn["name"] != self.name or not (self._is_loose or is_same_server):
            return dsn[0]
        if _is_relayed(copy) and not self._is_loose:
            host, number, socket = _relay_of(copy, dsn["net"] == "unix")
            place = f"unix({socket})" if socket else f"tcp({host}:{number})"
            return f"{dsn['login']}{place}/{copy['MYSQL_DATABASE']}"
        start = f"{_login(copy)}tcp({_place(copy)})/" if self._is_loose else dsn[0].removesuffix(self.name)
        return start + copy["MYSQL_DATABASE"]


def _is_relayed(copy: CopyValues) -> bool:
    from bintest.database.mysql.sessions import RELAYED

    return copy["MYSQL_DATABASE"] in RELAYED


def _relay_of(copy: CopyValues, wants_socket: bool) -> tuple[str, int, str]:
    """Return the host, the port and the socket file by which to reach the copy's relay."""
    relay = parse_url(copy["DATABASE_URL"])
    if relay.socket and (wants_socket or relay.port == NO_PORT):
        return relay.host, relay.port, relay.socket
    return "127.0.0.1", relay.port, ""


def _login(copy: CopyValues) -> str:
    return f"{copy['MYSQL_USER']}:{copy['MYSQL_PWD']}@"


def _place(copy: CopyValues) -> str:
    return f"{copy['MYSQL_HOST']}:{copy['MYSQL_TCP_PORT']}"


def _option(key: str, has_short_flag: bool = True) -> str:
    letters, words = _SPELLINGS[key]
    forms = [rf"--?(?:[\w-]*-)?(?i:{words}){GAP}", rf"(?:\w*_)?(?i:{words}) *= *"]
    return option_pattern([*forms, rf"-[ABNfstv]*[{letters}]{GAP}?"] if letters and has_short_flag else forms)
