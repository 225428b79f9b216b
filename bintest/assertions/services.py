"""`services` and `logs`: what a service has logged so far, and during this step."""

from bintest.assertions.assertion import Assertion, OutputAssertion
from bintest.assertions.building import build_matcher
from bintest.checks.context import MatchContext
from bintest.checks.evidence.source import Evidence
from bintest.effects.probe import Effects
from bintest.effects.services import LogWorks, ServiceLog, StepLog
from bintest.spec.expectations import Dependency
from bintest.spec.keys import Diagnostics, RawMapping
from bintest.spec.source import Where

_NEVER_LOGGED = "the service has printed nothing since it started, and may buffer its output or write it to a file"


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


class Logged(OutputAssertion):
    log: ServiceLog

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where, name=self.log.service, defined_under="services")]

    def probes(self) -> list[ServiceLog | LogWorks]:
        return [self.log, LogWorks(service=self.log.service)]

    def evidence(self, effects: Effects, context: MatchContext) -> Evidence:
        text = effects.of(self.log)
        works = text or effects.of(LogWorks(service=self.log.service))
        return Evidence(text=text, if_empty=None if works else _NEVER_LOGGED)


class LoggedInStep(Logged):
    needs_sandbox_alone = True
