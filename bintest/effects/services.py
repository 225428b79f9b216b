"""What a step did to the things around it: stubs, services and fixtures."""

from typing import TYPE_CHECKING, Any

from bintest.effects.probe import Look, Probe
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

    def after(self, look: Look) -> CallsMade:
        def fresh(folder: "Stubs") -> list[Call]:
            return folder.calls(self.program)[look.before.get(folder, 0) :]

        return CallsMade(
            to_stub=[call for folder in _stubs(look.resources) for call in fresh(folder)],
            to_real_program={name: fresh(folder) for name, folder in _wrappers(look.resources).items()},
        )


def _stubs(resources: Resources) -> "list[Stubs]":
    """A service calls those of its own layer."""
    folders = [resources.stubs, *(service.stubs for service in resources.services.values())]
    return list(filter(None, dict.fromkeys(folders)))


def _wrappers(resources: Resources) -> "dict[str, Stubs]":
    return {name: service.wrappers for name, service in resources.services.items() if service.wrappers}


class ServiceLog(Probe[bytes]):
    """All that a service has written so far."""

    service: str

    def after(self, look: Look) -> bytes:
        return self._read(look.resources, 0)

    def _read(self, resources: Resources, start: int) -> bytes:
        log = resources.services[self.service].log
        content = log.read(start)
        if log.has_overflowed:
            raise RunError(OVERFLOW)
        return content


class StepLog(ServiceLog):
    """What a service wrote during the step. Many log just after they answer, so both ends wait until it is idle."""

    spans_the_step = True

    def before(self, resources: Resources) -> int:
        service = resources.services[self.service]
        service.await_idle()
        return service.log.size()

    def after(self, look: Look) -> bytes:
        look.resources.services[self.service].await_idle()
        return self._read(look.resources, look.before)


class Requests(Probe["list[Request]"]):
    """Those that a service with routes got during the command, or since the step before if there is no command."""

    service: str

    def before(self, resources: Resources) -> tuple[int, int]:
        return resources.routes[self.service].counts()

    def after(self, look: Look) -> "list[Request]":
        return look.resources.routes[self.service].requests_since(look.before)


class FixtureObjection(Probe[str | None]):
    """Only its plugin can look at a fixture, so this is what the plugin's check has against an expectation."""

    fixture: str
    expected: Any

    def after(self, look: Look) -> str | None:
        return look.resources.fixtures[self.fixture](look.resources, self.expected)

    def __hash__(self) -> int:
        return hash(self.fixture)
