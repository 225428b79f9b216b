"""What a step did to the things around it: stubs, services and fixtures."""

from typing import TYPE_CHECKING, Any

from bintest.effects.probe import Probe, ProbeContext
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.sandbox.processes.pipes import OVERFLOW

if TYPE_CHECKING:
    from bintest.sandbox.stubs import Stubs
    from bintest.text.http_requests import Request

Call = list[str]


class CallsMade(Frozen):
    """The arguments of each call of a program during the command, in order."""

    to_stub: list[Call]
    # By the name of a service that started without the stub, and so ran the real program.
    to_real_program: dict[str, list[Call]]


class Calls(Probe[CallsMade]):
    program: str

    def before(self, resources: Resources) -> "dict[Stubs, int]":
        folders = (*_stubs(resources), *_wrappers(resources).values())
        return {folder: len(folder.calls(self.program)) for folder in folders}

    def after(self, context: ProbeContext) -> CallsMade:
        def fresh(folder: "Stubs") -> list[Call]:
            return folder.calls(self.program)[context.before.get(folder, 0) :]

        return CallsMade(
            to_stub=[call for folder in _stubs(context.resources) for call in fresh(folder)],
            to_real_program={name: fresh(folder) for name, folder in _wrappers(context.resources).items()},
        )


def _stubs(resources: Resources) -> "list[Stubs]":
    """List the stub folders of the layer and of its services, since a service calls the stubs of its own layer."""
    folders = [resources.stubs, *(service.stubs for service in resources.services.values())]
    return list(filter(None, dict.fromkeys(folders)))


def _wrappers(resources: Resources) -> "dict[str, Stubs]":
    return {name: service.wrappers for name, service in resources.services.items() if service.wrappers}


class ServiceLog(Probe[bytes]):
    """Reads all that a service has logged so far."""

    service: str

    def after(self, context: ProbeContext) -> bytes:
        return self._read(context.resources, 0)

    def _read(self, resources: Resources, start: int) -> bytes:
        service = resources.services[self.service]
        # Many services log just after they answer.
        service.await_idle()
        log = service.log
        content = log.read(start)
        if log.has_overflowed:
            raise RunError(OVERFLOW)
        return content


class StepLog(ServiceLog):
    """Reads what a service logged during the step. Both ends of that wait until the service is idle."""

    spans_the_step = True

    def before(self, resources: Resources) -> int:
        service = resources.services[self.service]
        service.await_idle()
        return service.log.size()

    def after(self, context: ProbeContext) -> bytes:
        return self._read(context.resources, context.before)


class LogWorks(Probe[bool]):
    """Tells whether what a service logs is known to arrive: it has routes, or has logged something at some time."""

    service: str

    def after(self, context: ProbeContext) -> bool:
        return self.service in context.resources.routes or context.resources.services[self.service].log.size() > 0


class Requests(Probe["list[Request]"]):
    """Lists the requests to a service during the command, or since the previous step if there is no command."""

    service: str

    def before(self, resources: Resources) -> tuple[int, int]:
        return resources.routes[self.service].counts()

    def after(self, context: ProbeContext) -> "list[Request]":
        return context.resources.routes[self.service].requests_since(context.before)


class FixtureFailure(Probe[str | None]):
    """Asks a fixture's plugin why an expectation is not met, since only the plugin can inspect its fixture."""

    fixture: str
    expected: Any

    def after(self, context: ProbeContext) -> str | None:
        return context.resources.fixtures[self.fixture](context.resources, self.expected)

    def __hash__(self) -> int:
        return hash(self.fixture)
