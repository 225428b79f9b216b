"""The accounts and roles of a provided server, as a resource. They are nothing but their rows in the `mysql` schema."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bintest.database.mysql.provided.server import Server
from bintest.rows.schema import SchemaObject, password_of
from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.mysql.provided.system_schemas import SavedTable, TableName

# A password's hash is a secret. It may also be salted, and so be another in each run.
_HASH = r"( (?:BY PASSWORD|USING|AS)) (?:'(?:[^'\\]|\\.|'')*'|0x\w+)"

_Tables = Mapping["TableName", "SavedTable"]


class Accounts(Resource[_Tables]):
    def __init__(self, server: Server) -> None:
        self._server = server

    def state(self, deadline: Deadline) -> dict[str, list[str]]:
        """Return for each account and role the statements that would make it and give it its grants."""
        return self._server.tracker(deadline).system.accounts()

    def objects(self, deadline: Deadline) -> list[SchemaObject]:
        objects = []
        for name, statements in self.state(deadline).items():
            text = "; ".join(statements)
            objects.append(SchemaObject("role", name, re.sub(_HASH, r"\1 a password", text), standing="unwritten"))
            if hashes := "".join(found[0] for found in re.finditer(_HASH, text)):
                objects.append(password_of(name, hashes))
        return objects

    def checkpoint(self, deadline: Deadline) -> _Tables:
        return self._server.tracker(deadline).system.changed_tables(has_time_zones=False)

    def restore(self, saved: _Tables, deadline: Deadline) -> None:
        self._server.recover(deadline)
        self._server.tracker(deadline).system.restore_tables(saved, has_time_zones=False)
