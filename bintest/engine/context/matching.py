"""Building a MatchContext from what is in force in a scope, and reporting what its checks logged."""

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from bintest.checks.context import CheckLog, Expected, MatchContext
from bintest.checks.evidence.rule import check_evidence
from bintest.checks.evidence.source import Evidence
from bintest.effects.expected import ExpectedData
from bintest.effects.probe import ProbeContext
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.resources.view import Resources
from bintest.spec.expectations import ExternalSource, Matcher
from bintest.spec.model import Command
from bintest.text.decoding import Data
from bintest.text.variables import names_used

# Gives the commands whose variables a check may mean, the nearest first.
Commands = Callable[[], Sequence[Command]]


def context_for(
    scope: Scope, matchers: Iterable[Matcher], commands: Commands, expected: Mapping[ExternalSource, Expected]
) -> MatchContext:
    resources = scope.resources
    settings, timeout = resources.settings, resources.timeout()
    scope.secrets.add_redacted(settings.redact, timeout)
    negated = [name for each in matchers for clause in each.clauses if clause.is_negative for name in clause.names()]
    variables, unresolved = {}, {}
    for name in {*settings.secrets, *negated}:
        try:
            variables[name] = _seen_by(commands(), name, resources)
        except RunError as error:
            unresolved[name] = error
    return MatchContext(
        values=resources.values,
        timeout=timeout,
        redactions=settings.redact,
        portability=scope.environment.portability,
        log=CheckLog(),
        variables=variables,
        unresolved=unresolved,
        secrets=settings.secrets,
        expected=expected,
        makes_fixes=scope.session.options.updater is not None,
        masked=scope.secrets.masked,
        began=scope.began,
        now=time.time(),
        clock=settings.clock,
    )


def context_outside_a_test(scope: Scope, matchers: Sequence[Matcher], commands: Commands) -> MatchContext:
    """Build the context for matchers that belong to no step. Their expected data is read at once."""
    expected: dict[ExternalSource, Expected] = {}
    for matcher in matchers:
        rows = [matcher.rows.expected] if matcher.rows and matcher.rows.expected.inline is None else []
        for source in rows + matcher.schema_files:
            expected[source] = ExpectedData(source=source).after(ProbeContext(resources=scope.resources))
    return context_for(scope, matchers, commands, expected)


def holds_outside_a_test(scope: Scope, matcher: Matcher, actual: Data) -> bool:
    if matcher.snapshot:
        raise RunError("only a test can have a snapshot")
    context = context_outside_a_test(scope, [matcher], tuple)
    mismatches = check_evidence(
        matcher, matcher.where.key, Evidence(text=actual, if_empty="nothing was printed"), context
    )
    report_log(context.log, scope)
    return not mismatches


def report_log(log: CheckLog, scope: Scope) -> None:
    for where, message in log.warnings:
        scope.warn(where, message)
    if updater := scope.session.options.updater:
        for path, content in log.right_snapshots.items():
            updater.note_snapshot(path, content)


def _seen_by(commands: Sequence[Command], name: str, resources: Resources) -> str:
    """Return the value that a variable has for the first of the commands that gets it or names it."""
    settings, environment = resources.settings, resources.environment
    for command in commands:
        texts = (*command.words, *command.env.values(), *(v for env in settings.env for v in env.values()))
        variables = environment.variables(command.env)
        if name in variables or any(name in names_used(text) for text in texts):
            with contextlib.suppress(RunError):
                return variables.value_of(name)
    variables = environment.variables()
    return variables.value_of(name) if name in variables or name in settings.secrets else ""
