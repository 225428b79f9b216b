"""A command on a terminal: its dialog with the named values in it, and what a report says if it was cut short."""

from bintest.checks.mismatch import Mismatch
from bintest.engine.context.scope import Scope
from bintest.sandbox.processes.interrupts import Patience
from bintest.sandbox.processes.pipes import Echo, Outcome
from bintest.sandbox.processes.process import Launch
from bintest.sandbox.processes.terminal import run_on_terminal
from bintest.spec.model import Command
from bintest.text.patterns import fill_pattern


def terminal_type(command: Command) -> str:
    # Line editors redraw with escape codes, which would hide a prompt from a dialog.
    return "dumb" if command.dialog else "xterm"


def run_with_terminal(
    scope: Scope, command: Command, launch: Launch, patience: Patience, stdin: bytes | None, echo: Echo | None
) -> Outcome:
    dialog = [
        turn.replace(
            expect=turn.expect and fill_pattern(turn.expect, scope.values),
            send=turn.send and scope.handed(turn.send, turn.where),
        )
        for turn in command.dialog
    ]
    return run_on_terminal(launch, scope.sandbox.family, patience, stdin, dialog, echo)


def cut_short_on_terminal(mismatch: Mismatch, command: Command, outcome: Outcome) -> Mismatch:
    turn = None if outcome.turn is None else command.dialog[outcome.turn]
    lines = [f"{mismatch.note}, while waiting for /{turn.expect}/" if turn and turn.expect else mismatch.note]
    sent = [each.send for each in command.dialog[: outcome.turn] if each.send]
    if sent and sent[-1][-1].isprintable() and not outcome.is_error:
        lines.append('the last send does not press Enter; end it with a newline, as in send: "y\\n"')
    mismatch = mismatch.replace(note="\n".join(lines))
    if turn is None:
        return mismatch
    transcript = (("Transcript", outcome.stdout),)
    return mismatch.replace(where=turn.where, assertion=f"dialog[{outcome.turn}]", output=transcript)
