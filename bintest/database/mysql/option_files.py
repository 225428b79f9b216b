"""Getting a client past the option files in a HOME of the user's.

A client reads ~/.my.cnf last, so that wins over bintest's variables and over the file in MYSQL_HOME.
"""

import os
import re

from bintest.database.option_files import OptionPlaces

_OPTIONS, _LOGINS = ".my.cnf", ".mylogin.cnf"
_CONNECTING = (b"host", b"port", b"socket", b"protocol", b"user", b"password", b"database", b"init-command")
_FAMILIES = (b"password", b"dns-srv", b"login-path")
_OF_TLS = (b"ssl", b"tls")


def home_without_connections(places: OptionPlaces, is_provided: bool) -> dict[str, str]:
    """Return another HOME, if the files in this one say anything about connecting."""
    lines = places.users_lines(_OPTIONS)
    harmless = [line for line in lines if not _is_about_connecting(line, is_provided)]
    # The file of login paths is encrypted, and has nothing but connections.
    if harmless == lines and not os.path.exists(places.in_users_home(_LOGINS) or ""):
        return {}
    return places.home_with({_OPTIONS: b"".join(harmless), _LOGINS: None})


def _is_about_connecting(line: bytes, is_provided: bool) -> bool:
    # A client takes the start of an option's name for the whole, and an included file may hold anything.
    found = re.match(rb"\s*(?:loose[-_])?(!|[\w-]+)", line.lower())
    if not found:
        return False
    name = found[1].replace(b"_", b"-")
    families = (b"!", *_FAMILIES, *(_OF_TLS if is_provided else ()))
    return name.startswith(families) or any(option.startswith(name) for option in _CONNECTING)
