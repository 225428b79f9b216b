"""What the sections of `changes` have in common."""

import abc
from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import ChangeProbe, Effects


class Section(Assertion):
    probe: ChangeProbe[Any]

    needs_command = True
    needs_sandbox_alone = True

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        mismatches = self._compare(effects, context)
        change = effects.of(self.probe)
        forbidden = (name for _, name in self.forbidden_changes(effects, context)) if mismatches else ()
        if any(self._differs(change.before.get(name), change.after.get(name)) for name in forbidden):
            mismatches = [each.replace(is_violation=True) for each in mismatches]
        if not change.spans_attempts:
            return mismatches
        return [each.with_fact("Note", "a forbidden change by an earlier attempt still counts") for each in mismatches]

    def _differs(self, before: Any, after: Any) -> bool:
        return bool(before != after)

    @abc.abstractmethod
    def _compare(self, effects: Effects, context: MatchContext) -> list[Mismatch]: ...
