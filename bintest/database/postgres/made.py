"""A PostgreSQL database that bintest made for one file, on whichever server."""

import abc
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from bintest.database.context import DriverContext
from bintest.database.dialect import quote_name
from bintest.database.interfaces.sql import Rejected
from bintest.database.postgres.address import url_of
from bintest.database.postgres.connection import Connection, Lost
from bintest.database.postgres.driver import Postgres
from bintest.database.postgres.dumps import dump
from bintest.database.postgres.own_session import lifting_timeouts
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.postgres.relay.watching import PostgresRelay
    from bintest.database.traffic import LockObserver

_VARIABLES = {
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "user": "PGUSER",
    "password": "PGPASSWORD",
    "dbname": "PGDATABASE",
}


class MadePostgres(Postgres):
    """A database on the server that commands reach by libpq's `options`."""

    def __init__(self, name: str, options: Mapping[str, str], ctx: DriverContext, is_provided: bool) -> None:
        super().__init__({**options, "dbname": name}, is_provided)
        ctx.masker.add(options["password"])
        self.name = name
        self.values = _values_for(self._options)
        self._relay: PostgresRelay | None = None
        self._why_no_relay: str | None = None
        # The one that is known to suit the server.
        self._pg_dump: str | None = None

    def open_relay(self, ctx: DriverContext) -> None:
        # Where there can be no relay, only the steps that need one are errors.
        from bintest.database.postgres.relay.listener import PostgresListener
        from bintest.database.postgres.relay.watching import PostgresRelay, why_no_relay

        self._why_no_relay = why_no_relay(server := self._server_options())
        if self._why_no_relay is None:
            self._relay = PostgresRelay(self, listener := PostgresListener(server, self.name, ctx.has_network))
            address = {"host": listener.host, "hostaddr": "", "port": listener.port, "sslmode": "disable"}
            self.values = _values_for({**self._options, **address})

    def relay(self) -> "PostgresRelay":
        if self._relay is None:
            raise RunError(self._why_no_relay or "there is no relay to this database")
        return self._relay

    def lock_observer(self, deadline: Deadline) -> "LockObserver":
        from bintest.database.postgres.locks.observer import PostgresLockObserver

        return PostgresLockObserver(self, deadline)

    @abc.abstractmethod
    def admin_connection(self, deadline: Deadline) -> AbstractContextManager[Connection]:
        """Lend a connection to another database of the same server."""

    def create_extensions(self, names: Sequence[str], deadline: Deadline) -> None:
        for name in names:
            try:
                with self.use(deadline):
                    self._open.rows_of_all(["BEGIN READ WRITE", *lifting_timeouts(self._open)], deadline)
                    self._ask("SELECT set_config('search_path', 'public', true) WHERE current_schema() IS NULL")
                    self._ask(f"CREATE EXTENSION IF NOT EXISTS {quote_name(name)} CASCADE")
            except Rejected as error:
                raise RunError(f"cannot create the extension '{name}': {error}") from None
            except Lost:
                raise RunError(
                    f"the server went down while it created the extension '{name}', which may be built for another "
                    "processor; try another installation of PostgreSQL"
                ) from None
        self.disconnect()

    def close(self, keep_in: str | None) -> None:
        self.disconnect()
        try:
            if self._relay:
                self._relay.listener.close()
            if keep_in:
                dump(self._options, f"{keep_in}.sql", self._is_provided, self._pg_dump)
        finally:
            self._discard()

    def _server_options(self) -> Mapping[str, str]:
        """Return all that libpq goes by, with the one host and port that answered."""
        return self._options

    @abc.abstractmethod
    def _discard(self) -> None: ...


def _values_for(options: Mapping[str, str]) -> dict[str, str]:
    variables = {variable: options[key] for key, variable in _VARIABLES.items() if options.get(key)}
    return {**variables, "DATABASE_URL": url_of(options)}
