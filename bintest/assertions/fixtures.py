"""`fixtures`: what a fixture's own check makes of an expectation."""

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Effects
from bintest.effects.services import FixtureObjection
from bintest.spec.expectations import Need
from bintest.spec.keys import Diagnostics, Given
from bintest.spec.source import Where


def build(value: Given, where: Where, _: Diagnostics) -> list[Assertion]:
    return [
        FixtureCheck(
            where=where / name, label=f"fixtures.{name}", objection=FixtureObjection(fixture=name, expected=expected)
        )
        for name, expected in value.items()
    ]


class FixtureCheck(Assertion):
    objection: FixtureObjection

    def needs(self) -> list[Need]:
        return [Need(where=self.where, name=self.objection.fixture, defined_under="fixtures")]

    def probes(self) -> list[FixtureObjection]:
        return [self.objection]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        note = effects.of(self.objection)
        return [Mismatch(where=self.where, assertion=self.label, note=note)] if note else []
