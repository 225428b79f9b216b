"""The watchers of a database's relay: one records the SQL that a command sends, and one pauses it at a commit."""

import socket

from bintest.checks.failures import Failed
from bintest.checks.mismatch import from_error
from bintest.database.traffic import Breakpoint, IsOtherClient, Stopped, Traffic
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.errors import RunError
from bintest.resources.view import Resources
from bintest.sandbox.processes.peers import is_held_by
from bintest.sandbox.processes.process_tree import ProcessTree
from bintest.spec.expectations import Dependency


class TrafficWatcher(Watcher[Traffic]):
    # That of the key which asks for the traffic.
    need: Dependency

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        relay = resources.driver(self.need.name).relay()
        with relay.watching(resources.deadline(), other_clients_of(resources.sandbox.processes)) as watch:
            finished = run(invocation)
            try:
                traffic = watch.so_far() if finished.outcome.cause else watch.traffic()
            except RunError as error:
                mismatch = from_error(error, self.need.where, self.need.where.key)
                mismatch = mismatch.replace(command=finished.words, output=finished.outcome.output)
                # What went around the relay may have been anything.
                raise Failed(mismatch.replace(is_final=mismatch.is_error)) from None
        resources.secrets.add_as_in_sql(traffic.passwords)
        return self.recording(finished, traffic)


class CommitPauser(Watcher[Stopped]):
    database: str
    breakpoint: Breakpoint
    is_other_client: IsOtherClient | None

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        deadline = resources.deadline()
        with resources.driver(self.database).relay().watching(deadline, self.is_other_client, self.breakpoint) as watch:
            finished = run(invocation)
            deadline.check()
            return self.recording(finished, watch.stopped())


def other_clients_of(processes: ProcessTree) -> IsOtherClient | None:
    """Return a test for the connections of processes that run already, such as services, if there are any."""
    mark = processes.mark()

    def is_other_client(connection: socket.socket) -> bool:
        return is_held_by(connection, processes.living_from_before(mark))

    return is_other_client if processes.living_from_before(mark) else None
