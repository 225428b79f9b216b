"""The actions of setup, teardown, init and template."""

from collections.abc import Callable, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.engine.context.blame import Failed, as_error, noting
from bintest.engine.context.scope import Scope
from bintest.engine.world import file_actions
from bintest.engine.world.commands import require_success, run_command
from bintest.errors import TROUBLE
from bintest.sandbox.processes.interrupts import Patience
from bintest.spec.model import Action
from bintest.spec.source import dotted

Perform = Callable[[Scope, Action, Patience], None]


def set_up(scope: Scope, actions: Sequence[Action]) -> None:
    """Stops at the first that fails."""
    for action in actions:
        _perform(scope, action, scope.action_patience())


def tear_down(scope: Scope, actions: Sequence[Action]) -> list[Mismatch]:
    mismatches: list[Mismatch] = []
    for action in actions:
        with noting(mismatches, action.where, label_of(action)):
            _perform(scope, action, scope.action_patience(is_teardown=True))
    return mismatches


def label_of(action: Action) -> str:
    return dotted((*action.where.path[-2:], action.kind))


def run(scope: Scope, action: Action, patience: Patience) -> None:
    assert action.command is not None
    words, outcome = run_command(scope, action.command, patience)
    facts = (("Note", scope.guard.why_absent()),) if scope.guard and scope.guard.absent else ()
    require_success(words, outcome, action.where, label_of(action), facts)


_BASIC_ACTIONS: dict[str, Perform] = {
    "run": run,
    "write_file": file_actions.write_file,
    "create_dir": file_actions.create_dir,
    "remove_file": file_actions.remove_file,
    "remove_dir": file_actions.remove_dir,
    "copy_file": file_actions.copy_file,
    "copy_dir": file_actions.copy_dir,
}


def handler_of(kind: str) -> Perform:
    """The registry of actions. Only a run that has services or databases pays for importing them."""
    if kind in _BASIC_ACTIONS:
        return _BASIC_ACTIONS[kind]
    if kind == "service":
        from bintest.engine.world.services import service

        return service
    from bintest.engine.world.sql_actions import SQL_ACTIONS

    return SQL_ACTIONS[kind]


def _perform(scope: Scope, action: Action, patience: Patience) -> None:
    try:
        patience.check()
        scope.debug(label_of(action))
        handler_of(action.kind)(scope, action, patience)
    except TROUBLE as error:
        facts = scope.database_facts(action.database) if action.database else ()
        raise Failed(as_error(error, action.where, label_of(action)).replace(facts=facts)) from None
