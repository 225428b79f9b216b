"""`fixtures`: what a fixture's own check makes of an expectation."""

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Effects
from bintest.effects.services import FixtureFailure
from bintest.spec.expectations import Dependency
from bintest.spec.keys import Diagnostics, RawMapping
from bintest.spec.source import Where


def build(value: RawMapping, where: Where, _: Diagnostics) -> list[Assertion]:
    return [
        FixtureAssertion(
            where=where / name, label=f"fixtures.{name}", probe=FixtureFailure(fixture=name, expected=expected)
        )
        for name, expected in value.items()
    ]


class FixtureAssertion(Assertion):
    probe: FixtureFailure

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where, name=self.probe.fixture, defined_under="fixtures")]

    def probes(self) -> list[FixtureFailure]:
        return [self.probe]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        note = effects.of(self.probe)
        return [Mismatch(where=self.where, assertion=self.label, note=note)] if note else []
