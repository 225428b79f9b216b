"""The watcher that records a command's blocking locks."""

from bintest.effects.traffic import failing_at, sharing_a_watch, traffic_of
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.resources.view import Resources
from bintest.rows.locks import LockLog
from bintest.spec.expectations import Dependency


class LockWatcher(Watcher[LockLog]):
    """Records the blocking locks that a command takes in one database, and the work that it does under them."""

    need: Dependency

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        with sharing_a_watch(resources, self.need.name) as watch:
            with failing_at(self.need):
                log = watch.observe_locks(self.need.name)
            finished = run(invocation)
            with failing_at(self.need, finished):
                traffic_of(self.need.name, watch, finished, resources)
            return self.recording(finished, log())
