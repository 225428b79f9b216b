"""`statements`: the SQL that the command sent."""

from typing import Any

from bintest.assertions.assertion import Assertion, OutputAssertion
from bintest.assertions.building import build_matcher
from bintest.checks.context import MatchContext
from bintest.checks.evidence.omissions import lacks_lines_only
from bintest.checks.evidence.statements import StatementText
from bintest.checks.mismatch import Mismatch
from bintest.database.registry import all_kinds
from bintest.effects.probe import Effects
from bintest.effects.traffic import TrafficWatcher
from bintest.spec.expectations import Dependency
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes

# An attempt that fails halfway ends with this, which no spec of a good run lists.
_HARMLESS = r"(?i)ROLLBACK\b"


def build(value: Any, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    matcher = build_matcher(value, where, diagnostics)
    return [Statements(where=where, label="statements", matcher=matcher, relay=relay_for(where))]


def relay_for(where: Where) -> Dependency:
    drivers = tuple((kind.name, kind.title) for kind in all_kinds() if kind.has_relay)
    return Dependency(where=where, name="default", defined_under="databases", relayed_by=drivers)


class Statements(OutputAssertion):
    relay: Dependency

    needs_command = True
    needs_sandbox_alone = True

    def needs(self) -> list[Dependency]:
        return [self.relay]

    def watchers(self) -> list[TrafficWatcher]:
        return [TrafficWatcher(need=self.relay)]

    def evidence(self, effects: Effects, context: MatchContext) -> StatementText:
        traffic = effects.command.events_of(TrafficWatcher)
        return StatementText(text=to_bytes("".join(f"{statement}\n" for statement in traffic.statements)))

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        return [
            each.replace(is_omission=lacks_lines_only(self.matcher, each, _HARMLESS, context))
            for each in super().judge(effects, context)
        ]
