"""Wrong versions of the requests that a service with routes got: one missing, and one more."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from bintest.authoring.auditing.mutants.mutant import STRAY, Gap, Mutant, MutantRun
from bintest.authoring.auditing.seen import Seen
from bintest.effects.probe import Probe
from bintest.effects.services import Requests, ServiceLog, StepLog
from bintest.text.http_requests import Request


def wrong_requests(seen: Seen) -> Iterator[Mutant]:
    for service, requests in seen.requests.items():
        log, own = seen.effects.of(ServiceLog(service=service)), _log_of(requests)
        start = log.rfind(own)
        more = _Requested(
            gap=Gap(aspect="requests", effect=f"requests.{service}", owner=service),
            what="one more request",
            # One that no route matches would fail any step, so a repeated one tells more.
            requests=[*requests, requests[-1] if requests else Request(method="GET", target=f"/{STRAY}", status=200)],
            start=start,
            end=start + len(own),
        )
        yield more
        if requests:
            yield more.replace(what="a request missing", requests=requests[:-1], is_as_if_idle=True)


def _log_of(requests: Sequence[Request]) -> bytes:
    return b"".join(request.log_line for request in requests)


class _Requested(Mutant):
    requests: list[Request]
    # The step's part of the service's whole log, in which an assertion may notice it too.
    start: int
    end: int
    is_of_this_step: bool = True

    def is_killed(self, mutant_run: MutantRun) -> bool:
        service, lines = self.gap.owner, _log_of(self.requests)
        found: dict[Probe[Any], Any] = {
            probe: log[: self.start] + lines + log[self.end :]
            for probe, log in mutant_run.found(ServiceLog)
            if probe.service == service
        }
        if self.is_of_this_step:
            found.update({Requests(service=service): self.requests, StepLog(service=service): lines})
        return mutant_run.objects_to(found)

    def after(self, later: Seen) -> Self:
        return self.replace(is_of_this_step=False)
