"""A database that bintest made on a server of the user's."""

import contextlib
import re
import threading
from collections.abc import Collection

from bintest.database.driver import Driver, Params
from bintest.database.mysql.address import Address, parse_url
from bintest.database.mysql.catalog import PLAIN, as_text, default_collation
from bintest.database.mysql.connection import Connection, Refused
from bintest.database.mysql.copies import Copy, take_copy
from bintest.database.mysql.dialect import quote_name
from bintest.database.mysql.made import CLOSING, MadeMysql
from bintest.database.mysql.qualifiers import requalified
from bintest.database.mysql.restoring import drop
from bintest.database.server_based.names import NAME, Names, is_abandoned
from bintest.database.site import Site
from bintest.database.sql_text import Statement
from bintest.errors import RunError
from bintest.rows.table import Table
from bintest.sandbox.processes.interrupts import Patience
from bintest.spec.model import Database

_NOT_ALLOWED = 1044
_TABLES = "SELECT table_name FROM information_schema.tables WHERE table_schema = '{}'"
_A_YEAR = 365 * 24 * 3600


class JoinedServer:
    """Joined once in a run. Its connection holds a lock, by which other runs see that this one is alive."""

    def __init__(self, address: Address, patience: Patience) -> None:
        self.names = Names()
        opening = f"{PLAIN}, wait_timeout = {_A_YEAR}, @alive = GET_LOCK('{self.names.run}', 0)"
        self._connection = Connection(address, opening=opening).ready(patience)
        self._lock = threading.Lock()

    def sweep(self) -> None:
        """Drop what runs that were killed have left."""
        connection = self._connection
        for name in (as_text(name) for (name,) in connection.rows(r"SHOW DATABASES LIKE 'bintest\_%'")):
            if parts := re.fullmatch(NAME, name):
                is_connected = connection.rows(f"SELECT IS_USED_LOCK('{parts[1]}')")[0][0] is not None
                if is_abandoned(name, [parts[1]] * is_connected):
                    with contextlib.suppress(Refused):
                        drop(connection, connection.patience, name)

    def copy_of(self, name: str, patience: Patience) -> Copy:
        with self._lock:
            return take_copy(self._connection, patience, name, is_users=True)

    def empty_like(self, name: str, patience: Patience) -> Copy:
        """With the character set of that database, if there is one."""
        with self._lock:
            self._connection.ready(patience)
            with contextlib.suppress(RunError):
                return Copy(collation=default_collation(self._connection.ready(patience, name)))
        return Copy()

    def close(self) -> None:
        self._connection.close()


class ClonedMysql(MadeMysql):
    """`originals` are databases of the user's, for which it stands in the spec's own SQL too."""

    def __init__(self, address: Address, site: Site, originals: Collection[str]) -> None:
        super().__init__(address, site)
        self._originals = originals

    def quote_table(self, name: str) -> str:
        database, _, table = name.partition(".")
        return quote_name(table) if table and database in self._originals else super().quote_table(name)

    def _run(self, statement: Statement, params: Params, is_typed: bool) -> Table:
        text = statement.text
        for original in (each for each in self._originals if each in text):
            tables = {as_text(name) for (name,) in self._connection.rows(_TABLES.format(self.name))}
            text = requalified(text, original, self.name, tables)
        return super()._run(statement.replace(text=text), params, is_typed)

    def _discard(self) -> None:
        try:
            drop(self._plain, CLOSING, self.name)
        except Refused as error:
            # Then it was never made either.
            if error.number != _NOT_ALLOWED:
                raise


def clone_on(url: str, definition: Database, start: Driver | None, site: Site) -> ClonedMysql:
    address, template = parse_url(url), site.expand(definition.template or "")
    server = site.run.once(("mysql", url), lambda: _join(address, site))
    if isinstance(start, ClonedMysql):
        copy = start.start
    elif template:
        copy = site.run.once(("mysql", url, template), lambda: server.copy_of(template, site.patience))
    else:
        copy = server.empty_like(address.database, site.patience)
    database = ClonedMysql(address.replace(database=server.names.new()), site, {address.database, template} - {""})
    try:
        database.begin(copy, site.patience)
    except Refused as error:
        hint = r"; isolation needs GRANT ALL ON `bintest\_%`.* for this user" * (error.number == _NOT_ALLOWED)
        raise RunError(f"cannot make a database at {address.place}: {error}{hint}") from None
    return database


def _join(address: Address, site: Site) -> JoinedServer:
    server = JoinedServer(address, site.connecting_patience)
    site.run.at_end(server.close)
    server.sweep()
    return server
