"""Mutants of how a command ended, what it printed, which stubs it called, and what services logged or were sent."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from bintest.assertions.ending import ExitCode
from bintest.authoring.auditing.mutants.mutant import STRAY, Mutant, MutantRun, MutationTarget
from bintest.authoring.auditing.mutants.texts import TextMutant, text_mutants
from bintest.authoring.auditing.observed import ObservedStep
from bintest.effects.probe import Probe
from bintest.effects.services import Call, Calls, Requests, ServiceLog, StepLog
from bintest.engine.commands.captures import captured
from bintest.text.http_requests import Request


def output_mutants(observed: ObservedStep) -> Iterator[Mutant]:
    if observed.step.transcript:
        # A transcript checks every line and every exit code, and its patterns say what varies.
        return
    for status in _other_codes(observed):
        target = MutationTarget(aspect="exit", effect="exit")
        yield _Ending(target=target, what=f"exit code {status}", status=status, is_like_no_op=status == 0)
    for stream, text in observed.streams.items():
        target = MutationTarget(aspect="stream", effect=stream, owner=stream)
        for mutant in text_mutants(text, observed.context):
            yield _Printed(target=target, what=mutant.what, text=mutant, is_like_no_op=not mutant.text)
    for stub, calls in observed.calls.items():
        target = MutationTarget(aspect="calls", effect=f"calls.{stub}", owner=stub)
        yield _Called(target=target, what="one more call", calls=[*calls, calls[-1] if calls else [STRAY]])
        if calls:
            yield _Called(target=target, what="a call missing", calls=calls[:-1], is_like_no_op=True)
    for service, log in observed.logs.items():
        target = MutationTarget(aspect="logs", effect=f"logs.{service}", owner=service)
        start = observed.effects.of(ServiceLog(service=service)).rfind(log)
        for mutant in text_mutants(log, observed.context):
            yield _Logged(target=target, what=mutant.what, text=mutant, start=start, end=start + len(log))


def request_mutants(observed: ObservedStep) -> Iterator[Mutant]:
    for service, requests in observed.requests.items():
        target, log = MutationTarget(aspect="requests", effect=f"requests.{service}", owner=service), _log_of(requests)
        start = observed.effects.of(ServiceLog(service=service)).rfind(log)
        # A request that no route matches would fail any step, so a repeated one tells more.
        extra = requests[-1] if requests else Request(method="GET", target=f"/{STRAY}", status=200)
        versions = [("one more request", [*requests, extra]), ("a request missing", requests[:-1])]
        for what, sent in versions if requests else versions[:1]:
            text = TextMutant(what, _log_of(sent))
            mutant = _Logged(target=target, what=what, text=text, start=start, end=start + len(log), requests=sent)
            yield mutant.replace(is_like_no_op=len(sent) < len(requests))


def _log_of(requests: Sequence[Request]) -> bytes:
    return b"".join(request.log_line for request in requests)


def _other_codes(observed: ObservedStep) -> list[int]:
    status = observed.effects.command.outcome.status
    if observed.test.test.source.syntax == "script":
        # With `error: true`, any failure is the right one.
        return [int(status == 0)]
    listed = [code for each in observed.step.expect.assertions if isinstance(each, ExitCode) for code in each.codes]
    codes = (0, 1, 2, *(code for code in listed if isinstance(code, int)))
    return [code for code in dict.fromkeys(codes) if code != status]


class _Ending(Mutant):
    status: int

    def is_killed(self, run: MutantRun) -> bool:
        endings = [each for each in run.assertions if each.is_ending]
        return run.any_fails(endings, run.with_outcome(status=self.status))


class _Printed(Mutant):
    text: TextMutant

    def is_killed(self, run: MutantRun) -> bool:
        observed, stream = run.observed, self.target.owner
        if run.fails_with_output(stream, self.text.text, self.text.is_a_value):
            return True
        # A capture fails, or hands the later steps another value.
        finished = run.with_outcome(**{stream: self.text.text}).finished
        captures = (capture for capture in observed.step.captures if capture.query is None)
        return any(captured(run.resources, each, finished) != observed.context.values[each.name] for each in captures)


class _Called(Mutant):
    calls: list[Call]

    def is_killed(self, run: MutantRun) -> bool:
        probe = Calls(program=self.target.owner)
        return run.fails_with({probe: run.observed.effects.of(probe).replace(to_stub=self.calls)})


class _Logged(Mutant):
    text: TextMutant
    # The step's part of the whole log.
    start: int
    end: int
    # For a service with routes: the requests that `text` logs.
    requests: list[Request] | None = None

    def is_killed(self, run: MutantRun) -> bool:
        found: dict[Probe[Any], Any] = {
            probe: log[: self.start] + self.text.text + log[self.end :]
            for probe, log in run.found(ServiceLog)
            if probe.service == self.target.owner
        }
        if self.is_of_this_step:
            found[StepLog(service=self.target.owner)] = self.text.text
            if self.requests is not None:
                found[Requests(service=self.target.owner)] = self.requests
        return run.fails_with(found, self.text.is_a_value)

    def after(self, later: ObservedStep) -> Self:
        return self.replace(is_of_this_step=False)
