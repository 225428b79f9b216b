"""Observing a step: running its probes before and after its command, and reading its expected data."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.assertions.judging import judge_assertion
from bintest.assertions.registry import kind_of
from bintest.checks.context import CheckLog, Expected, MatchContext
from bintest.checks.failures import Failed, as_error
from bintest.effects.expected import ExpectedData, StoredSnapshot
from bintest.effects.probe import Change, ChangeProbe, Effects, Probe, ProbeContext
from bintest.effects.watcher import Finished
from bintest.engine.context.matching import context_for
from bintest.engine.context.scope import Scope
from bintest.errors import EXPECTED_ERRORS
from bintest.plan.model import PlannedTest
from bintest.spec.expectations import Expect, ExternalSource
from bintest.spec.model import Command, Step

# How each file or table was before an earlier attempt changed it wrongly. None if it was not there.
ForbiddenChanges = dict[ChangeProbe[Any], dict[str, Any]]


class Observation:
    """Runs the probes of a step, for all its tries. `also` are further probes, whose errors do not fail the step.

    `expect` replaces the step's own assertions. A forbidden change by an earlier attempt still counts until undone.
    """

    def __init__(
        self,
        scope: Scope,
        test: PlannedTest,
        step: Step,
        forbidden: ForbiddenChanges,
        also: Sequence[Probe[Any]] = (),
        expect: Expect | None = None,
    ) -> None:
        self._scope, self._test, self._step = scope, test, step
        self._forbidden, self._also = forbidden, also
        self.expect = expect = expect or step.expect
        # Most assertions go by the command's output alone, and need nothing else observed.
        reads_more = expect.snapshots or expect.row_sets or expect.schema_files
        watched = [each for each in expect.assertions if reads_more or each.probes()]
        self._sources = {each: dict(_sources_of(each, test, scope)) for each in watched}
        self._before: dict[Probe[Any], Any] = {}
        self._errors: dict[Probe[Any], Exception] = {}

    def before_setup(self) -> None:
        """Start the probes that span a step with no command, whose setup is all that it does."""
        for probe in (*(probe for assertion in self._sources for probe in assertion.probes()), *self._also):
            if probe.spans_the_step:
                self._start_probe(probe)

    def before_command(self) -> None:
        for assertion, sources in self._sources.items():
            for probe in (*assertion.probes(), *sources.values()):
                try:
                    self._start_probe(probe)
                except EXPECTED_ERRORS as error:
                    mismatch = as_error(error, assertion.where, assertion.key)
                    raise Failed(mismatch.replace(facts=probe.facts(self._scope.resources))) from None
        for probe in self._also:
            try:
                self._start_probe(probe)
            except EXPECTED_ERRORS as error:
                self._errors[probe] = error

    def observe(self, finished: Finished | None, only: Expect | None = None) -> tuple[Effects, MatchContext]:
        """Run the probes, after the command and the captures. With `only`, run just those of its assertions."""
        found: dict[Probe[Any], Any] = {}
        expected: dict[ExternalSource, Expected] = {}
        effects, context = Effects(finished=finished, found=found), self._match_context(expected)

        # First, since an assertion's query may write.
        for probe in () if only else self._also:
            found[probe] = self._errors.get(probe) or self._run_probe(probe, effects)
        for assertion in filter(self._sources.__contains__, (only or self.expect).assertions):
            for probe in assertion.probes():
                if probe not in found:
                    would_hold = functools.partial(self._would_hold, assertion, probe, effects, context, expected)
                    found[probe] = self._run_probe(probe, effects, would_hold)
            self._read_expected(assertion, effects, expected)
        # Probes take time, and a query may give the time at which it ran.
        return effects, context.replace(now=time.time()) if found else context

    def record_forbidden_changes(self) -> None:
        """Record forbidden changes. Probe anew: after a timeout nothing was observed, and a database may be gone."""
        for assertion in self._sources:
            is_noted = any(isinstance(probe, ChangeProbe) and probe in self._before for probe in assertion.probes())
            if kind_of(assertion).on_retry == "cumulative" and is_noted:
                with contextlib.suppress(*EXPECTED_ERRORS):
                    self._note_forbidden_changes(assertion)

    def _would_hold(
        self,
        assertion: Assertion,
        probe: Probe[Any],
        effects: Effects,
        context: MatchContext,
        expected: dict[ExternalSource, Expected],
        value: Any,
    ) -> bool:
        self._read_expected(assertion, effects, expected)
        supposed = effects.replace(found={**effects.found, probe: value})
        return not judge_assertion(assertion, supposed, context.replace(log=CheckLog(), now=time.time()))

    def _note_forbidden_changes(self, assertion: Assertion) -> None:
        found: dict[Probe[Any], Any] = {}
        expected: dict[ExternalSource, Expected] = {}
        effects = Effects(finished=None, found=found)
        for probe in assertion.probes():
            if isinstance(probe, ChangeProbe):
                found[probe] = probe.after(ProbeContext(resources=self._scope.resources, before=self._before[probe]))
            else:
                found[probe] = self._run_probe(probe, effects)
        self._read_expected(assertion, effects, expected)
        for probe, name in assertion.forbidden_changes(effects, self._match_context(expected)):
            self._forbidden.setdefault(probe, {})[name] = effects.of(probe).before.get(name)

    def _start_probe(self, probe: Probe[Any]) -> None:
        if probe.spans_the_step and probe in self._before:
            return
        if not isinstance(probe, ChangeProbe):
            self._before[probe] = probe.before(self._scope.resources)
        elif probe not in self._before:
            earlier, state = self._forbidden.get(probe, {}), probe.state(self._scope.resources)
            before = {name: entry for name, entry in {**(state or {}), **earlier}.items() if entry is not None}
            self._before[probe] = Change(
                before=before, after={}, spans_attempts=bool(earlier), was_absent=state is None
            )

    def _run_probe(self, probe: Probe[Any], effects: Effects, would_hold: Callable[[Any], bool] | None = None) -> Any:
        resources, before = self._scope.resources, self._before.get(probe)
        try:
            return probe.after(ProbeContext(resources=resources, before=before, so_far=effects, would_hold=would_hold))
        except EXPECTED_ERRORS as error:
            return error

    def _read_expected(self, of: Assertion, effects: Effects, expected: dict[ExternalSource, Expected]) -> None:
        """Read an assertion's expected data, unless one of its probes failed: a query for expected rows may write."""
        for source, probe in self._sources[of].items():
            if source not in expected:
                read = effects.first_trouble(of.probes()) or self._run_probe(probe, effects)
                expected[source] = Expected(error=read) if isinstance(read, Exception) else read

    def _match_context(self, expected: dict[ExternalSource, Expected]) -> MatchContext:
        return context_for(self._scope, self.expect.matchers, self._commands, expected)

    def _commands(self) -> list[Command]:
        """List the commands whose variables a check may mean, the nearest first."""
        steps = self._test.test.steps
        so_far = reversed(steps[: steps.index(self._step) + 1])
        services = (service.definition.run for service in self._scope.services.values())
        return [*(step.run for step in so_far if step.run), *filter(None, services)]


def _sources_of(
    assertion: Assertion, test: PlannedTest, scope: Scope
) -> Iterator[tuple[ExternalSource, Probe[Expected]]]:
    """Yield an assertion's expected data that lies outside the spec, each with the probe that reads it."""
    updater = scope.session.options.updater
    was_updated = updater.has_written if updater else None
    for snapshot in assertion.snapshots():
        yield snapshot, StoredSnapshot(test=test, snapshot=snapshot, was_updated=was_updated)
    for rows in assertion.row_sets():
        if rows.inline is None:
            yield rows, ExpectedData(source=rows)
    for file in (file for matcher in assertion.matchers() for file in matcher.schema_files):
        yield file, ExpectedData(source=file)
