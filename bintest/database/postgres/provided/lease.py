"""The server that a suite, a file or an `init` has to itself: what it starts from, and what it goes back to."""

import contextlib
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, cast

from bintest.database.postgres.administration import end_sessions
from bintest.database.postgres.provided.image import Image
from bintest.database.postgres.provided.pool import Pool, pool_of
from bintest.database.postgres.provided.server import Server
from bintest.database.server_based.leases import Leasing, outer_leases
from bintest.database.server_based.programs import wanted_version
from bintest.database.site import Site
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.driver import Driver
    from bintest.database.postgres.provided.database import ProvidedPostgres

_SLOTS = "SELECT 1 FROM pg_replication_slots WHERE database = ANY (string_to_array($1, ' '))"


def lease_for(definition: Database, site: Site) -> "Lease":
    """A layer's databases share a server if they agree on installation and settings, and on being per_test."""
    pool = pool_of(site)
    settings = {name: site.expand(value) for name, value in definition.settings.items()}
    image = cast("Image | None", site.ground) or _image_for(definition, pool, site)
    key = (image.build, frozenset(settings.items()), definition.isolation == "per_test")
    lease = site.holdings.setdefault(key, Lease(pool, image, settings))
    assert isinstance(lease, Lease)
    lease.names.add(definition.name)
    return lease


def _image_for(definition: Database, pool: Pool, site: Site) -> Image:
    """That which the nearest suite left, on an installation that will do."""
    version = wanted_version(definition, site)
    for lease in outer_leases(Lease, definition, site):
        if lease.image.build.installation.offers(version, definition.extensions):
            return lease.image
        if lease.was_changed:
            site.warn(
                "this needs another installation of PostgreSQL than the suite's setup ran on, so the roles and "
                "databases of that setup are not here; give the suite's database the same 'version' and 'extensions'"
            )
    return pool.fresh_image(pool.installations.choose(version, definition.extensions), site)


class Lease(Leasing):
    """It has a server from its first database to its last."""

    def __init__(self, pool: Pool, image: Image, settings: dict[str, str]) -> None:
        super().__init__()
        self.pool, self._settings = pool, settings
        # What its server starts from. Once a suite is set up, it is what the files start from.
        self.image = image
        self.databases: list[ProvidedPostgres] = []
        self.store = pool.new_path()
        # Snapshots can be read only within the era in which they were taken, or if they are older than the baseline.
        self.era = 0
        self.has_young_snapshots = False
        self._server: Server | None = None
        self._baseline = image
        self._is_store_shared = False

    def start_of(self, definition: Database, initialise: "Callable[[Hashable], Driver]") -> "Driver":
        """What `init` built. Its roles are on the server too, so from now on the lease starts from there."""
        if definition not in self.image.starts:
            self.image = cast("ProvidedPostgres", initialise(self.image)).lease.image
        return self.image.starts[definition]

    def open(self, site: Site) -> Server:
        if self._server is None:
            self._server = self.pool.lend(self.image, self._settings, site.deadline)
            site.debug(f"PostgreSQL {self._server.version} is on port {self._server.port}")
        return self._server

    @property
    def server(self) -> Server:
        assert self._server is not None
        return self._server

    def keep_start(self, definition: Database, start: "Driver", deadline: Deadline) -> None:
        image = self.server.end_as_image(self.store, deadline)
        self.image = image.replace(starts={**image.starts, definition: start})
        self._is_store_shared = True

    def hand_down(self, deadline: Deadline) -> None:
        if not self.was_changed and not self.server.is_as_started(deadline):
            self.image = self.server.make_image(self.store, deadline)
            self.was_changed = self._is_store_shared = True

    def save_baseline(self, deadline: Deadline, is_as_made: bool) -> None:
        for database in self.databases:
            database.save_baseline(deadline, is_as_made)
        self._baseline = self.image
        if not is_as_made and not self.server.is_as_started(deadline):
            with self.server.databases(deadline) as databases:
                has_slots = bool(databases.ask(_SLOTS, " ".join(self.server.spares)))
            self._baseline = self.server.make_image(self.store, deadline, has_databases=has_slots)
            self.has_young_snapshots = False
        self.era = 1

    def reset(self, deadline: Deadline) -> None:
        """Roles, other databases and settings too."""
        for database in self.databases:
            database.disconnect()
        # A slot would hand out what earlier tests wrote, if that stayed in the server's history.
        keeps_history = self.has_young_snapshots and not self._baseline.has_databases
        self.era += self._baseline.has_databases
        self.server.become(self._baseline, self._settings, deadline, keeps_history)
        for database in () if self._baseline.has_databases else self.databases:
            database.come_back(deadline)

    def prepare_reset(self) -> None:
        pass

    def leave(self, database: "ProvidedPostgres") -> None:
        if database not in self.databases:
            return
        self.databases.remove(database)
        deadline = Deadline(timeout=10)
        # A query that a command left behind must not slow the files that follow.
        if self.server.image:
            with contextlib.suppress(RunError), self.server.databases(deadline) as databases:
                end_sessions(databases.admin, database.name, deadline)
        if not self.databases:
            server, self._server = self.server, None
            self.pool.take_back(server)
            if not self._is_store_shared:
                remove_tree(self.store)
