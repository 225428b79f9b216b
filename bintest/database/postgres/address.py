"""Where a PostgreSQL database is: URLs, libpq's options, and what the host's variables add to them."""

import contextlib
import os
import re
import threading
from collections.abc import Iterator, Mapping
from urllib.parse import quote, urlencode

import psycopg.conninfo
from psycopg import pq

from bintest.errors import RunError
from bintest.text.decoding import to_bytes, to_text

_variables_lock = threading.Lock()


def parse_url(url: str) -> dict[str, str]:
    scheme, separator, rest = url.partition("://")
    # libpq ends the password at the first @ or /, and would look the rest of it up as a host.
    if re.match(
        r"[^/@]*@[^/?]*@|[^/@]*@[^?]*@[^?]*[/:]|[^/@:\[]*:(?!\d+[/,])[^/@]*/[^?]*@|[^/@]*@[^/=]*\?[^=]*@", rest
    ):
        raise RunError("not a PostgreSQL url: in a user's name or a password, write @ as %40, / as %2F and ? as %3F")
    try:
        options = psycopg.conninfo.conninfo_to_dict(scheme.partition("+")[0] + separator + rest if separator else url)
    except (psycopg.Error, ValueError) as error:
        raise RunError(f"not a PostgreSQL url: {one_line(str(error))}") from None
    return {key: str(value) for key, value in options.items()}


def url_of(options: Mapping[str, str]) -> str:
    """Write a URL in the spelling that libpq, SQLAlchemy, Node and Go all read."""
    rest = {key: value for key, value in options.items() if value}
    user, password, database = (quote(rest.pop(key, ""), safe="") for key in ("user", "password", "dbname"))
    address = ""
    if "host" in rest and not rest["host"].startswith(("/", "@")) and "," not in rest["host"]:
        host = rest.pop("host")
        address = (f"[{host}]" if ":" in host else host) + (f":{rest.pop('port')}" if "port" in rest else "")
    login = f"{user}:{password}@" if password else f"{user}@" if user else ""
    query = f"?{urlencode(rest, safe='/', quote_via=quote)}" if rest else ""
    return f"postgresql://{login}{address}/{database}{query}"


def conninfo_of(options: Mapping[str, str]) -> bytes:
    return to_bytes(psycopg.conninfo.make_conninfo("", **options))


def effective_options(options: Mapping[str, str]) -> dict[str, str]:
    """Add to the options what a service file and the host's variables say, without connecting."""
    # libpq has no call for this. It fills in all options before it checks them, and a bad one stops it there.
    with host_variables(are_used=True):
        unstarted = pq.PGconn.connect_start(conninfo_of({**options, "gssencmode": "unread"}))
    try:
        found = {to_text(o.keyword): to_text(o.val) for o in unstarted.info if o.val and o.val != o.compiled}
    finally:
        unstarted.finish()
    return {**{key: found[key] for key in found.keys() - {"gssencmode", "passfile", "sslcertmode"}}, **options}


@contextlib.contextmanager
def host_variables(are_used: bool) -> Iterator[None]:
    """Wrap a call in which libpq reads the environment, and hide the PG variables unless they `are_used`.

    No option switches off PGSERVICE or PGTZ, so they leave the C environment for that moment. os.environ keeps them.
    """
    with _variables_lock:
        hidden = [] if are_used else [name for name in os.environ if name.startswith("PG")]
        try:
            for name in hidden:
                os.unsetenv(name)
            yield
        finally:
            for name in hidden:
                os.putenv(name, os.environ[name])


def one_line(message: str) -> str:
    return " ".join(message.split())
