"""A PostgreSQL database that bintest made for one file, on whichever server."""

import abc
from collections.abc import Mapping, Sequence

from bintest.database.dialect import quote_name
from bintest.database.driver import Rejected
from bintest.database.postgres.address import url_of
from bintest.database.postgres.driver import Postgres
from bintest.database.postgres.dumps import dump
from bintest.database.site import Site
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Patience

_VARIABLES = {
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "user": "PGUSER",
    "password": "PGPASSWORD",
    "dbname": "PGDATABASE",
}


class MadePostgres(Postgres):
    """`options` are libpq's for the server, as commands will reach it."""

    def __init__(self, name: str, options: Mapping[str, str], site: Site, is_provided: bool) -> None:
        super().__init__({**options, "dbname": name}, is_provided)
        site.masker.add(options["password"])
        self.name = name
        self.values = {variable: self._options[key] for key, variable in _VARIABLES.items() if self._options.get(key)}
        self.values["DATABASE_URL"] = url_of(self._options)

    def create_extensions(self, names: Sequence[str], patience: Patience) -> None:
        for name in names:
            try:
                with self.use(patience):
                    self._ask("BEGIN READ WRITE")
                    self._ask(f"CREATE EXTENSION IF NOT EXISTS {quote_name(name)} CASCADE")
            except Rejected as error:
                raise RunError(f"cannot create the extension '{name}': {error}") from None
        self.disconnect()

    def close(self, keep_in: str | None) -> None:
        self.disconnect()
        try:
            if keep_in:
                dump(self._options, f"{keep_in}.sql", self._is_provided, self._dump_program())
        finally:
            self._discard()

    def _dump_program(self) -> str | None:
        """The pg_dump that is known to suit the server."""
        return None

    @abc.abstractmethod
    def _discard(self) -> None: ...
