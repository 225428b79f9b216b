"""`services`: what a service has logged so far."""

from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher
from bintest.checks.judge import Judge
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Effects
from bintest.effects.surroundings import ServiceLog
from bintest.spec.expectations import Matcher, Need
from bintest.spec.keys import Complaints, Given
from bintest.spec.source import Where


def build(value: Given, where: Where, complaints: Complaints) -> list[Assertion]:
    return [
        Logged(
            where=where / name,
            label=f"services.{name}",
            log=ServiceLog(service=name),
            matcher=build_matcher(matcher, where / name, complaints),
        )
        for name, matcher in value.items()
    ]


class Logged(Assertion):
    log: ServiceLog
    matcher: Matcher

    def needs(self) -> list[Need]:
        return [Need(where=self.where, name=self.log.service, defined_under="services")]

    def matchers(self) -> list[Matcher]:
        return [self.matcher]

    def probes(self) -> list[ServiceLog]:
        return [self.log]

    def judge(self, effects: Effects, judge: Judge) -> list[Mismatch]:
        return check_matcher(self.matcher, self.label, effects.of(self.log), judge)
