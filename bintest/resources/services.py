"""What every service offers, whether it is a program or has routes."""

import abc
import threading
from collections import Counter
from typing import TYPE_CHECKING

from bintest.checks.mismatch import Mismatch
from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.ports import Port
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import BoundedLog
from bintest.spec.model import Service, value_prefix
from bintest.spec.routes import Route
from bintest.text.http_requests import Request

if TYPE_CHECKING:
    from bintest.sandbox.stubs import Stubs


# How often each route has answered.
Uses = Counter[Route]
# How many requests a server has had, and how many the server of the outer layer has.
Counts = tuple[int, int]


class RunningService(abc.ABC):
    """A service. It has its port from the start of its layer, so that setup can write that into a configuration."""

    log: BoundedLog

    def __init__(self, definition: Service) -> None:
        self.definition = definition
        self.prefix = value_prefix(definition.name)
        self.label = f"services.{definition.name}"
        self.lock = threading.RLock()
        self.stubs: Stubs | None = None
        # Wrappers that record its calls of the programs for which only an inner layer has a stub.
        self.wrappers: Stubs | None = None
        self._start_of_output = 0
        self._claim = Port()
        self.port = self._claim.number

    @property
    def values(self) -> dict[str, str]:
        return {f"{self.prefix}_PORT": str(self.port), f"{self.prefix}_URL": f"http://127.0.0.1:{self.port}"}

    @property
    def output(self) -> tuple[tuple[str, bytes], ...]:
        return ((f"Log of {self.definition.name}", log),) if (log := self.log.read(self._start_of_output)) else ()

    @property
    def is_dead(self) -> bool:
        return False

    @abc.abstractmethod
    def start(self, deadline: Deadline) -> None:
        """Start it, unless it runs."""

    @abc.abstractmethod
    def stop(self) -> None: ...

    @abc.abstractmethod
    def send(self, number: int) -> None:
        """Send a signal to the service."""

    @abc.abstractmethod
    def await_idle(self) -> None:
        """Wait until its log shows all that it has been asked to do."""

    @abc.abstractmethod
    def health_failure(self) -> Mismatch | None:
        """Return what makes the running test an error, such as its death."""

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._claim.release()


class HttpService(RunningService, Resource[Uses]):
    """A service with `routes`. Its state is how often each route has answered, which `times` goes by."""

    def checkpoint(self, deadline: Deadline) -> Uses:
        return self.state(deadline)

    @abc.abstractmethod
    def state(self, deadline: Deadline) -> Uses: ...

    @abc.abstractmethod
    def counts(self) -> Counts: ...

    @abc.abstractmethod
    def requests_since(self, counts: Counts | None) -> list[Request]:
        """Return the requests that came after those counts, or with None all that have not been forgotten."""
