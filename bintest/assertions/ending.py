"""`exit` and `signal`."""

from collections.abc import Mapping
from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.effects.probe import Effects
from bintest.spec.build_values import build_signal
from bintest.spec.expectations import Count
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where
from bintest.text.display import describe_status
from bintest.text.variables import fill


def build(value: Any, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    if where.key == "signal":
        return [KilledBySignal(where=where, label="signal", signal=build_signal(value, where, diagnostics))]
    return [ExitCode(where=where, label="exit", codes=tuple(value) if isinstance(value, list) else (value,))]


class ExitCode(Assertion):
    codes: tuple[Count, ...]

    needs_command = True
    is_ending = True

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        command = effects.command
        status = command.outcome.status
        if status in self.codes:
            return []
        if self._wants_nonzero(command.values):
            holds, wanted = status > 0, "a nonzero exit code"
            if command.is_shells_code and (meaning := _meaning_to_a_shell(status)):
                advice = f"if that is meant, write exit: {status}"
                context.warn(
                    self.where, f"the exit code is {status}, which is a shell's way to report {meaning}; {advice}"
                )
        else:
            codes = [resolve_count(code, command.values) for code in self.codes]
            holds, wanted = status in codes, " or ".join(map(str, codes))
        if holds:
            return []
        actual = str(status) if status >= 0 else describe_status(status)
        return [Mismatch(where=self.where, assertion=self.label, expected=wanted, actual=actual)]

    def _wants_nonzero(self, values: Mapping[str, str]) -> bool:
        return any(isinstance(code, str) and fill(code, values) == "nonzero" for code in self.codes)


class KilledBySignal(Assertion):
    signal: int

    needs_command = True
    is_ending = True

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        status = effects.command.outcome.status
        if status == -self.signal:
            return []
        wanted = describe_status(-self.signal)
        return [Mismatch(where=self.where, assertion=self.label, expected=wanted, actual=describe_status(status))]


def _meaning_to_a_shell(status: int) -> str | None:
    """Describe an exit code by which a shell reports a program that did not run, or crashed."""
    # git's 129 for wrong usage is far more common than a hang-up.
    if 130 <= status < 160:
        return describe_status(128 - status)
    return {126: "a program that is not executable", 127: "a program that was not found"}.get(status)
