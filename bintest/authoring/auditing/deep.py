"""`audit --deep`: which effects of a step could be wrong, with its test still green."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from bintest.authoring.auditing.findings import Audit, Blind, Depth, Finding, Untried, finding, grouped
from bintest.authoring.auditing.hollow import audit, is_audited, outcomes_of
from bintest.authoring.auditing.mutants.mutant import Gap
from bintest.authoring.auditing.watching import DeepObserver, WatchedStep
from bintest.engine.context.options import Options, RunListener
from bintest.engine.loader import Plan
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.results import TestResult
from bintest.sandbox.processes.interrupts import Stop

_SUGGESTIONS = {
    "exit": "give 'exit' the one code",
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


class WatchedTest(Frozen):
    plan: Plan
    test: PlannedTest
    result: TestResult
    steps: Sequence[WatchedStep]


# Says why --fix left a gap of a step open.
Refusals = Callable[[WatchedStep, Gap], str | None]


def deep_audit(plan: Plan, options: Options, stop: Stop) -> Audit:
    return findings_of(watch(plan, DeepObserver(), options, stop), options, stop)


def watch(plan: Plan, observer: DeepObserver, options: Options, stop: Stop) -> list[WatchedTest]:
    outcomes = outcomes_of(plan, options.replace(observer=observer), stop)
    tests = (test for file in plan.files for test in file.tests)
    return [
        WatchedTest(plan=plan, test=test, result=outcomes[test.id], steps=observer.steps_of(test)) for test in tests
    ]


def findings_of(
    watched: Iterable[WatchedTest], options: Options, stop: Stop, refusals: Refusals | None = None
) -> Audit:
    ran = [each for each in watched if is_audited(each.test) and each.result.status != "skipped"]
    green = [each for each in ran if each.result.passed]
    steps = [step for each in green for step in each.steps]
    tried = sum(step.tried - len(step.misses) + len(step.gaps) for step in steps)
    return Audit(
        checked=len(ran),
        hollow=[] if stop.signal else _hollow(green, options.replace(listener=RunListener()), stop),
        unjudged=[
            finding(each.test, f"it is red as it is: {each.result.failures[0]}")
            for each in ran
            if each.result.is_red and not stop.signal
        ],
        signal=stop.signal,
        depth=Depth(
            blind=[each for step in steps for each in _blind(step, refusals)],
            untried=[each for step in steps for each in _untried(step)],
            tried=tried,
            noticed=tried - sum(len(step.gaps) for step in steps),
        ),
    )


def _hollow(green: Sequence[WatchedTest], options: Options, stop: Stop) -> list[Finding]:
    """A test that notices the lack of what its command did cannot pass without that command, and is not run again."""
    doubted = [each for each in green if not any(step.has_noticed_a_lack for step in each.steps)]
    return [
        hollow
        for plan in dict.fromkeys(each.plan for each in doubted)
        for hollow in audit(plan, options, stop, {each.test.id for each in doubted if each.plan is plan}).hollow
    ]


def place_of(test: PlannedTest, index: int) -> dict[str, Any]:
    """Of one of its steps, as a report has it."""
    where = test.test.steps[index].where
    return {"id": test.id, "file": where.source.name, "line": where.source.position(where.path)[0], "step": index + 1}


def _blind(step: WatchedStep, refusals: Refusals | None) -> Iterator[Blind]:
    certain = (miss for miss in step.misses if not miss.doubt)
    for effect, misses in grouped(certain, lambda miss: miss.gap.effect).items():
        reasons = (refusals(step, miss.gap) for miss in misses) if refusals else ()
        yield Blind(
            **place_of(step.test, step.index),
            effect=step.masked(effect),
            passes=tuple(dict.fromkeys(step.masked(miss.what) for miss in misses)),
            suggestion="; ".join(dict.fromkeys(_suggestion(step, miss.gap) for miss in misses)),
            not_fixed=next(filter(None, reasons), None),
        )


def _suggestion(step: WatchedStep, gap: Gap) -> str:
    if gap.aspect == "paths":
        return f"list every change under changes.{'home' if gap.owner == 'home' else 'files'}"
    suggestion = _SUGGESTIONS[gap.aspect]
    if gap.aspect in ("rows", "column", "schema", "definitions") and gap.owner != "default":
        if gap.owner not in step.test.settings.databases:
            return f"define {step.masked(gap.owner)} under 'databases', and {suggestion}"
        return f"{suggestion}, for the database '{gap.owner}'"
    return suggestion


def _untried(step: WatchedStep) -> Iterator[Untried]:
    doubts = {miss.gap.effect: miss.doubt for miss in step.misses if miss.doubt}
    for effect, reason in (*step.unseen, *doubts.items()):
        yield Untried(**place_of(step.test, step.index), effect=effect, reason=step.masked(reason))
