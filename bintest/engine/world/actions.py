"""The actions of setup, teardown, init and template."""

import importlib
from collections.abc import Callable, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.engine.context.blame import blame, noting
from bintest.engine.context.scope import Scope
from bintest.engine.world.commands import require_success, run_command
from bintest.sandbox.interrupts import Patience
from bintest.spec.model import Action
from bintest.spec.source import dotted

Perform = Callable[[Scope, Action, Patience], None]

# Each action is the function of its name in this module of the engine, which is imported at need.
_MODULES = {
    "run": "actions",
    "service": "services",
    **dict.fromkeys(("write_file", "create_dir", "remove_file", "remove_dir", "copy_file", "copy_dir"), "file_actions"),
    **dict.fromkeys(("sql", "sql_file", "db_snapshot", "db_restore", "load"), "sql_actions"),
}


def set_up(scope: Scope, actions: Sequence[Action]) -> None:
    """Stops at the first that fails."""
    for action in actions:
        with blame(action.where, label_of(action)):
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


def _perform(scope: Scope, action: Action, patience: Patience) -> None:
    patience.check()
    scope.debug(label_of(action))
    perform: Perform = getattr(importlib.import_module(f"bintest.engine.world.{_MODULES[action.kind]}"), action.kind)
    facts = scope.databases.facts(action.database) if action.database and scope.databases else ()
    with blame(action.where, label_of(action), facts):
        perform(scope, action, patience)
