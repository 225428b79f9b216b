"""Wrong versions of how a command ended, what it printed, which stubs it called and what services logged."""

from collections.abc import Iterator
from typing import Any, Self

from bintest.assertions.ending import ExitCode
from bintest.authoring.auditing.seen import Seen
from bintest.authoring.auditing.wrong import STRAY, Gap, Hearing, Wrong
from bintest.authoring.auditing.wrong_texts import WrongText, wrong_texts
from bintest.effects.probe import Probe
from bintest.effects.surroundings import Call, Calls, ServiceLog, StepLog
from bintest.engine.world.captures import captured


def wrong_output(seen: Seen) -> Iterator[Wrong]:
    if seen.step.transcript:
        # It has every line and every exit code, and its patterns say what varies.
        return
    for status in _other_codes(seen):
        gap = Gap(aspect="exit", effect="exit")
        yield _Ending(gap=gap, what=f"exit code {status}", status=status, is_as_if_idle=status == 0)
    for stream, text in seen.streams.items():
        gap = Gap(aspect="stream", effect=stream, owner=stream)
        for wrong in wrong_texts(text, seen.judge):
            yield _Printed(gap=gap, what=wrong.what, text=wrong, is_as_if_idle=not wrong.text)
    for stub, calls in seen.calls.items():
        gap = Gap(aspect="calls", effect=f"calls.{stub}", owner=stub)
        yield _Called(gap=gap, what="one more call", calls=[*calls, calls[-1] if calls else [STRAY]])
        if calls:
            yield _Called(gap=gap, what="a call missing", calls=calls[:-1], is_as_if_idle=True)
    for service, log in seen.logs.items():
        gap = Gap(aspect="logs", effect=f"logs.{service}", owner=service)
        start = seen.effects.of(ServiceLog(service=service)).rfind(log)
        for wrong in wrong_texts(log, seen.judge):
            yield _Logged(gap=gap, what=wrong.what, text=wrong, start=start, end=start + len(log))


def _other_codes(seen: Seen) -> list[int]:
    status = seen.effects.command.outcome.status
    if seen.test.test.source.syntax == "script":
        # With `error: true`, any failure is the right one.
        return [int(status == 0)]
    listed = [code for each in seen.step.expect.assertions if isinstance(each, ExitCode) for code in each.codes]
    codes = (0, 1, 2, *(code for code in listed if isinstance(code, int)))
    return [code for code in dict.fromkeys(codes) if code != status]


class _Ending(Wrong):
    status: int

    def is_noticed(self, hearing: Hearing) -> bool:
        endings = [each for each in hearing.assertions if each.is_ending]
        return hearing.any_fails(endings, hearing.with_outcome(status=self.status))


class _Printed(Wrong):
    text: WrongText

    def is_noticed(self, hearing: Hearing) -> bool:
        seen, stream = hearing.seen, self.gap.owner
        if hearing.objects_to_output(stream, self.text.text, self.text.is_a_value):
            return True
        # A capture fails, or hands the later steps another value.
        finished = hearing.with_outcome(**{stream: self.text.text}).finished
        captures = (capture for capture in seen.step.captures if capture.query is None)
        return any(captured(hearing.scope, each, finished) != seen.judge.values[each.name] for each in captures)


class _Called(Wrong):
    calls: list[Call]

    def is_noticed(self, hearing: Hearing) -> bool:
        probe = Calls(program=self.gap.owner)
        return hearing.objects_to({probe: hearing.seen.effects.of(probe).replace(to_stub=self.calls)})


class _Logged(Wrong):
    text: WrongText
    # The step's part of the whole log.
    start: int
    end: int
    is_of_this_step: bool = True

    def is_noticed(self, hearing: Hearing) -> bool:
        found: dict[Probe[Any], bytes] = {
            probe: log[: self.start] + self.text.text + log[self.end :]
            for probe, log in hearing.found(ServiceLog)
            if probe.service == self.gap.owner
        }
        if self.is_of_this_step:
            found[StepLog(service=self.gap.owner)] = self.text.text
        return hearing.objects_to(found, self.text.is_a_value)

    def after(self, later: Seen) -> Self:
        return self.replace(is_of_this_step=False)
