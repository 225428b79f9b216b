"""A PostgreSQL database that bintest made for one file."""

import os
import subprocess
from collections.abc import Mapping
from concurrent.futures import Future
from urllib.parse import quote, urlencode

from bintest.database.postgres import Postgres
from bintest.database.postgres_binaries import find_client
from bintest.database.postgres_cluster import Cluster
from bintest.errors import RunError
from bintest.sandbox.interrupts import Patience
from bintest.text.decoding import to_text

_VARIABLES = {
    "host": "PGHOST",
    "port": "PGPORT",
    "user": "PGUSER",
    "password": "PGPASSWORD",
    "dbname": "PGDATABASE",
}


class MadePostgres(Postgres):
    """`options` are libpq's for the server, as commands will reach it."""

    def __init__(self, cluster: Cluster, name: str, options: Mapping[str, str]) -> None:
        super().__init__({**options, "dbname": name})
        self.name = name
        self._cluster = cluster
        self._saved: list[str] = []
        self._spares: dict[str, Future[str]] = {}
        self.values = {variable: self._options[key] for key, variable in _VARIABLES.items() if self._options.get(key)}
        self.values["DATABASE_URL"] = url_of(self._options)

    def prepare_restore(self, name: str) -> None:
        saved = self._snapshots[name]
        if saved not in self._spares:
            self._spares[saved] = self._cluster.create_ahead(saved)

    def become_template(self, patience: Patience) -> None:
        self._disconnect()
        self._cluster.seal(self.name, patience)

    def close(self, keep_in: str | None) -> None:
        self._disconnect()
        try:
            if keep_in:
                dump(self._options, f"{keep_in}.sql")
        finally:
            made = [spare.result() for spare in self._spares.values() if not spare.cancel() and not spare.exception()]
            for name in (self.name, *made, *self._saved):
                self._cluster.drop_later(name)

    def _save(self, patience: Patience) -> str:
        self._disconnect()
        self._saved.append(self._cluster.copy(self.name, patience))
        return self._saved[-1]

    def _put_back(self, saved: str, patience: Patience) -> None:
        self._disconnect()
        ahead = self._spares.pop(saved, None)
        is_ready = ahead is not None and not ahead.cancel() and not ahead.exception()
        spare = ahead.result() if ahead and is_ready else self._cluster.create(saved, patience)
        self._cluster.swap(self.name, spare, patience)


def url_of(options: Mapping[str, str]) -> str:
    """The spelling that libpq, SQLAlchemy, Node and Go all read."""
    rest = {key: value for key, value in options.items() if value}
    user, password, database = (quote(rest.pop(key, ""), safe="") for key in ("user", "password", "dbname"))
    address = ""
    if "host" in rest and not rest["host"].startswith(("/", "@")) and "," not in rest["host"]:
        host = rest.pop("host")
        address = (f"[{host}]" if ":" in host else host) + (f":{rest.pop('port')}" if "port" in rest else "")
    login = f"{user}:{password}@" if password else f"{user}@" if user else ""
    query = f"?{urlencode(rest, safe='/', quote_via=quote)}" if rest else ""
    return f"postgresql://{login}{address}/{database}{query}"


def dump(options: Mapping[str, str], path: str) -> None:
    """The password goes by the environment, where other users cannot see it."""
    words = [
        find_client("pg_dump"),
        "--no-owner",
        "--no-acl",
        "-w",
        "-f",
        path,
        url_of({**options, "password": ""}),
    ]
    env = {**os.environ, **({"PGPASSWORD": options["password"]} if options.get("password") else {})}
    done = subprocess.run(words, env=env, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        raise RunError(f"pg_dump failed: {to_text(done.stderr).strip()}")
