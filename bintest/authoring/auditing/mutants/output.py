"""Wrong versions of how a command ended, what it printed, which stubs it called and what services logged."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from bintest.assertions.ending import ExitCode
from bintest.authoring.auditing.mutants.mutant import STRAY, Gap, Mutant, MutantRun
from bintest.authoring.auditing.mutants.texts import WrongText, wrong_texts
from bintest.authoring.auditing.seen import Seen
from bintest.effects.probe import Probe
from bintest.effects.services import Call, Calls, Requests, ServiceLog, StepLog
from bintest.engine.commands.captures import captured
from bintest.text.http_requests import Request


def wrong_output(seen: Seen) -> Iterator[Mutant]:
    if seen.step.transcript:
        # It has every line and every exit code, and its patterns say what varies.
        return
    for status in _other_codes(seen):
        gap = Gap(aspect="exit", effect="exit")
        yield _Ending(gap=gap, what=f"exit code {status}", status=status, is_as_if_idle=status == 0)
    for stream, text in seen.streams.items():
        gap = Gap(aspect="stream", effect=stream, owner=stream)
        for wrong in wrong_texts(text, seen.context):
            yield _Printed(gap=gap, what=wrong.what, text=wrong, is_as_if_idle=not wrong.text)
    for stub, calls in seen.calls.items():
        gap = Gap(aspect="calls", effect=f"calls.{stub}", owner=stub)
        yield _Called(gap=gap, what="one more call", calls=[*calls, calls[-1] if calls else [STRAY]])
        if calls:
            yield _Called(gap=gap, what="a call missing", calls=calls[:-1], is_as_if_idle=True)
    for service, log in seen.logs.items():
        gap = Gap(aspect="logs", effect=f"logs.{service}", owner=service)
        start = seen.effects.of(ServiceLog(service=service)).rfind(log)
        for wrong in wrong_texts(log, seen.context):
            yield _Logged(gap=gap, what=wrong.what, text=wrong, start=start, end=start + len(log))


def wrong_requests(seen: Seen) -> Iterator[Mutant]:
    for service, requests in seen.requests.items():
        gap, log = Gap(aspect="requests", effect=f"requests.{service}", owner=service), _log_of(requests)
        start = seen.effects.of(ServiceLog(service=service)).rfind(log)
        # A request that no route matches would fail any step, so a repeated one tells more.
        extra = requests[-1] if requests else Request(method="GET", target=f"/{STRAY}", status=200)
        versions = {
            "one more request": [*requests, extra],
            **({"a request missing": requests[:-1]} if requests else {}),
        }
        for what, sent in versions.items():
            mutant = _Logged(gap=gap, what=what, text=WrongText(what, _log_of(sent)), start=start, end=start + len(log))
            yield mutant.replace(requests=sent, is_as_if_idle=len(sent) < len(requests))


def _log_of(requests: Sequence[Request]) -> bytes:
    return b"".join(request.log_line for request in requests)


def _other_codes(seen: Seen) -> list[int]:
    status = seen.effects.command.outcome.status
    if seen.test.test.source.syntax == "script":
        # With `error: true`, any failure is the right one.
        return [int(status == 0)]
    listed = [code for each in seen.step.expect.assertions if isinstance(each, ExitCode) for code in each.codes]
    codes = (0, 1, 2, *(code for code in listed if isinstance(code, int)))
    return [code for code in dict.fromkeys(codes) if code != status]


class _Ending(Mutant):
    status: int

    def is_killed(self, mutant_run: MutantRun) -> bool:
        endings = [each for each in mutant_run.assertions if each.is_ending]
        return mutant_run.any_fails(endings, mutant_run.with_outcome(status=self.status))


class _Printed(Mutant):
    text: WrongText

    def is_killed(self, mutant_run: MutantRun) -> bool:
        seen, stream = mutant_run.seen, self.gap.owner
        if mutant_run.objects_to_output(stream, self.text.text, self.text.is_a_value):
            return True
        # A capture fails, or hands the later steps another value.
        finished = mutant_run.with_outcome(**{stream: self.text.text}).finished
        captures = (capture for capture in seen.step.captures if capture.query is None)
        return any(
            captured(mutant_run.resources, each, finished) != seen.context.values[each.name] for each in captures
        )


class _Called(Mutant):
    calls: list[Call]

    def is_killed(self, mutant_run: MutantRun) -> bool:
        probe = Calls(program=self.gap.owner)
        return mutant_run.objects_to({probe: mutant_run.seen.effects.of(probe).replace(to_stub=self.calls)})


class _Logged(Mutant):
    text: WrongText
    # The step's part of the whole log.
    start: int
    end: int
    # For a service with routes: the requests that `text` logs.
    requests: list[Request] | None = None

    def is_killed(self, mutant_run: MutantRun) -> bool:
        found: dict[Probe[Any], Any] = {
            probe: log[: self.start] + self.text.text + log[self.end :]
            for probe, log in mutant_run.found(ServiceLog)
            if probe.service == self.gap.owner
        }
        if self.is_of_this_step:
            found[StepLog(service=self.gap.owner)] = self.text.text
            if self.requests is not None:
                found[Requests(service=self.gap.owner)] = self.requests
        return mutant_run.objects_to(found, self.text.is_a_value)

    def after(self, later: Seen) -> Self:
        return self.replace(is_of_this_step=False)
