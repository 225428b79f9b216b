"""The watchers of the databases' relays. They record a command's SQL or its commits, or pause it at a commit."""

import contextlib
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence

from bintest.checks.failures import Failed
from bintest.checks.mismatch import from_error
from bintest.database.relay.decoder import Transaction
from bintest.database.relay.recording import Recording
from bintest.database.relay.watch import Watch
from bintest.database.traffic import Breakpoint, IsOtherClient, Relay, Stopped, Traffic
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.sandbox.processes.peers import is_held_by
from bintest.sandbox.processes.process_tree import ProcessTree
from bintest.spec.expectations import Dependency


class TrafficWatcher(Watcher[Traffic]):
    """Records the SQL that a command sends to one database. Within a CommitWatcher, it shares that one's recording."""

    # That of the key which asks for the traffic.
    need: Dependency

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        with sharing_a_watch(resources, self.need.name) as watch:
            watch.prepare(self.need.name)
            finished = run(invocation)
            with failing_at(self.need, finished):
                return self.recording(finished, traffic_of(self.need.name, watch, finished, resources))


class Transactions(Frozen):
    """What a command committed. Databases go by the spec's names."""

    # In the order in which they were committed, each with its database.
    committed: Sequence[tuple[str, Transaction]]
    # For each database whose traffic is wholly known.
    traffic: Mapping[str, Traffic]
    # For each other one, why it is not.
    errors: Mapping[str, RunError]


class CommitWatcher(Watcher[Transactions]):
    """Records a command's transactions in several databases. Only trouble with the `required` one fails the step."""

    relays: Mapping[str, Relay]
    required: Dependency | None

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        traffic: dict[str, Traffic] = {}
        errors: dict[str, RunError] = {}
        required = self.required
        others = [name for name in self.relays if not required or name != required.name]
        with _watching(resources, self.relays) as watch:
            if required:
                watch.prepare(required.name)
            for name in others:
                with noting_errors(errors, name, resources):
                    watch.prepare(name)
            finished = run(invocation)
            if required:
                with failing_at(required, finished):
                    traffic[required.name] = traffic_of(required.name, watch, finished, resources)
            for name in (name for name in others if name not in errors):
                with noting_errors(errors, name, resources):
                    traffic[name] = traffic_of(name, watch, finished, resources)
            committed = watch.transactions()
        return self.recording(finished, Transactions(committed=committed, traffic=traffic, errors=errors))


class CommitPauser(Watcher[Stopped]):
    """Pauses a command at a breakpoint, if there is one. After the run, it ends the command's sessions."""

    relays: Mapping[str, Relay]
    breakpoint: Breakpoint | None
    # Asked when the run starts, which may be well after the watcher was made.
    other_clients: Callable[[], IsOtherClient | None]

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        # Even with no breakpoint, a relay has to learn what the run leaves, such as a prepared transaction.
        deadline, followed = resources.deadline(), self.breakpoint.readers if self.breakpoint else self.relays
        watch = Watch(self.relays, followed, Recording(self.breakpoint, is_undone=True), deadline)
        with watch.running(self.other_clients()):
            finished = run(invocation)
            deadline.check()
            return self.recording(finished, watch.stopped())


def other_clients_of(processes: ProcessTree) -> IsOtherClient | None:
    """Return a test for the connections of processes that run already, such as services, if there are any."""
    mark = processes.mark()

    def is_other_client(connection: socket.socket) -> bool:
        return is_held_by(connection, processes.living_from_before(mark))

    return is_other_client if processes.living_from_before(mark) else None


@contextlib.contextmanager
def noting_errors(errors: dict[str, RunError], database: str, resources: Resources) -> Iterator[None]:
    """Keep an error with a database in `errors` instead of raising it, unless the run was interrupted."""
    try:
        yield
    except RunError as error:
        resources.deadline().check()
        errors[database] = error


@contextlib.contextmanager
def sharing_a_watch(resources: Resources, database: str) -> Iterator[Watch]:
    """Watch a database's relay, within the watch of an outer watcher if there is one."""
    relay = resources.driver(database).relay()
    with contextlib.nullcontext(relay.watch) if relay.watch else _watching(resources, {database: relay}) as watch:
        yield watch


@contextlib.contextmanager
def _watching(resources: Resources, relays: Mapping[str, Relay]) -> Iterator[Watch]:
    watch = Watch(relays, (), Recording(), resources.deadline())
    with watch.running(other_clients_of(resources.sandbox.processes) if relays else None):
        yield watch


def traffic_of(database: str, watch: Watch, finished: Finished, resources: Resources) -> Traffic:
    traffic = watch.so_far(database) if finished.outcome.cause else watch.traffic(database)
    resources.secrets.add_as_in_sql(traffic.passwords)
    return traffic


@contextlib.contextmanager
def failing_at(need: Dependency, finished: Finished | None = None) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        mismatch = from_error(error, need.where, need.where.key)
        if finished:
            mismatch = mismatch.replace(command=finished.words, output=finished.outcome.output)
        # What went around the relay may have been anything.
        raise Failed(mismatch.replace(is_final=mismatch.is_error)) from None
