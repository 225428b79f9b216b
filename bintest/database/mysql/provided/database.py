"""A database on a provided server."""

from urllib.parse import quote

from bintest.database.context import DriverContext
from bintest.database.driver import Template
from bintest.database.mysql.copies.copy import MysqlCopy, take_copy
from bintest.database.mysql.copies.grants import grants_on
from bintest.database.mysql.made import MadeMysql
from bintest.database.mysql.provided.installations import Installation
from bintest.database.mysql.provided.lease import MysqlLease
from bintest.database.mysql.provided.process import USER
from bintest.disk import find_program
from bintest.sandbox.environment import DEFAULT_PATH
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database

_CLIENTS = ("mysql", "mysqldump", "mysqladmin", "mysqlimport", "mariadb", "mariadb-dump", "mariadb-admin")


class ProvidedMysql(MadeMysql):
    lease: MysqlLease

    def __init__(self, lease: MysqlLease, definition: Database, ctx: DriverContext) -> None:
        admin = lease.server.admin
        address = admin.replace(user=USER, database=lease.pool.name_for(definition.name))
        if ctx.has_network:
            address = address.replace(host="127.0.0.1", socket="")
        else:
            address = address.replace(query=f"socket={quote(admin.socket)}")
        super().__init__(address, ctx, admin, usual_socket=admin.socket)
        self.lease, self._definition = lease, definition
        lease.databases.append(self)

    def into_template(self, deadline: Deadline) -> Template:
        template = self.lease.into_template(self._definition, take_copy(self._plain, deadline, self.name), deadline)
        self.close(None)
        return template

    def create(self, first: MysqlCopy | None, deadline: Deadline) -> None:
        # The server's image has the grants, and those of a suite's setup are in no template.
        super().create(first and first.replace(grants=grants_on(self._plain.ready(deadline), self.name)), deadline)

    def _checkpoint(self, deadline: Deadline) -> MysqlCopy | None:
        self.lease.server.save_variables(deadline)
        return super()._checkpoint(deadline)

    def _discard(self) -> None:
        self._plain.close()
        self.lease.leave(self)


def provide(lease: MysqlLease, definition: Database, start: Template | None, ctx: DriverContext) -> ProvidedMysql:
    installation = lease.image.installation
    for name, path in ctx.run.once(("mysql clients", installation), lambda: _missing_clients(installation)).items():
        ctx.sandbox.add_to_path(name, path, rank=1)
    database = ProvidedMysql(lease, definition, ctx)
    database.create(start.checkpoint if start else MysqlCopy(), ctx.deadline)
    return database


def _missing_clients(installation: Installation) -> dict[str, str]:
    # bintest finds a command on the host's PATH, and what that starts is found on the commands' own.
    missing = (name for name in _CLIENTS if not (find_program(name) and find_program(name, DEFAULT_PATH)))
    return {name: path for name in missing if (path := find_program(name) or installation.program(name))}
