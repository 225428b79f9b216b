"""A service with `routes`: an HTTP server inside bintest."""

import socket
import threading
from collections import Counter
from typing import TYPE_CHECKING

from bintest.checks.mismatch import Mismatch
from bintest.engine.context.scope import Scope
from bintest.engine.services.routes.router import Router
from bintest.errors import RunError
from bintest.resources.services import Counts, HttpService, Uses
from bintest.resources.view import Resources
from bintest.sandbox.http.server import HttpServer
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Service
from bintest.text.http_requests import Request

if TYPE_CHECKING:
    from bintest.sandbox.confinement import Confinement

_AT_AN_OLDER_ADDRESS = (
    "a request came to an address of '{name}' that others share, so it cannot be told whose it is; a parallel test has "
    "a server of its own, so give the command ${{{prefix}_URL}} and not a stored address, or leave out 'parallel'"
)


class RouteService(HttpService):
    """Serves routes. With `origin`, it replaces that service of an outer layer for one parallel test."""

    def __init__(self, scope: Scope, definition: Service, origin: "RouteService | None" = None) -> None:
        super().__init__(definition)
        self.origin = origin
        # Held by its current user, if files or suites have to share it.
        self.in_use = threading.Lock()
        self._router = Router(scope, definition)
        self.log = self._router.log
        self._server = HttpServer(self.port, self._router)
        # For each sandbox that uses it: its own network, or None for the machine's.
        self._networks: list[Confinement | None] = [_network_of(scope.resources)]
        self._is_running = False
        self._counts_at_forgetting = self.counts()

    @property
    def scope(self) -> Scope:
        return self._router.scope

    def start(self, deadline: Deadline) -> None:
        if not self._is_running:
            self.restore(Counter(), deadline)
            for network in dict.fromkeys(self._networks):
                self._listen(network, deadline)
            self._is_running = True

    def stop(self) -> None:
        self._is_running = False
        with self._server.caught_up():
            self._server.hang_up()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._server.close()

    def send(self, number: int) -> None:
        raise RunError(f"the service '{self.definition.name}' has routes, and no process to send a signal to")

    def await_idle(self) -> None:
        with self._server.caught_up():
            pass

    def health_failure(self) -> Mismatch | None:
        """Return None, since the server cannot die. `take_faults` reports what goes wrong with a request."""
        return None

    def open_to(self, resources: Resources) -> None:
        """Listen for a sandbox too. Under `network: false` it has its own loopback, where the same port must answer."""
        with self.lock:
            if (network := _network_of(resources)) not in self._networks and self._is_running:
                self._listen(network, resources.action_deadline())
            self._networks.append(network)

    def close_to(self, resources: Resources) -> None:
        with self.lock:
            self._networks.remove(network := _network_of(resources))
            if network not in self._networks:
                self._server.stop_listening(network)

    def answer_for(self, scope: Scope) -> None:
        """Answer with this scope's named values and files from now on."""
        with self._server.caught_up():
            self._router.scope = scope

    def begin_test(self) -> None:
        self.forget_requests()
        with self._server.caught_up():
            self._router.begin_test()
        # An earlier request explains nothing in a report.
        self._start_of_output = self.log.size()

    def state(self, deadline: Deadline) -> Uses:
        with self._server.caught_up():
            return self._router.uses.copy()

    def restore(self, saved: Uses, deadline: Deadline) -> None:
        with self._server.caught_up():
            self._router.restore(saved)

    def counts(self) -> Counts:
        with self._server.caught_up():
            return self._router.count, self.origin.counts()[0] if self.origin else 0

    def requests_since(self, counts: Counts | None) -> list[Request]:
        own, elsewhere = counts or self._counts_at_forgetting
        if self.counts()[1] != elsewhere:
            raise RunError(_AT_AN_OLDER_ADDRESS.format(name=self.definition.name, prefix=self.prefix))
        with self._server.caught_up():
            requests = self._router.requests_since(own)
        if requests is None:
            raise RunError("there were too many requests to keep, or too large ones")
        return requests

    def forget_requests(self) -> None:
        with self._server.caught_up():
            self._router.forget_requests()
            self._counts_at_forgetting = self._router.count, self.origin.counts()[0] if self.origin else 0

    def take_faults(self) -> list[Mismatch]:
        """Take the requests that no route has answered since the last call."""
        with self._server.caught_up():
            faults = self._router.take_faults()
        return faults + (self.origin.take_faults() if self.origin else [])

    def _listen(self, network: "Confinement | None", deadline: Deadline) -> None:
        self._server.listen(network, network.new_socket(deadline) if network else socket.socket())


def _network_of(resources: Resources) -> "Confinement | None":
    confinement = resources.sandbox.confinement
    return confinement if confinement and not confinement.has_network else None
