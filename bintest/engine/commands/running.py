"""Running a command to its end, within its watchers."""

import time
from collections.abc import Sequence
from typing import Any

from bintest.checks.failures import Failed
from bintest.checks.mismatch import Facts, Mismatch
from bintest.effects.watcher import Finished, Invocation, Run, Watcher, wrapped
from bintest.engine.commands.launching import echo_for, input_of, is_shell, prepare
from bintest.engine.context.scope import Scope
from bintest.resources.view import Resources
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import Outcome, run_piped
from bintest.spec.model import Command
from bintest.spec.source import Where
from bintest.text.display import describe_status
from bintest.text.words import join_words

_CLOCK_HINT = "under 'clock' the time of day stands still, so a wait for a later time may never end"


def run_command(
    scope: Scope,
    command: Command,
    deadline: Deadline,
    watchers: Sequence[Watcher[Any]] = (),
    innermost: Watcher[Any] | None = None,
) -> Finished:
    """Run a command within `watchers` and its layer's own. The command's timeout overrides that of `deadline`."""
    resources, options = scope.resources, scope.session.options
    if command.timeout:
        deadline = deadline.replace(timeout=resources.timeout(command.timeout))
    deadline.check()
    words, launch = prepare(scope, command)
    processes = resources.sandbox.processes

    def run(each: Invocation) -> Finished:
        began, outcome = time.monotonic(), each.execute(each)
        if each.echo:
            each.echo(b"", 0)
        if options.debug:
            scope.debug(f"  {outcome.cause or describe_status(outcome.status)}")
        return Finished(
            where=each.where,
            words=words,
            outcome=outcome,
            duration=time.monotonic() - began,
            values=resources.values,
            is_shells_code=outcome.status > 125 and is_shell(scope, command, words),
            cut_short=_cut_short(each, outcome) if outcome.cause else None,
        )

    invocation = Invocation(
        where=command.where,
        words=words,
        launch=launch,
        deadline=deadline,
        stdin=input_of(resources, command),
        merges_stderr=command.merges_stderr,
        echo=echo_for(scope) if options.passthrough else None,
        execute=lambda it: run_piped(it.launch, processes, it.deadline, it.stdin, it.merges_stderr, it.echo),
    )
    if options.debug:
        scope.debug(f"run {join_words(words)} (program {launch.program}, in {launch.cwd}, for {deadline.timeout:g}s)")
    every = [*watchers, *_watchers_of(scope, command), *filter(None, [innermost])]
    finished = wrapped(run, every, resources)(invocation) if every else run(invocation)
    if (failure := finished.cut_short) and scope.settings.clock is not None and not finished.outcome.is_error:
        return finished.replace(cut_short=failure.replace(note=f"{failure.note}\n{_CLOCK_HINT}"))
    return finished


def require_success(words: Sequence[str], outcome: Outcome, where: Where, label: str, facts: Facts = ()) -> None:
    if outcome.cause or outcome.status:
        note = outcome.cause or f"the command ended with {describe_status(outcome.status)}"
        error = Mismatch(where=where, assertion=label, note=note, facts=facts, is_error=True)
        raise Failed(error.replace(command=tuple(words), output=outcome.output))


def _cut_short(invocation: Invocation, outcome: Outcome) -> Mismatch:
    return Mismatch(
        where=invocation.where,
        assertion="run" if outcome.is_error else "timeout",
        note=outcome.cause or "",
        output=outcome.output,
        is_error=outcome.is_error,
    )


def _watchers_of(scope: Scope, command: Command) -> list[Watcher[Any]]:
    """List the watchers that a command gets from its layer and its own keys, the outermost first."""
    watchers: list[Watcher[Any]] = [_Confined()] if scope.sandbox.confinement else []
    if scope.fence:
        watchers.append(scope.fence.watcher(scope))
    if command.tty:
        from bintest.engine.commands.terminals import Terminal

        watchers.append(Terminal(scope=scope, command=command))
    return watchers


class _Confined(Watcher[None]):
    """Starts the command within the sandbox's confinement, and raises if that did not start it."""

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        confinement = resources.sandbox.confinement
        assert confinement is not None
        finished = run(invocation.replace(launch=confinement.wrap(invocation.launch)))
        confinement.check_started(finished.outcome)
        return finished
