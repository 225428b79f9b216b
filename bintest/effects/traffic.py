"""Running a step's command while the default database's relay listens."""

import socket

from bintest.checks.mismatch import from_error
from bintest.database.traffic import Breakpoint, IsOtherClient, Stopped
from bintest.effects.probe import Finished
from bintest.engine.commands.running import run_to_end
from bintest.engine.context.blame import Failed
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.sandbox.processes.peers import is_held_by
from bintest.spec.expectations import Need
from bintest.spec.model import Command


def run_overheard(scope: Scope, command: Command, need: Need) -> Finished:
    """`need` is that of the key which asks for the traffic."""
    deadline = scope.deadline()
    with scope.driver(need.name).relay().watching(deadline, other_clients_of(scope)) as watch:
        finished = run_to_end(scope, command, deadline)
        if finished.outcome.cause:
            return finished
        try:
            traffic = watch.traffic()
        except RunError as error:
            mismatch = from_error(error, need.where, need.where.key)
            raise Failed(mismatch.replace(command=finished.words, output=finished.outcome.output)) from None
    scope.secrets.add_as_in_sql(traffic.passwords)
    return finished.replace(traffic=traffic)


def run_to_halt(
    scope: Scope, command: Command, stop_at: Breakpoint, is_other_client: IsOtherClient | None
) -> tuple[Finished, Stopped]:
    deadline = scope.deadline()
    with scope.driver("default").relay().watching(deadline, is_other_client, stop_at) as watch:
        finished = run_to_end(scope, command, deadline)
        deadline.check()
        return finished, watch.stopped()


def other_clients_of(scope: Scope) -> IsOtherClient | None:
    """For the commands that start from now on. None if nothing else runs in the sandbox."""
    processes = scope.sandbox.processes
    mark = processes.mark()

    def is_other_client(connection: socket.socket) -> bool:
        return is_held_by(connection, processes.living_from_before(mark))

    return is_other_client if processes.living_from_before(mark) else None
