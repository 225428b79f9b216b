"""`services` and `logs`: what a service has logged so far, and during this step."""

from bintest.assertions.assertion import Assertion, MatcherAssertion
from bintest.assertions.building import build_matcher
from bintest.checks.context import MatchContext
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Effects
from bintest.effects.services import ServiceLog, StepLog
from bintest.spec.expectations import Dependency
from bintest.spec.keys import Diagnostics, RawMapping
from bintest.spec.source import Where


def build(value: RawMapping, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    kind, log = (LoggedInStep, StepLog) if where.key == "logs" else (Logged, ServiceLog)
    return [
        kind(
            where=where / name,
            label=f"{where.key}.{name}",
            log=log(service=name),
            matcher=build_matcher(matcher, where / name, diagnostics),
        )
        for name, matcher in value.items()
    ]


class Logged(MatcherAssertion):
    log: ServiceLog

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where, name=self.log.service, defined_under="services")]

    def probes(self) -> list[ServiceLog]:
        return [self.log]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        return check_matcher(self.matcher, self.label, effects.of(self.log), context)


class LoggedInStep(Logged):
    needs_sandbox_alone = True
