"""`logs`: what a service logged during this step."""

from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher
from bintest.assertions.services import Logged
from bintest.effects.surroundings import StepLog
from bintest.spec.keys import Complaints, Given
from bintest.spec.source import Where


def build(value: Given, where: Where, complaints: Complaints) -> list[Assertion]:
    return [
        LoggedInStep(
            where=where / name,
            label=f"logs.{name}",
            log=StepLog(service=name),
            matcher=build_matcher(matcher, where / name, complaints),
        )
        for name, matcher in value.items()
    ]


class LoggedInStep(Logged):
    needs_sandbox_alone = True
