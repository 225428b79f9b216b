"""Whether a test is skipped: `skip`, and the conditions, which are evaluated on the host."""

import os
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager

from bintest.checks.failures import errors_at
from bintest.disk import shown_path
from bintest.engine.context.scope import Scope
from bintest.engine.context.session import Session
from bintest.errors import RunError
from bintest.limits import DefaultTimeout
from bintest.plan.select import reason_matches
from bintest.plan.settings import Settings
from bintest.resources.view import ACTION_TIMEOUT
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import run_piped
from bintest.sandbox.processes.process import Launch
from bintest.spec.model import Condition, driver_values
from bintest.text.decoding import to_text
from bintest.text.display import visible

_WORDING = {
    "env": ("{} is set", "{} is not set"),
    "cmd": ("'{}' succeeds", "'{}' does not succeed"),
    "os": ("the system is {}", "the system is not {}"),
}
# In the words of dash and of bash: a syntax error, or syntax that only other shells have.
_SHELLS_COMPLAINT = (
    r"(?m)^sh: (?:-c: )?(?:line )?\d+: (.*(?:[Ss]yntax error|[Bb]ad substitution|unexpected (?:operator|EOF)"
    r"|missing `?\]).*|(?:\[\S*|source): (?:command )?not found)"
)

# Gives a scope of the file, which only has to know its originals.
OpenScope = Callable[[], AbstractContextManager[Scope]]


def skip_reason(session: Session, settings: Settings, open_scope: OpenScope) -> str | None:
    """Return why a test is skipped. --run-skipped overrides only `skip`: with unmet conditions it could not work."""
    options = session.options
    if settings.skip and not (
        options.run_skipped or any(reason_matches(settings.skip, each) for each in options.run_skipped_reasons)
    ):
        return settings.skip
    for condition in settings.conditions:
        with errors_at(condition.where, "skip_if" if condition.skips_when else "require"):
            if _holds(session, condition, settings, open_scope) == condition.skips_when:
                return _WORDING[condition.kind][not condition.skips_when].format(condition.value)
    return None


def _mistake_in(condition: Condition, stderr: str) -> str | None:
    """Say why a command that has failed would fail on any host, if that can be told."""
    if said := re.search(_SHELLS_COMPLAINT, stderr):
        advice = "write it for sh, or discard its stderr with 2>/dev/null if that is meant"
        return f"this condition fails because the shell cannot run it ({visible(said[1])}); {advice}"
    folder = condition.where.source.folder
    for word in re.findall(r"(?<![^\s'\"])[\w.-]+[./][\w./-]+", condition.value):
        if os.path.exists(f"{folder}/{word}") and not os.path.exists(word):
            path = shown_path(os.path.normpath(f"{folder}/{word}"))
            advice = f"write {path}, or $PWD/{word} if that is meant"
            return f"a condition runs in the folder where bintest was started, which has no {word}; {advice}"
    return None


def _holds(session: Session, condition: Condition, settings: Settings, open_scope: OpenScope) -> bool:
    if condition.kind == "env":
        return bool(os.environ.get(condition.value))
    if condition.kind == "os":
        return sys.platform.startswith({"macos": "darwin"}.get(condition.value, condition.value))

    # A condition asks about the host, so it may look at an original. It may not write to it.
    kinds = sorted({each.kind for each in settings.isolated_databases}, key=lambda kind: kind.name)
    read_only = {name: value for kind in kinds for name, value in kind.read_only_variables(os.environ).items()}
    refusals = [kind.read_only_refusal for kind in kinds if kind.read_only_refusal]

    def succeeds() -> bool:
        env = {**os.environ, **read_only, **driver_values(settings.driver)}
        words = ("sh", "-c", condition.value)
        launch = Launch(program="/bin/sh", words=words, env=env, cwd=os.getcwd(), umask=-1)
        deadline = Deadline(
            timeout=DefaultTimeout(ACTION_TIMEOUT, "") * session.options.timeout_scale, stop=session.stop
        )
        if settings.fence and kinds:
            with open_scope() as scope:
                assert scope.fence is not None
                launch = scope.fence.around(scope, launch, words, condition.where, may_read=True)
                scope.fence.check(launch, outcome := run_piped(launch, session.host_processes(), deadline))
        else:
            outcome = run_piped(launch, session.host_processes(), deadline)
        if outcome.cause:
            raise RunError(f"the condition's command: {outcome.cause}", outcome.output)
        if outcome.status and any(re.search(refusal, outcome.stderr) for refusal in refusals):
            raise RunError("beside an isolated database, a condition gets only read-only connections", outcome.output)
        if outcome.status and (mistake := _mistake_in(condition, to_text(outcome.stderr))):
            session.warnings.append(f"{condition.where}: {mistake}")
        return outcome.status == 0

    return session.once(("condition", condition.value, settings.driver, *read_only), succeeds)
