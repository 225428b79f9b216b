"""Checking the screen while a command runs, and telling why a dialog's turn did not hold."""

import functools

from bintest.checks.context import CheckLog
from bintest.checks.evidence.rule import check_evidence
from bintest.checks.evidence.screens import ScreenText
from bintest.checks.failures import Failed
from bintest.checks.mismatch import Mismatch
from bintest.checks.screens import broken_spellings, check_screen, with_advice
from bintest.engine.context.matching import context_outside_a_test, report_log
from bintest.engine.context.scope import Scope
from bintest.sandbox.processes.pipes import Outcome
from bintest.sandbox.processes.screen import ScreenContents, scrolled_off
from bintest.sandbox.processes.screen_matcher import ScreenMatcher
from bintest.spec.expectations import Matcher
from bintest.spec.model import Command
from bintest.text.decoding import to_text
from bintest.text.display import quoted, visible


class _Unmet(Outcome):
    """The outcome of a dialog that waited for a screen in vain."""

    mismatch: Mismatch | None
    advice: str


def with_unmet_screen(mismatch: Mismatch, outcome: Outcome) -> Mismatch:
    """Add the awaited screen to a failure. The cause already names a sought text; a whole screen becomes a diff."""
    notes = [mismatch.note, outcome.advice if isinstance(outcome, _Unmet) else ""]
    unmet = outcome.mismatch if isinstance(outcome, _Unmet) else None
    if unmet and not _is_a_search(unmet):
        actual = None if unmet.expected is None else unmet.actual
        mismatch = unmet.replace(actual=actual, fix=None, output=mismatch.output)
    if not (outcome.screen or notes[-1]):
        notes.append("the screen is blank")
    return mismatch.replace(note="\n".join(filter(None, notes)))


def _is_a_search(mismatch: Mismatch) -> bool:
    return mismatch.relation.removeprefix("not ") in ("to contain", "to match")


class ScreenChecks:
    def __init__(self, scope: Scope, command: Command) -> None:
        self._scope, self._command = scope, command
        matchers = [turn.screen for turn in command.dialog if turn.screen]
        self._context = context_outside_a_test(scope, matchers, lambda: [command])
        # For each turn, from the last time that it held on what the screen showed.
        self._logs: dict[Matcher, CheckLog] = {}
        self.screen_matcher = ScreenMatcher(command.size, self._fits, has_turns=bool(matchers))

    def with_screen(self, outcome: Outcome) -> Outcome:
        contents = self.screen_matcher.screen.contents()
        self._hide_secrets(contents)
        for turn in self._command.dialog[: outcome.turn]:
            if turn.screen and turn.screen in self._logs:
                report_log(self._logs[turn.screen], self._scope)
        gone = functools.partial(scrolled_off, self._command.size, outcome.stdout)
        outcome = outcome.replace(screen=contents.rows, unwrapped_screen=contents.unwrapped, scrolled_off=gone)
        matcher = None if outcome.turn is None else self._command.dialog[outcome.turn].screen
        if matcher is None or outcome.is_error:
            return outcome
        mismatches = check_screen(matcher, "screen", contents.rows, contents.unwrapped, self._context)
        first = next(iter(with_advice(mismatches, matcher, contents.unwrapped, self._context)), None)
        cause = f"{outcome.cause}, while waiting for the screen {self._expectation(first)}"
        advice = first.note if first else self.screen_matcher.rejection_reason
        return _Unmet(**{**vars(outcome), "cause": cause}, mismatch=first, advice=advice)

    def _fits(self, matcher: Matcher, contents: ScreenContents, is_current: bool = False) -> bool:
        context = self._context.replace(log=CheckLog())
        shown = ScreenText(text=contents.rows, unwrapped=contents.unwrapped)
        mismatches = check_evidence(matcher, "screen", shown, context)
        if error := next((each for each in mismatches if each.is_error), None):
            self._hide_secrets(contents)
            raise Failed(error)
        if is_current and not mismatches:
            self._logs[matcher] = context.log
        return not mismatches

    def _hide_secrets(self, contents: ScreenContents) -> None:
        masker = self._scope.secrets.masker
        for text in (contents.rows, contents.unwrapped):
            for spelling in broken_spellings(masker.known(), text):
                masker.add_spelling(spelling)

    def _expectation(self, mismatch: Mismatch | None) -> str:
        if mismatch is None or mismatch.expected is None or not _is_a_search(mismatch):
            return "to be as expected"
        wanted = mismatch.expected if isinstance(mismatch.expected, str) else to_text(mismatch.expected)
        wanted = self._scope.secrets.masked(wanted)
        shown = f"/{visible(wanted)}/" if mismatch.relation.endswith("match") else quoted(wanted)
        return f"{mismatch.relation} {shown}"
