"""What is alike in how commands name a database on any server: options, keywords, variables and bare words."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping

from bintest.database.original import Original
from bintest.database.server_based.names import hosts_in

GAP = r"(?:=|[\0 \t]+)"
_SHELL_WORD = r"""(?:'[^']*'|"[^"]*"|[^\s\0;&|<>'"])+"""


class ServerOriginal(Original):
    """A database on a server. `options` has the dbname, the host and the port, and may have the user and password.

    With `is_loose`, for a copy on another server, the name alone decides: a host may have many spellings.
    """

    # Patterns: a URL, the name of a client (as a group), and the last letter of a flag whose value is no database.
    url: str
    clients: str
    other_flags: str
    # By the keys of `options`, the named values that hold them.
    variables: Mapping[str, str]

    def __init__(self, options: Mapping[str, str], hosts: str, is_loose: bool) -> None:
        self._options, self._is_loose = options, is_loose
        self.name = options.get("dbname", "")
        self._hosts = hosts_in(hosts)
        self._ports = set(options["port"].split(","))
        self._server_key = (frozenset(self._hosts), frozenset(self._ports))

    def suspect(self, text: str, cwd: str) -> str | None:
        """Find the name as a word of its own, or two out of the name, the host and the port."""
        text = re.sub(self.url, lambda url: url[0] if self.name in text.replace(url[0], "") else "", text)
        before = rf"(?:^[^\0]*|\0[^\0-][^\0]*|\0-[^\0]*[^\0{self.other_flags}])"
        if re.search(rf"{before}[\0=]{re.escape(self.name)}(?![^\0])", text):
            return self.name
        words = re.findall(r"[\w.-]+", text)
        found = [next(filter(self._tester(key), words), None) for key in ("host", "port", "dbname")]
        return " and ".join(filter(None, found)) if found.count(None) < 2 else None

    def _is_named_in(self, text: str) -> bool:
        return "\1" in self.redirect(text, defaultdict(lambda: "\1"), "/") and "\1" not in text

    def _tester(self, key: str) -> Callable[[str], bool]:
        if key == "host":
            return lambda value: not value.startswith(("-", "$")) and not self._hosts.isdisjoint(hosts_in(value))
        return lambda value: value in self._ports if key == "port" else value == self._options.get(key)

    def _is_same_server(self, hosts: list[str], ports: list[str]) -> bool:
        # What a text leaves out comes from the environment, and so may well be this server.
        is_same_host = not hosts or any(not self._hosts.isdisjoint(hosts_in(host)) for host in hosts)
        return is_same_host and (not ports or not self._ports.isdisjoint(ports))

    def _with_server(self, text: str, copy: Mapping[str, str], option: Callable[[str], str]) -> tuple[str, bool] | None:
        """Put the copy's server in a text, and tell if that is for a client. Return None if it names another server.

        `option` gives the pattern of one of the `options`.
        """
        hosts, ports = ([found["value"] for found in re.finditer(option(key), text)] for key in ("host", "port"))
        ports = list(filter(str.isdigit, ports))
        if not (self._is_loose or self._is_same_server([host for host in hosts if "$" not in host], ports)):
            return None
        for key, variable in self.variables.items() if self._is_loose else ():
            text = replaced(option(key), text, self._tester(key), copy[variable])
        return text, bool(self._is_loose or hosts or ports or re.search(self.clients, text))

    def _in_arguments(self, text: str, name: str, takes_a_value: Callable[[str, str], bool]) -> str:
        """Replace the name where it is a client's argument. `takes_a_value` is given a client and one of its words."""

        def in_call(call: re.Match[str]) -> str:
            previous = ""

            def replacement(word: re.Match[str]) -> str:
                nonlocal previous
                is_value, previous = takes_a_value(call[1], previous), word[0]
                return name if word[0].strip("'\"") == self.name and not is_value else word[0]

            return call[1] + re.sub(r"[^\0]+" if "\0" in call[2] else _SHELL_WORD, replacement, call[2])

        return re.sub(rf"{self.clients}((?:\0[^\0]*)+|(?:[ \t]+{_SHELL_WORD})+)", in_call, text)


def option_pattern(forms: list[str]) -> str:
    """Return a pattern with one of these forms as the group `key`, and then the group `value`."""
    return rf"""(?P<key>(?<![\w?&-])(?:{"|".join(forms)})['"]?)(?P<value>[^\s\0'";&|<>()]+)"""


def replaced(pattern: str, text: str, is_ours: Callable[[str], bool], value: str) -> str:
    return re.sub(pattern, lambda found: found["key"] + value if is_ours(found["value"]) else found[0], text)
