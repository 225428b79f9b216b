"""The commits of a command as the events at which it is crashed. All that `crash` knows of the relays is here."""

import contextlib
import functools
from collections.abc import Callable

from bintest.database.relay.commits import commits_in
from bintest.database.traffic import Breakpoint, CommitReader, IsOtherClient, Relay, Stopped, Within
from bintest.effects.traffic import CommitPauser, CommitWatcher, noting_errors, other_clients_of
from bintest.effects.watcher import Finished, Watcher
from bintest.errors import RunError
from bintest.resources.view import Resources
from bintest.rows.commits import Commit
from bintest.spec.expectations import Dependency
from bintest.spec.source import Where

_NOT_CRASHED_AT = "no crash is tried at the commits to the database '{}': {}"


class CommitSource:
    """Finds the commits of the usual run, and pauses a later run at one of them. It is made before the usual run.

    All databases that bintest made on a server count. Trouble with the relay of the `required` one is an error. Any
    other is then left out, with a warning at `where` if the step `counts_commits`.
    """

    def __init__(
        self, resources: Resources, where: Where, required: Dependency | None, *, counts_commits: bool
    ) -> None:
        self.commits: list[Commit] = []
        self._resources, self._where, self._counts_commits = resources, where, counts_commits
        self._required = required.name if required else None
        self._relays: dict[str, Relay] = {}
        self._readers: dict[str, CommitReader] = {}
        self._errors: dict[str, RunError] = {}
        for name in (each.name for each in resources.settings.isolated_databases if each.kind.has_relay):
            with self._errors_of(name):
                self._relays[name] = resources.driver(name).relay()
                self._readers[name] = self._relays[name].reader(resources.deadline())
        self.watcher = CommitWatcher(relays={name: self._relays[name] for name in self._readers}, required=required)
        self._has_made_a_table = False
        self._is_other_client: IsOtherClient | None = None

    @property
    def may_have_changed_nothing(self) -> bool:
        """Tell whether all the commits may have been no-ops, as CREATE TABLE IF NOT EXISTS can be."""
        is_sure = (each.is_certain or each.has_unseen_effects or each.sets_sequences for each in self.commits)
        return not (self._has_made_a_table or any(is_sure))

    def note_usual_run(self, finished: Finished) -> None:
        seen, earlier, self._readers = finished.events_of(CommitWatcher), self._readers, {}
        self._errors.update(seen.errors)
        for name, traffic in seen.traffic.items():
            with self._errors_of(name):
                self._readers[name] = self._relays[name].reader(self._resources.deadline(), earlier[name], traffic)
        self._has_made_a_table = any(each.knows_more_tables_than(earlier[name]) for name, each in self._readers.items())
        self.commits = commits_in(seen.committed, self._readers)
        for name, error in self._errors.items() if self._counts_commits else ():
            self._resources.warn(self._where, _NOT_CRASHED_AT.format(name, error))

    def ignore_running_processes(self) -> None:
        """Keep the commits of processes that are running now, such as services, out of all later runs."""
        self._is_other_client = other_clients_of(self._resources.sandbox.processes)

    def pausing_after(self, number: int, act: Callable[[], bool], is_to_end: bool) -> Watcher[Stopped]:
        """Return a watcher that calls `act` after that commit. The command goes on if `act` returns true."""
        cut = self.commits[number - 1].cut if is_to_end else None
        return self._pausing_at(Breakpoint(readers=self._readers, number=number, cut=cut, act=act))

    def pausing_within(self, number: int, act: Callable[[], object]) -> Watcher[Stopped]:
        """Return a watcher that calls `act` in the middle of a commit that `is_in_parts`, and then cancels that.

        `act` has to end the command. If the statement cannot be stopped half way, `act` is called after it.
        """

        def end() -> bool:
            act()
            return False

        database, earlier = self.commits[number - 1].database, self.commits[: number - 1]
        hold = functools.partial(self._relays[database].hold, deadline=self._resources.deadline())
        within = Within(database=database, earlier=sum(each.is_in_parts for each in earlier), hold=hold)
        return self._pausing_at(Breakpoint(readers=self._readers, number=number, cut=None, act=end, within=within))

    def settling(self) -> Watcher[Stopped]:
        """Return a watcher that pauses nowhere. After the run it waits for the servers, and ends the sessions."""
        return self._pausing_at(None)

    def _pausing_at(self, breakpoint: Breakpoint | None) -> Watcher[Stopped]:
        return CommitPauser(relays=self._relays, breakpoint=breakpoint, other_clients=lambda: self._is_other_client)

    def _errors_of(self, database: str) -> contextlib.AbstractContextManager[None]:
        if database == self._required:
            return contextlib.nullcontext()
        return noting_errors(self._errors, database, self._resources)
