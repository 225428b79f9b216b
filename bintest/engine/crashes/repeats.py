"""The requests and the calls of stubs that a run makes, to tell which of them a second run repeated."""

from collections import Counter

from bintest.effects.probe import ProbeContext
from bintest.effects.services import Calls, Requests
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.resources.view import Resources
from bintest.text.words import join_words


class CallCounter(Watcher[Counter[str]]):
    """Counts each request by its service, method and target, and each call by its words."""

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        stubs = {(probe := Calls(program=name)): probe.before(resources) for name in resources.settings.stubs}
        services = {(each := Requests(service=name)): each.before(resources) for name in resources.routes}
        finished, made = run(invocation), Counter[str]()
        for probe, calls in stubs.items():
            found = probe.after(ProbeContext(resources=resources, before=calls))
            made.update(join_words([probe.program, *call]) for call in found.to_stub)
        for each, counts in services.items():
            requests = each.after(ProbeContext(resources=resources, before=counts))
            made.update(f"{request.line} to {each.service}" for request in requests)
        return self.recording(finished, made)


def repeated(usual: Finished, crashed: Finished, second: Finished) -> list[str]:
    """List what both the crashed run and the second one did, more often between them than the usual run."""
    once, first, then = (each.events_of(CallCounter) for each in (usual, crashed, second))
    return [call for call in first if then[call] and first[call] + then[call] > once[call]]
