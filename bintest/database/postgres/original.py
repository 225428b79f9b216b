"""How a command can name a PostgreSQL database: by a URL, by keywords, by options, or by a bare word."""

import os
import re
from collections.abc import Callable, Mapping
from urllib.parse import parse_qsl, unquote

from bintest.database.original import Copy, Original
from bintest.database.postgres.address import effective_options

_SCHEME = r"(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?://"
# A URL that is a whole word may have any character in its password.
_URL = rf"""(?<![^\0=]){_SCHEME}[^\s\0/@]*@[^\s\0"';|<>()`]*|{_SCHEME}[^\s\0"';|<>()`]*"""
_URL_PARTS = r"(?s)(.*?://(?:([^:@/]*)(?::[^@/]*)?@)?([^/?]*))/?([^?]*)\??(.*)"
_GAP = r"(?:=|[\0 \t]+)"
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
_SHELL_WORD = r"""(?:'[^']*'|"[^"]*"|[^\s\0;&|<>'"])+"""
_TAKES_A_VALUE = r"-[A-Za-z]*[cUhpfnOTov]|--(?:user(?:name)?|owner|schema|table|template|command|file|host|role)"


class PostgresOriginal(Original):
    """With `is_loose`, for a copy on another server, the name alone decides: a host may have many spellings."""

    def __init__(self, options: Mapping[str, str], is_loose: bool = False) -> None:
        self._options = {"host": "", "port": "5432", **effective_options(options)}
        self.name = self._options.get("dbname", "")
        self._is_loose = is_loose
        self._hosts = _hosts(f"{self._options['host']},{self._options.get('hostaddr', self._options['host'])}")
        self._ports = set(self._options["port"].split(","))

    def redirect(self, text: str, copy: Copy, cwd: str) -> str:
        if not (self._is_loose or self.name in unquote(text) or "service" in self._options):
            return text
        text = re.sub(_URL, lambda url: self._for_url(url[0], copy), text)
        if service := self._options.get("service"):
            for key, other in (("service", "dbname"), ("PGSERVICE", "PGDATABASE")):
                pattern = rf"(?<![\w?&]){key}=(['\"]?){re.escape(service)}\1(?![\w.-])"
                text = re.sub(pattern, f"{other}={copy['PGDATABASE']}", text)
        hosts, ports = ([found["value"] for found in re.finditer(_option(key), text)] for key in ("host", "port"))
        ports = list(filter(str.isdigit, ports))
        if not (self._is_loose or self._is_same_server([host for host in hosts if "$" not in host], ports)):
            return text
        for key, variable in _VARIABLES.items() if self._is_loose else ():
            text = _replaced(_option(key), text, self._tester(key), copy[variable])
        # Elsewhere -d may mean anything.
        is_client = bool(self._is_loose or hosts or ports or re.search(_CLIENTS, text))
        # In `--db postgres`, the word more likely names the kind of database.
        named = _option("dbname", is_client) if is_client or self.name != "postgres" else _option("only a name")
        for pattern in (named, r"(?P<key>\\c(?:onnect)? +)(?P<value>[\w-]+)"):
            text = _replaced(pattern, text, self.name.__eq__, copy["PGDATABASE"])
        call = rf"{_CLIENTS}((?:\0[^\0]*)+|(?:[ \t]+{_SHELL_WORD})+)"
        return re.sub(call, lambda found: found[1] + self._in_arguments(found[1], found[2], copy["PGDATABASE"]), text)

    def doubt(self, text: str, cwd: str) -> str | None:
        """The name as a word of its own, or two out of the name, the host and the port."""
        text = re.sub(_URL, lambda url: url[0] if self.name in text.replace(url[0], "") else "", text)
        if re.search(rf"(?:^[^\0]*|\0[^\0-][^\0]*|\0-[^\0]*[^\0ctn])[\0=]{re.escape(self.name)}(?![^\0])", text):
            return self.name
        words = re.findall(r"[\w.-]+", text)
        found = [next(filter(self._tester(key), words), None) for key in ("host", "port", "dbname")]
        return " and ".join(filter(None, found)) if found.count(None) < 2 else None

    def _tester(self, key: str) -> Callable[[str], bool]:
        if key == "host":
            return lambda value: not value.startswith(("-", "$")) and not self._hosts.isdisjoint(_hosts(value))
        return lambda value: value in self._ports if key == "port" else value == self._options.get(key)

    def _is_same_server(self, hosts: list[str], ports: list[str]) -> bool:
        """What a text leaves out comes from the environment, and so may well be this server."""
        is_same_host = not hosts or any(not self._hosts.isdisjoint(_hosts(host)) for host in hosts)
        return is_same_host and (not ports or not self._ports.isdisjoint(ports))

    def _for_url(self, url: str, copy: Copy) -> str:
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

    def _in_arguments(self, client: str, arguments: str, name: str) -> str:
        previous = ""

        def replacement(word: re.Match[str]) -> str:
            nonlocal previous
            is_value = re.fullmatch(_TAKES_A_VALUE, previous) or (previous == "-t" and client != "psql")
            previous = word[0]
            return name if word[0].strip("'\"") == self.name and not is_value else word[0]

        return re.sub(r"[^\0]+" if "\0" in arguments else _SHELL_WORD, replacement, arguments)


def _option(key: str, has_short_flag: bool = True) -> str:
    letters, words = _SPELLINGS[key]
    forms = [rf"--?(?:[\w-]*-|pg)?(?i:{words}){_GAP}", rf"(?:\w*_|PG)?(?i:{words})=", rf"{key} *= *"]
    if letters and has_short_flag:
        forms.append(rf"-[AaXqtwe]*[{letters}]{_GAP}?")
    return rf"""(?P<key>(?<![\w?&-])(?:{"|".join(forms)})['"]?)(?P<value>[^\s\0'";&|<>()]+)"""


def _replaced(pattern: str, text: str, is_ours: Callable[[str], bool], value: str) -> str:
    return re.sub(pattern, lambda found: found["key"] + value if is_ours(found["value"]) else found[0], text)


def _hosts(text: str) -> set[str]:
    """With one spelling for all that mean this machine."""
    local = ("", "localhost", "::1", os.uname().nodename.lower())
    hosts = text.lower().split(",")
    return {"localhost" if host in local or re.match(r"[/@]|127\.[\d.]+$", host) else host for host in hosts}
