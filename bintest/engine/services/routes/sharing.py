"""Which server a layer talks to, so that no test sees the requests of another.

A file gets a server of its own for its suite's routes, and a parallel test one for its file's. But whatever ran in the
suite may have kept the suite's address, as in a configuration file. Then the files use that one server, in turns.
"""

import contextlib
import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterator

from bintest.checks.failures import errors_at
from bintest.checks.mismatch import Mismatch
from bintest.engine.context.scope import Scope
from bintest.engine.services.routes.service import RouteService
from bintest.plan.model import PlannedTest
from bintest.resources.view import Resources
from bintest.spec.model import Service, Suite
from bintest.spec.source import Where

AddCleanup = Callable[[Where, str, Callable[[], list[Mismatch] | None]], None]


def start_routes(
    scope: Scope, definition: Service, add_cleanup: AddCleanup, origin: RouteService | None = None
) -> None:
    """Start a server at once. Routes need nothing of their layer's setup, and so serve it and the teardown too."""
    with errors_at(definition.where, f"services.{definition.name}"):
        service = RouteService(scope, definition, origin)
        scope.services[definition.name] = scope.routes[definition.name] = service
        add_cleanup(definition.where, service.label, service.close)
        add_cleanup(definition.where, service.label, service.take_faults)
        scope.hand_down(service.values)
        service.start(scope.resources.action_deadline())


def serve_file(scope: Scope, add_cleanup: AddCleanup) -> None:
    """Serve a file with the routes of its suites."""
    shared = [service for service in scope.routes.values() if _may_have_stored_address(service.definition, scope)]
    stack = contextlib.ExitStack()
    add_cleanup(scope.layer.where, "routes", stack.close)
    stack.enter_context(borrowing(shared, scope))
    open_to(shared, scope.resources, add_cleanup)
    for service in list(scope.routes.values()):
        if service in shared:
            service.restore(Counter(), scope.resources.deadline())
            add_cleanup(service.definition.where, service.label, service.take_faults)
        else:
            start_routes(scope, service.definition, add_cleanup)


def serve_test(scope: Scope, test: PlannedTest, add_cleanup: AddCleanup) -> None:
    """Have the routes answer for one attempt at a test."""
    for service in list(scope.routes.values()):
        if test.test.parallel:
            start_routes(scope, service.definition, add_cleanup, origin=service)
            continue
        service.begin_test()
        add_cleanup(service.definition.where, service.label, functools.partial(service.answer_for, service.scope))
        add_cleanup(service.definition.where, service.label, service.take_faults)
        service.answer_for(scope)
    if test.test.parallel:
        scope.define_own(test)


def open_to(services: Collection[RouteService], resources: Resources, add_cleanup: AddCleanup) -> None:
    """Let a sandbox reach the servers of another."""
    for service in services:
        with errors_at(service.definition.where, service.label):
            service.open_to(resources)
        add_cleanup(service.definition.where, service.label, functools.partial(service.close_to, resources))


@contextlib.contextmanager
def borrowing(services: Collection[RouteService], scope: Scope) -> Iterator[None]:
    """Borrow a suite's own servers for a file or an inner suite, waiting until no other has them."""
    with contextlib.ExitStack() as stack:
        # Everyone takes them in one order, so that no two wait for each other.
        for service in sorted(services, key=id):
            if scope.session.files_at_once > 1:
                stack.enter_context(service.in_use)
            stack.callback(service.answer_for, service.scope)
            service.answer_for(scope)
        yield


def _may_have_stored_address(definition: Service, scope: Scope) -> bool:
    """Tell whether anything runs in the suite of this service, or in one between that and the file."""
    suites = scope.files[0].suites
    start = next(index for index, suite in enumerate(suites) if definition in suite.services)
    return any(map(_runs_something, suites[start:]))


def _runs_something(suite: Suite) -> bool:
    programs = (service.run for service in suite.services)
    inits = (database.init for database in suite.settings.databases.values())
    return any((suite.setup, suite.template, suite.fixtures, *programs, *inits))
