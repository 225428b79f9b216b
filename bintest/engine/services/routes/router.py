"""Choosing the route for each request, and keeping the requests and what went wrong with them."""

import itertools
from collections import Counter

from bintest import limits
from bintest.checks.failures import as_error
from bintest.checks.mismatch import Mismatch
from bintest.checks.routes import described, differences, fits, nearest
from bintest.engine.commands.launching import echo_for
from bintest.engine.context.scope import Scope
from bintest.engine.services.routes.answers import answer_of
from bintest.errors import EXPECTED_ERRORS
from bintest.sandbox.http.connection import Exchange, Response, plain_response
from bintest.sandbox.processes.pipes import BoundedLog
from bintest.spec.model import Service, Test
from bintest.spec.routes import Route
from bintest.text.decoding import Data, to_text
from bintest.text.display import counted
from bintest.text.http_requests import Request, encodings_in

# About what it takes to keep a request, beside its text.
_BYTES_PER_REQUEST = 2048
_LISTED_FAULTS = 5
_START_OF_TLS = b"\x16"
_SUCCESSES = (200, 201, 204)
_USED_UP = (
    "a request of this test went past the route at {route}, whose 'times' is used up, since it answered {taken} "
    "before the test began; to count anew, add setup: [{{service: {{name: {name}, do: restart}}}}], "
    "and if this is meant, check the test's requests with expect.requests"
)


class Router:
    """Answers one service's requests. `scope` is its current user's, and gives the named values and the sandbox."""

    def __init__(self, scope: Scope, definition: Service) -> None:
        self.scope, self._definition = scope, definition
        self.label = f"routes.{definition.name}"
        # It has a line for each request.
        self.log = BoundedLog()
        self.uses: Counter[Route] = Counter()
        # The uses from before the current test, and the used-up routes that its requests have gone past.
        self._earlier_uses: Counter[Route] = Counter()
        self._passed: set[Route] = set()
        # The routes that one test has both used up and gone past, as a test of a client's retries does.
        self._played_through: set[Route] = set()
        # How many requests have ever come.
        self.count = 0
        self._not_found = plain_response(404, f"bintest: no route of '{definition.name}' matches this request")
        self._kept: list[Exchange] = []
        self._size = 0
        self._faults: dict[object, Mismatch] = {}
        self._occurrences: Counter[object] = Counter()

    def begin_test(self) -> None:
        self._earlier_uses, self._passed = self.uses.copy(), set()

    def restore(self, uses: Counter[Route]) -> None:
        self.uses = uses.copy()
        self._earlier_uses &= uses

    def receive(self, head: Request) -> Exchange:
        self._mask(head)
        answer = self._answer(head)
        exchange = Exchange(head.replace(has_route=answer is not None), answer or self._not_found)
        self.count += 1
        if self._has_room(_BYTES_PER_REQUEST + len(head.target) + sum(len(n) + len(v) for n, v in head.headers)):
            self._kept.append(exchange)
        self.log.add(exchange.head.log_line)
        if self.scope.session.options.passthrough:
            echo_for(self.scope)(exchange.head.log_line, 0)
        return exchange

    def keep(self, exchange: Exchange, data: Data) -> bool:
        if has_room := self._has_room(len(data)):
            exchange.body += data
        return has_room

    def refuse(self, cause: str, start: bytes) -> None:
        if start.startswith(_START_OF_TLS):
            self._note_fault("tls", self._blank("a client began with TLS, and routes speak plain HTTP; use http://"))
            return
        self._mask(Request(method="", target=to_text(start)))
        fault = self._blank(f"a request was not valid HTTP: {cause}")
        self._note_fault((cause, start), fault.replace(facts=(("It began", to_text(start)),)))

    def requests_since(self, count: int) -> list[Request] | None:
        """Return the kept requests after the first `count`, or None if they passed the size limit."""
        if self._size > limits.OUTPUT_BYTES:
            return None
        fresh = self._kept[max(0, len(self._kept) - (self.count - count)) :]
        # A body that is whole changes no more, and may be too large to copy.
        requests = [e.head.replace(body=e.body if e.is_whole else bytes(e.body), is_whole=e.is_whole) for e in fresh]
        for request in requests:
            self._mask(request)
        return requests

    def forget_requests(self) -> None:
        self._kept, self._size = [], 0

    def take_faults(self) -> list[Mismatch]:
        faults = []
        for key, fault in self._faults.items():
            times = self._occurrences.pop(key)
            faults.append(fault.with_fact("Happened", f"{times:,} times") if times > 1 else fault)
        if unlisted := self._occurrences.pop(None, 0):
            faults.append(self._blank(f"and {counted(unlisted, 'more request')} that no route answered"))
        self._faults = {}
        return faults

    def _answer(self, head: Request) -> Response | None:
        """Answer by the first route that matches, or return None if none does."""
        route = None
        try:
            resources = self.scope.resources
            unspent = (each for each in self._definition.routes if self.uses[each] != each.times)
            if (route := next((each for each in unspent if fits(each.pattern, head, resources.values)), None)) is None:
                is_listed = self._is_listed(head.line)
                self._note_fault(head.line, self._unmatched(head) if is_listed else self._blank(""))
                return None
            self._warn_of_used_up(head, route)
            self.uses[route] += 1
            return answer_of(route, resources)
        except EXPECTED_ERRORS as error:
            fault = as_error(error, (route or self._definition).where, self.label)
            self._note_fault(route or "error", fault.replace(facts=(("Request", head.line),)).unforgivable())
            return plain_response(500, "bintest: the route for this request could not be answered")

    def _warn_of_used_up(self, head: Request, answering: Route) -> None:
        """Warn if the test was probably written for an answer that went to an earlier one.

        One success that leads to another answer may well be a state that the tests go through in turn.
        """
        test, name, routes = self.scope.layer, self._definition.name, self._definition.routes
        for route in itertools.takewhile(lambda each: each is not answering, routes):
            if route in self._passed or self.uses[route] != route.times:
                continue
            if not fits(route.pattern, head, self.scope.environment.values):
                continue
            self._passed.add(route)
            if not (earlier := self._earlier_uses[route]):
                self._played_through.add(route)
            elif isinstance(test, Test) and not _checks_requests(test, name):
                is_trouble = route.status not in _SUCCESSES or route.delay
                if is_trouble or route in self._played_through:
                    taken = counted(earlier, "request")
                    self.scope.warn(test.where, _USED_UP.format(route=route.where, taken=taken, name=name))

    def _unmatched(self, head: Request) -> Mismatch:
        values, fault = self.scope.environment.values, self._blank(f"no route matches {head.line}, so it got 404")
        if (route := nearest(self._definition.routes, head, values)) is None:
            return fault
        facts = [("Nearest route", described(route.pattern, values))]
        found = list(differences(route.pattern, head, values))
        facts += ((f"Its {each.part}", f"{each.expected}, but the request has {each.actual}") for each in found)
        if not found:
            earlier = self._earlier_uses[route]
            by_whom = f", and it answered {counted(earlier, 'request')} before this test" * bool(earlier)
            facts.append(("It is used up", f"'times' is {route.times}{by_whom}"))
        return fault.replace(where=route.where, facts=tuple(facts))

    def _has_room(self, size: int) -> bool:
        had_room = self._size <= limits.OUTPUT_BYTES
        self._size += size
        if had_room and self._size > limits.OUTPUT_BYTES:
            self._kept = []
            note = f"the requests of one step passed the limit of {limits.OUTPUT_BYTES // limits.MIB} MiB"
            self._faults.setdefault("limit", self._blank(note).replace(is_error=True))
            self._occurrences["limit"] += 1
        return self._size <= limits.OUTPUT_BYTES

    def _is_listed(self, key: object) -> bool:
        """Tell whether a fault would be a new entry in the list of faults."""
        return key not in self._faults and len(self._faults) < _LISTED_FAULTS

    def _note_fault(self, key: object, fault: Mismatch) -> None:
        if self._is_listed(key):
            self._faults[key] = fault
        self._occurrences[key if key in self._faults else None] += 1

    def _blank(self, note: str) -> Mismatch:
        return Mismatch(where=self._definition.where, assertion=self.label, note=note).unforgivable()

    def _mask(self, request: Request) -> None:
        masker = self.scope.secrets.masker
        if secrets := masker.known():
            for spelling in encodings_in(request, secrets):
                masker.add_spelling(spelling)


def _checks_requests(test: Test, service: str) -> bool:
    return any(each.label == f"requests.{service}" for step in test.steps for each in step.expect.assertions)
