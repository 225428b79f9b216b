"""The global variables of a provided server, as a resource."""

from collections.abc import Mapping

from bintest.database.mysql.provided.server import Server
from bintest.errors import RunError
from bintest.rows.schema import SchemaObject
from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.processes.interrupts import Deadline


class GlobalVariables(Resource[Mapping[str, str]]):
    def __init__(self, server: Server) -> None:
        self._server = server

    def state(self, deadline: Deadline) -> Mapping[str, str]:
        """Return the variables that differ from when the server started."""
        return self._server.tracker(deadline).changed_variables()

    def objects(self, deadline: Deadline) -> list[SchemaObject]:
        variables = self.state(deadline).items()
        return [SchemaObject("setting", f"global {name}", value, standing="unwritten") for name, value in variables]

    def checkpoint(self, deadline: Deadline) -> Mapping[str, str]:
        return self.state(deadline)

    def restore(self, saved: Mapping[str, str], deadline: Deadline) -> None:
        self._server.recover(deadline)
        if refused := self._server.tracker(deadline).set_variables(saved):
            raise RunError(f"cannot restore a global variable, since the server refuses {refused[0]}")
