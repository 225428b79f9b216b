"""What every service is to the engine, whether it is a program or has routes, and the `service` action."""

import abc
import threading
from typing import TYPE_CHECKING, Protocol

from bintest.checks.mismatch import Mismatch
from bintest.engine.context.scope import Scope
from bintest.sandbox.ports import Port
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Action, Service, value_prefix

if TYPE_CHECKING:
    from bintest.sandbox.stubs import Stubs


def service(scope: Scope, action: Action, deadline: Deadline) -> None:
    running, do = scope.services[action.fields["name"]], action.fields.get("do")
    with running.lock:
        if do in ("stop", "restart"):
            running.stop()
        if do in ("start", "restart"):
            running.start(deadline)
        if do is None:
            running.send(action.fields["signal"])


class ReadableLog(Protocol):
    has_overflowed: bool

    def read(self, start: int = 0) -> bytes: ...

    def size(self) -> int: ...


class RunningService(abc.ABC):
    """It has its port from the start of its layer, so that setup can write it into a configuration."""

    log: ReadableLog

    def __init__(self, definition: Service) -> None:
        self.definition = definition
        self.prefix = value_prefix(definition.name)
        self.label = f"services.{definition.name}"
        self.lock = threading.RLock()
        self.stubs: Stubs | None = None
        # They tell when it runs a program that only a later layer has a stub for, and counts the calls of.
        self.relays: Stubs | None = None
        self._claim = Port()
        self.port = self._claim.number

    @property
    def values(self) -> dict[str, str]:
        return {f"{self.prefix}_PORT": str(self.port), f"{self.prefix}_URL": f"http://127.0.0.1:{self.port}"}

    @property
    def output(self) -> tuple[tuple[str, bytes], ...]:
        return ((f"Log of {self.definition.name}", log),) if (log := self.log.read()) else ()

    @property
    def is_dead(self) -> bool:
        return False

    @abc.abstractmethod
    def start(self, deadline: Deadline) -> None:
        """Unless it runs."""

    @abc.abstractmethod
    def stop(self) -> None: ...

    @abc.abstractmethod
    def send(self, number: int) -> None:
        """A signal."""

    @abc.abstractmethod
    def await_idle(self) -> None:
        """Until its log has all that it has been given to do."""

    @abc.abstractmethod
    def trouble(self) -> Mismatch | None:
        """What makes the running test an error."""

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._claim.release()
