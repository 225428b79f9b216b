"""`calls`: how a stub was called."""

import operator

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.evidence.omissions import is_subsequence
from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.effects.probe import Effects
from bintest.effects.services import Call, Calls
from bintest.spec.expectations import Count, Dependency
from bintest.spec.keys import Diagnostics, RawMapping
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes
from bintest.text.display import counted
from bintest.text.variables import fill
from bintest.text.words import join_words


def build(value: RawMapping, where: Where, _: Diagnostics) -> list[Assertion]:
    return [
        Called(where=where / name, label=f"calls.{name}", calls=Calls(program=name), expected=expected)
        for name, expected in value.items()
    ]


class Called(Assertion):
    calls: Calls
    expected: Count | list[Call]

    needs_command = True

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where, name=self.calls.program, defined_under="stubs")]

    def probes(self) -> list[Calls]:
        return [self.calls]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        made, mismatch = effects.of(self.calls), Mismatch(where=self.where, assertion=self.label)
        for service, calls in reversed(made.to_real_program.items()):
            if calls:
                note = (
                    f"the service '{service}' ran the real program, as {self._line(calls[0])}, because it "
                    "started without this stub; define the stub beside the service"
                )
                return [mismatch.replace(note=note)]
        calls = made.to_stub
        if isinstance(self.expected, list):
            wanted = [[fill(argument, context.values) for argument in call] for call in self.expected]
            if wanted == calls:
                return []
            is_omission = is_subsequence(calls, wanted, operator.eq)
            return [mismatch.replace(expected=self._text(wanted), actual=self._text(calls), is_omission=is_omission)]
        count = resolve_count(self.expected, context.values)
        if count == len(calls):
            return []
        shown = (("Calls", self._text(calls)),) if calls else ()
        mismatch = mismatch.replace(output=shown, is_omission=len(calls) < count)
        return [mismatch.replace(expected=counted(count, "call"), actual=counted(len(calls), "call"))]

    def _line(self, call: Call) -> str:
        return join_words([self.calls.program, *call])

    def _text(self, calls: list[Call]) -> bytes:
        return to_bytes("".join(f"{self._line(call)}\n" for call in calls))
