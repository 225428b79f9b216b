"""The commits of a command as the events at which it is crashed. All that `crash` knows of the relay is here."""

from collections.abc import Callable

from bintest.database.traffic import Breakpoint, IsOtherClient, Stopped
from bintest.effects.traffic import CommitPauser, TrafficWatcher, other_clients_of
from bintest.effects.watcher import Finished, Watcher
from bintest.resources.view import Resources
from bintest.rows.commits import Commit
from bintest.spec.expectations import Dependency


class CommitSource:
    """Finds the commits of the usual run, and pauses a later run at one of them. It is made before the usual run."""

    def __init__(self, resources: Resources, need: Dependency) -> None:
        self.watcher = TrafficWatcher(need=need)
        self.commits: list[Commit] = []
        self._resources, self._database = resources, need.name
        self._relay = resources.driver(need.name).relay()
        self._reader = self._relay.reader(resources.deadline())
        self._has_made_a_table = False
        self._is_other_client: IsOtherClient | None = None

    @property
    def may_have_changed_nothing(self) -> bool:
        """Tell whether all the commits may have been no-ops, as CREATE TABLE IF NOT EXISTS can be."""
        return not (self._has_made_a_table or any(each.is_certain or each.has_unseen_effects for each in self.commits))

    def note_usual_run(self, finished: Finished) -> None:
        traffic, earlier = finished.events_of(TrafficWatcher), self._reader
        self._reader = self._relay.reader(self._resources.deadline(), earlier, traffic)
        self._has_made_a_table = self._reader.knows_more_tables_than(earlier)
        self.commits = self._reader.commits_in(traffic.transactions)

    def ignore_running_processes(self) -> None:
        """Keep the commits of processes that are running now, such as services, out of all later runs."""
        self._is_other_client = other_clients_of(self._resources.sandbox.processes)

    def pausing_after(self, number: int, act: Callable[[], bool], is_to_end: bool) -> Watcher[Stopped]:
        """Return a watcher that calls `act` after that commit. The command goes on if `act` returns true."""
        cut = self.commits[number - 1].cut if is_to_end else None
        breakpoint = Breakpoint(reader=self._reader, number=number, cut=cut, act=act)
        return CommitPauser(database=self._database, breakpoint=breakpoint, is_other_client=self._is_other_client)
