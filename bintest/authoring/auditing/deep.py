"""`audit --deep`: which effects of a step could be wrong, with its test still green."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from bintest.authoring.auditing.findings import Audit, Blind, DeepFindings, Finding, Untried, finding, grouped
from bintest.authoring.auditing.hollow import audit, is_audited, outcomes_of
from bintest.authoring.auditing.mutants.mutant import MutationTarget
from bintest.authoring.auditing.observer import AuditedStep, MutantObserver
from bintest.engine.context.options import Options, RunListener
from bintest.engine.loader import Plan
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.results import TestResult
from bintest.sandbox.processes.interrupts import Stop

_SUGGESTIONS = {
    "exit": "give 'exit' a single code",
    "stream": "check the whole text: exactly, with 'like' or with a snapshot",
    "contents": "check its whole 'contents' under 'files'",
    "mode": "check its 'mode' under 'files'",
    "rows": "list every change under changes.tables",
    "column": "name the column in the rows of changes.tables, with $is if it varies",
    "schema": "list every change under changes.schema",
    "definitions": "check the definitions with 'schema' under 'sql'",
    "calls": "list the calls under 'calls'",
    "requests": "list the requests under 'requests'",
    "logs": "check the whole text under 'logs'",
}


class AuditedTest(Frozen):
    plan: Plan
    test: PlannedTest
    result: TestResult
    steps: Sequence[AuditedStep]


# Says why --fix left a target of a step unchecked.
Refusals = Callable[[AuditedStep, MutationTarget], str | None]


def deep_audit(plan: Plan, options: Options, stop: Stop) -> Audit:
    return findings_of(run_observed(plan, MutantObserver(), options, stop), options, stop)


def run_observed(plan: Plan, observer: MutantObserver, options: Options, stop: Stop) -> list[AuditedTest]:
    outcomes = outcomes_of(plan, options.replace(observer=observer), stop)
    tests = (test for file in plan.files for test in file.tests)
    return [
        AuditedTest(plan=plan, test=test, result=outcomes[test.id], steps=observer.steps_of(test)) for test in tests
    ]


def findings_of(
    audited: Iterable[AuditedTest], options: Options, stop: Stop, refusals: Refusals | None = None
) -> Audit:
    ran = [each for each in audited if is_audited(each.test) and each.result.status != "skipped"]
    green = [each for each in ran if each.result.passed]
    steps = [step for each in green for step in each.steps]
    tried = sum(step.tried - len(step.survivors) + len(step.unchecked) for step in steps)
    return Audit(
        checked=len(ran),
        hollow=[] if stop.signal else _hollow(green, options.replace(listener=RunListener()), stop),
        unjudged=[
            finding(each.test, f"it is red as it is: {each.result.failures[0]}")
            for each in ran
            if each.result.is_red and not stop.signal
        ],
        signal=stop.signal,
        depth=DeepFindings(
            blind=[each for step in steps for each in _blind(step, refusals)],
            untried=[each for step in steps for each in _untried(step)],
            tried=tried,
            noticed=tried - sum(len(step.unchecked) for step in steps),
        ),
    )


def _hollow(green: Sequence[AuditedTest], options: Options, stop: Stop) -> list[Finding]:
    """Find the hollow tests. One that killed a no-op mutant cannot pass without its command, and is not rerun."""
    suspects = [each for each in green if not any(step.has_killed_a_no_op for step in each.steps)]
    return [
        hollow
        for plan in dict.fromkeys(each.plan for each in suspects)
        for hollow in audit(plan, options, stop, {each.test.id for each in suspects if each.plan is plan}).hollow
    ]


def place_of(test: PlannedTest, index: int) -> dict[str, Any]:
    """Return the fields that locate a step in the report."""
    where = test.test.steps[index].where
    return {"id": test.id, "file": where.source.name, "line": where.source.position(where.path)[0], "step": index + 1}


def _blind(step: AuditedStep, refusals: Refusals | None) -> Iterator[Blind]:
    certain = (survivor for survivor in step.survivors if not survivor.inconclusive)
    for effect, survivors in grouped(certain, lambda survivor: survivor.target.effect).items():
        reasons = (refusals(step, survivor.target) for survivor in survivors) if refusals else ()
        yield Blind(
            **place_of(step.test, step.index),
            effect=step.masked(effect),
            passes=tuple(dict.fromkeys(step.masked(survivor.what) for survivor in survivors)),
            suggestion="; ".join(dict.fromkeys(_suggestion(step, survivor.target) for survivor in survivors)),
            not_fixed=next(filter(None, reasons), None),
        )


def _suggestion(step: AuditedStep, target: MutationTarget) -> str:
    if target.aspect == "paths":
        return f"list every change under changes.{'home' if target.owner == 'home' else 'files'}"
    suggestion = _SUGGESTIONS[target.aspect]
    if target.aspect in ("rows", "column", "schema", "definitions") and target.owner != "default":
        if target.owner not in step.test.settings.databases:
            return f"define {step.masked(target.owner)} under 'databases', and {suggestion}"
        return f"{suggestion}, for the database '{target.owner}'"
    return suggestion


def _untried(step: AuditedStep) -> Iterator[Untried]:
    inconclusive = {each.target.effect: each.inconclusive for each in step.survivors if each.inconclusive}
    for effect, reason in (*step.unobserved, *inconclusive.items()):
        yield Untried(**place_of(step.test, step.index), effect=effect, reason=step.masked(reason))
