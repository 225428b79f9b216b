"""A MySQL database that bintest made for one file, on whichever server."""

import abc
from collections.abc import Callable
from typing import TYPE_CHECKING

from bintest.database.context import DriverContext
from bintest.database.driver import CopyNotSaved
from bintest.database.mysql.address import Address
from bintest.database.mysql.copies.copy import MysqlCopy, copy_if_any, take_copy
from bintest.database.mysql.copies.restoring import restore
from bintest.database.mysql.copies.writing import write_dump
from bintest.database.mysql.driver import Mysql
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.decoding import to_bytes

if TYPE_CHECKING:
    from bintest.database.mysql.relay.watching import MysqlRelay

CLOSING = Deadline(timeout=60)


class MadeMysql(Mysql):
    """A database that commands reach at `address`. `usual_socket` is for a client that is told to use localhost."""

    def __init__(
        self, address: Address, ctx: DriverContext, admin: Address | None = None, usual_socket: str = ""
    ) -> None:
        super().__init__(address, ctx.warn, admin)
        ctx.masker.add(address.password)
        self._usual_socket, self._client_folder = address.socket or usual_socket, ctx.sandbox.new_folder("client")
        self.values = _values_for(address, self._usual_socket, self._client_folder)
        self._first: MysqlCopy | None = None
        self._relay: MysqlRelay | None = None
        self._why_no_relay: str | None = None

    def open_relay(self, ctx: DriverContext) -> None:
        # Where there can be no relay, only the steps that need one are errors.
        from bintest.database.mysql.relay.watching import MysqlRelay, RelayedDatabase, why_no_relay

        self._why_no_relay = why_no_relay(self._address)
        if self._why_no_relay is None:
            database = RelayedDatabase(
                address=self._address,
                usual_socket=self._usual_socket,
                is_provided=self.lease is not None,
                is_fenced=self._is_fenced,
            )
            self._relay = relay = MysqlRelay(database, self._plain, self.lock, ctx)
            self.values = _values_for(relay.address, relay.socket, self._client_folder)

    def relay(self) -> "MysqlRelay":
        if self._relay is None:
            raise RunError(self._why_no_relay or "there is no relay to this database")
        return self._relay

    @property
    def _is_fenced(self) -> bool:
        """Whether the fence sees every connection of a command to the server."""
        return False

    def create(self, first: MysqlCopy | None, deadline: Deadline) -> None:
        self._first = first
        try:
            restore(self._plain, deadline, self.name, first)
        except BaseException:
            self.close(None)
            raise

    def first_checkpoint(self, deadline: Deadline) -> MysqlCopy | None:
        return self._first

    def _checkpoint(self, deadline: Deadline) -> MysqlCopy | None:
        return copy_if_any(self._plain, deadline, self.name)

    def _restore(self, saved: MysqlCopy | None, deadline: Deadline) -> None:
        self.disconnect()
        if self._relay:
            self._relay.roll_back_prepared(deadline)
        restore(self._plain, deadline, self.name, saved)

    def close(self, keep_in: str | None) -> None:
        self.disconnect()
        try:
            if self._relay:
                self._relay.close()
            if keep_in:
                write_dump(take_copy(self._plain, CLOSING, self.name), f"{keep_in}.sql")
        except RunError as error:
            raise CopyNotSaved(str(error)) from None
        finally:
            try:
                self._discard()
            finally:
                self._plain.close()

    @abc.abstractmethod
    def _discard(self) -> None: ...

    def _prepare_undo(self) -> Callable[[], object]:
        before = self.checkpoint(self.deadline)
        return lambda: self.restore(before, self._cleanup_deadline)


def _values_for(address: Address, socket: str, folder: str) -> dict[str, str]:
    """Return the named values, with a my.cnf in MYSQL_HOME, since the machine's option files override variables."""
    # To a client, localhost means the machine's usual socket, whatever the port.
    host = "localhost" if address.socket else "127.0.0.1" if address.host == "localhost" else address.host
    options = {"user": address.user, "host": host, "port": str(address.port), "socket": socket}
    lines = (f'{name} = "{_escaped(value)}"\n' for name, value in options.items() if value)
    with open(f"{folder}/my.cnf", "wb") as file:
        file.write(to_bytes(f"[client]\n{''.join(lines)}[mysql]\ndatabase =\n"))
    return {
        "DATABASE_URL": address.url,
        "MYSQL_HOST": host,
        "MYSQL_TCP_PORT": str(address.port),
        "MYSQL_USER": address.user,
        "MYSQL_PWD": address.password,
        "MYSQL_DATABASE": address.database,
        "MYSQL_HOME": folder,
        **({"MYSQL_UNIX_PORT": socket} if socket else {}),
    }


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
