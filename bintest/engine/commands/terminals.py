"""The watcher that gives a command a terminal and holds its dialog, and what a report says if that is cut short."""

import contextlib
import functools

from bintest.checks.failures import errors_at
from bintest.checks.mismatch import Mismatch
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.engine.context.scope import Scope
from bintest.resources.view import Resources
from bintest.sandbox.processes.pipes import Outcome
from bintest.sandbox.processes.terminal import run_on_terminal
from bintest.spec.model import Command, Turn
from bintest.text.keystrokes import keystroke
from bintest.text.patterns import REDACTIONS, fill_pattern
from bintest.text.variables import fill


class Terminal(Watcher[None]):
    scope: Scope
    command: Command

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        finished = run(invocation.replace(execute=functools.partial(self._execute, resources)))
        if finished.cut_short is None:
            return finished
        return finished.replace(cut_short=_explained(finished.cut_short, self.command, finished.outcome))

    def _execute(self, resources: Resources, invocation: Invocation) -> Outcome:
        command, processes = self.command, resources.sandbox.processes
        filled = command.replace(dialog=tuple(_filled(resources, turn) for turn in command.dialog))
        launch, deadline = invocation.launch, invocation.deadline
        run = functools.partial(run_on_terminal, launch, processes, deadline, invocation.stdin, filled, invocation.echo)
        ignores_escapes = REDACTIONS["ansi"] in resources.settings.redact
        if not command.has_screen:
            return _with_what_it_awaited(run(None, ignores_escapes), command)
        from bintest.engine.commands.screens import ScreenChecks

        checks = ScreenChecks(self.scope, command)
        with contextlib.closing(checks.screen_matcher):
            return _with_what_it_awaited(checks.with_screen(run(checks.screen_matcher, ignores_escapes)), command)


def _explained(mismatch: Mismatch, command: Command, outcome: Outcome) -> Mismatch:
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


def _filled(resources: Resources, turn: Turn) -> Turn:
    if turn.key:
        key = fill(turn.key, resources.values)
        with errors_at(turn.where / "key", "run"):
            keystroke(key)
        return turn.replace(key=key)
    return turn.replace(
        expect=turn.expect and fill_pattern(turn.expect, resources.values),
        send=turn.send and resources.for_command(turn.send, turn.where),
    )


def _with_what_it_awaited(outcome: Outcome, command: Command) -> Outcome:
    """Add the awaited pattern to the cause, which is all that an action reports."""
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
