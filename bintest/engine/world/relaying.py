"""Running a step's command while the default database's relay listens."""

import socket

from bintest.checks.mismatch import from_error
from bintest.database.traffic import Halt, Halted, IsBystander
from bintest.effects.probe import Finished
from bintest.engine.context.blame import Failed
from bintest.engine.context.scope import Scope
from bintest.engine.world.commands import run_to_end
from bintest.errors import RunError
from bintest.sandbox.processes.peers import is_held_by
from bintest.spec.expectations import Need
from bintest.spec.model import Command


def run_overheard(scope: Scope, command: Command, need: Need) -> Finished:
    """`need` is that of the key which asks for the traffic."""
    patience = scope.patience()
    with scope.driver(need.name).relay().watching(patience, bystanders_of(scope)) as watch:
        finished = run_to_end(scope, command, patience)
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
    scope: Scope, command: Command, halt: Halt, is_bystander: IsBystander | None
) -> tuple[Finished, Halted]:
    patience = scope.patience()
    with scope.driver("default").relay().watching(patience, is_bystander, halt) as watch:
        finished = run_to_end(scope, command, patience)
        patience.check()
        return finished, watch.halted()


def bystanders_of(scope: Scope) -> IsBystander | None:
    """For the commands that start from now on. None if nothing else runs in the sandbox."""
    family = scope.sandbox.family
    mark = family.mark()

    def is_bystander(connection: socket.socket) -> bool:
        return is_held_by(connection, family.living_from_before(mark))

    return is_bystander if family.living_from_before(mark) else None
