"""A command on a terminal: its dialog with the named values in it, and what a report says if it was cut short."""

import contextlib
import functools

from bintest.checks.mismatch import Mismatch
from bintest.engine.context.blame import blame
from bintest.engine.context.scope import Scope
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import Echo, Outcome
from bintest.sandbox.processes.process import Launch
from bintest.sandbox.processes.terminal import run_on_terminal
from bintest.spec.model import Command, Turn
from bintest.text.keystrokes import keystroke
from bintest.text.patterns import REDACTIONS, fill_pattern
from bintest.text.variables import fill


def terminal_type(command: Command) -> str:
    # Line editors redraw with escape codes, which would hide a prompt from a dialog that has no screen to look at.
    return "dumb" if command.dialog and not command.has_screen else "xterm"


def run_with_terminal(
    scope: Scope, command: Command, launch: Launch, deadline: Deadline, stdin: bytes | None, echo: Echo | None
) -> Outcome:
    filled = command.replace(dialog=tuple(_filled(scope, turn) for turn in command.dialog))
    run = functools.partial(run_on_terminal, launch, scope.sandbox.processes, deadline, stdin, filled, echo)
    ignores_escapes = REDACTIONS["ansi"] in scope.settings.redact
    if not command.has_screen:
        return _with_what_it_awaited(run(None, ignores_escapes), command)
    from bintest.engine.commands.screens import ScreenChecks

    context = ScreenChecks(scope, command)
    with contextlib.closing(context.screen_matcher):
        return _with_what_it_awaited(context.with_screen(run(context.screen_matcher, ignores_escapes)), command)


def cut_short_on_terminal(mismatch: Mismatch, command: Command, outcome: Outcome) -> Mismatch:
    if outcome.screen is not None:
        from bintest.engine.commands.screens import with_unmet_screen

        mismatch = with_unmet_screen(mismatch, outcome)
    if not outcome.is_error:
        mismatch = mismatch.replace(note="\n".join(filter(None, (mismatch.note, _advice(command, outcome)))))
    if outcome.turn is None:
        return mismatch
    output = (("Transcript", outcome.stdout),) if outcome.screen is None else outcome.output
    where = command.dialog[outcome.turn].where
    return mismatch.replace(where=where, assertion=f"dialog[{outcome.turn}]", output=output)


def _filled(scope: Scope, turn: Turn) -> Turn:
    if turn.key:
        key = fill(turn.key, scope.values)
        with blame(turn.where / "key", "run"):
            keystroke(key)
        return turn.replace(key=key)
    return turn.replace(
        expect=turn.expect and fill_pattern(turn.expect, scope.values),
        send=turn.send and scope.handed(turn.send, turn.where),
    )


def _with_what_it_awaited(outcome: Outcome, command: Command) -> Outcome:
    """In the cause, which is all that an action reports."""
    turn = None if outcome.turn is None else command.dialog[outcome.turn]
    if turn and turn.expect:
        return outcome.replace(cause=f"{outcome.cause}, while waiting for /{turn.expect}/")
    return outcome


def _advice(command: Command, outcome: Outcome) -> str:
    typed = [turn for turn in command.dialog[: outcome.turn] if turn.send or turn.key]
    if typed and typed[-1].send and typed[-1].send[-1].isprintable():
        return 'the last send does not press Enter; end it with a newline, as in send: "y\\n"'
    if command.has_screen and outcome.turn is None:
        return "the command has to end; if it waits for a key, press that in a dialog, as in {key: q}"
    return ""
