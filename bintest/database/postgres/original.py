"""How a command can name a PostgreSQL database: by a URL, by keywords, by options, or by a bare word."""

import getpass
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, unquote

from bintest.database.original import CopyValues
from bintest.database.postgres.address import effective_options
from bintest.database.server_based.original import GAP, ServerOriginal, option_pattern, replaced

if TYPE_CHECKING:
    from bintest.sandbox.fence.guarded import GuardedOriginal

_SCHEME = r"(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?://"
# A URL that is a whole word may have any character in its password.
_URL = rf"""(?<![^\0=]){_SCHEME}[^\s\0/@]*@[^\s\0"';|<>()`]*|{_SCHEME}[^\s\0"';|<>()`]*"""
_URL_PARTS = r"(?s)(.*?://(?:([^:@/]*)(?::[^@/]*)?@)?([^/?]*))/?([^?]*)\??(.*)"
# For each option: its letters as a short flag, and the last word of a long flag, a keyword or a variable.
_SPELLINGS = {
    "dbname": ("dD", "dbname|database|db|db[-_]name|database[-_]name"),
    "only a name": ("", "dbname|pgdatabase|db[-_]name|database[-_]name"),
    "host": ("hH", "host|hostaddr|hostname|server"),
    "port": ("pP", "port"),
    "user": ("Uu", "user|username"),
    "password": ("", "password"),
}
_VARIABLES = {"host": "PGHOST", "port": "PGPORT", "user": "PGUSER", "password": "PGPASSWORD"}
_ABOUT_THE_SERVER = r"(?i)(?:host|hostaddr|port|user|password|passfile|dbname|service|ssl\w*|channel_binding|gss\w+)="
_CLIENTS = r"(?<![\w.-])(psql|pgcli|pgbench|pg_dump|pg_restore|(?:drop|create|vacuum|reindex|cluster)db)"
_TAKES_A_VALUE = r"-[A-Za-z]*[cUhpfnOTov]|--(?:user(?:name)?|owner|schema|table|template|command|file|host|role)"


class PostgresOriginal(ServerOriginal):
    url = _URL
    clients = _CLIENTS
    other_flags = "ctn"
    variables = _VARIABLES

    def __init__(self, options: Mapping[str, str], is_loose: bool = False) -> None:
        options = {"host": "", "port": "5432", **effective_options(options)}
        super().__init__(options, f"{options['host']},{options.get('hostaddr', options['host'])}", is_loose)

    def redirect(self, text: str, copy: CopyValues, cwd: str) -> str:
        if not (self._is_loose or self.name in unquote(text) or "service" in self._options):
            return text
        text = re.sub(_URL, lambda url: self._for_url(url[0], copy), text)
        if service := self._options.get("service"):
            for key, other in (("service", "dbname"), ("PGSERVICE", "PGDATABASE")):
                pattern = rf"(?<![\w?&]){key}=(['\"]?){re.escape(service)}\1(?![\w.-])"
                text = re.sub(pattern, f"{other}={copy['PGDATABASE']}", text)
        if (on_this_server := self._with_server(text, copy, _option)) is None:
            return text
        # Elsewhere -d may mean anything.
        text, is_client = on_this_server
        # In `--db postgres`, the word more likely names the kind of database.
        named = _option("dbname", is_client) if is_client or self.name != "postgres" else _option("only a name")
        for pattern in (named, r"(?P<key>\\c(?:onnect)? +)(?P<value>[\w-]+)"):
            text = replaced(pattern, text, self.name.__eq__, copy["PGDATABASE"])
        return self._in_arguments(text, copy["PGDATABASE"], _takes_a_value)

    def guarded(self, copy: CopyValues | None) -> "GuardedOriginal":
        from bintest.database.postgres.fence.endpoints import PostgresEndpoints, addresses_in
        from bintest.database.postgres.fence.relaying import DEMANDS_TLS, relay
        from bintest.sandbox.fence.guarded import GuardedDatabase

        options = self._options
        # The copy's address may be that of the relay for `crash`, which reaches every database of the server.
        beside = addresses_in({"host": copy["PGHOST"], "port": copy["PGPORT"]}) if copy else ()
        name, host = self.name or options.get("user") or getpass.getuser(), options["host"].partition(",")[0]
        return GuardedDatabase(
            title=f"the database '{name}'",
            key=(name, self._server_key),
            server_key=self._server_key,
            name=name,
            server=PostgresEndpoints([*addresses_in(options), *beside]),
            host="" if host.startswith(("/", "@")) else host,
            relay=relay,
            copy_demands_tls=bool(copy and re.search(DEMANDS_TLS, copy["DATABASE_URL"])),
            is_named_in=self._is_named_in,
        )

    def _for_url(self, url: str, copy: CopyValues) -> str:
        start, user, address, path, query = re.fullmatch(_URL_PARTS, url).groups("")  # type: ignore[union-attr]
        given = dict(parse_qsl(query))
        places = [re.fullmatch(r"(?s)\[?(.*?)\]?(?::(\d+))?", each).groups("") for each in address.split(",")]  # type: ignore[union-attr]
        hosts = [unquote(host) for host in (*(host for host, _ in places), given.get("host")) if host]
        ports = [port for port in (*(port for _, port in places), given.get("port")) if port]
        name = given.get("dbname") or unquote(path)
        is_by_service = not name and "service" in given and given["service"] == self._options.get("service")
        is_named = (name or unquote(user) or given.get("user")) == self.name
        if not (is_by_service or (is_named and (self._is_loose or self._is_same_server(hosts, ports)))):
            return url
        parameters = [each for each in query.split("&") if each and not each.startswith("dbname=")]
        if not is_by_service and not self._is_loose and copy["PGPORT"] in self._ports:
            return f"{start}/{copy['PGDATABASE']}{'?' * bool(parameters)}{'&'.join(parameters)}"
        # The URL of a copy on another server has parameters already.
        kept = [each for each in parameters if self._is_loose and not re.match(_ABOUT_THE_SERVER, each)]
        return "&".join([copy["DATABASE_URL"], *kept])


def _takes_a_value(client: str, word: str) -> bool:
    return bool(re.fullmatch(_TAKES_A_VALUE, word)) or (word == "-t" and client != "psql")


def _option(key: str, has_short_flag: bool = True) -> str:
    letters, words = _SPELLINGS[key]
    forms = [rf"--?(?:[\w-]*-|pg)?(?i:{words}){GAP}", rf"(?:\w*_|PG)?(?i:{words})=", rf"{key} *= *"]
    if letters and has_short_flag:
        forms.append(rf"-[AaXqtwe]*[{letters}]{GAP}?")
    return option_pattern(forms)
