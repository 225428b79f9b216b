"""The server that a suite, a file or an `init` has to itself: what it starts from, and what it goes back to."""

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, cast

from bintest.database.mysql.provided.installations import Installation, choose
from bintest.database.mysql.provided.pool import Pool, pool_of
from bintest.database.mysql.provided.server import Server
from bintest.database.server_based.leases import Leasing, outer_leases
from bintest.database.server_based.programs import wanted_version
from bintest.database.site import Site
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.driver import Driver
    from bintest.database.mysql.provided.database import ProvidedMysql
    from bintest.database.mysql.provided.images import Image


class Ground:
    """What a server starts from. `starts` are what each `init` so far has built, whose accounts are in the image."""

    def __init__(
        self,
        installation: Installation,
        image: "Image | None" = None,
        starts: "Mapping[Database, Driver] | None" = None,
    ) -> None:
        self.installation, self.image, self.starts = installation, image, starts or {}


def lease_for(definition: Database, site: Site) -> "Lease":
    """A layer's databases share a server if they agree on installation and settings, and on being per_test."""
    pool = pool_of(site)
    settings = {name: site.expand(value) for name, value in definition.settings.items()}
    ground = cast("Ground | None", site.ground) or _ground_for(definition, pool, site)
    key = (ground.installation, frozenset(settings.items()), definition.isolation == "per_test")
    lease = cast(Lease, site.holdings.setdefault(key, Lease(pool, ground, settings)))
    lease.names.add(definition.name)
    return lease


def _ground_for(definition: Database, pool: Pool, site: Site) -> Ground:
    """That which the nearest suite left, on an installation that will do."""
    version = wanted_version(definition, site)
    for lease in outer_leases(Lease, definition, site):
        if version in (None, version and lease.ground.installation.major):
            return lease.ground
        if lease.was_changed:
            site.warn(
                "this needs another installation of MySQL than the suite's setup ran on, so the accounts and "
                "databases of that setup are not here; give the suite's database the same 'version'"
            )
    installation = choose(pool.installations, version)
    return site.run.once(("mysql", installation), lambda: Ground(installation))


class Lease(Leasing):
    """It has a server from its first database to its last."""

    def __init__(self, pool: Pool, ground: Ground, settings: Mapping[str, str]) -> None:
        super().__init__()
        self.pool, self._settings = pool, settings
        # Once a suite is set up, it is what the files start from.
        self.ground = ground
        self.databases: list[ProvidedMysql] = []
        self._server: Server | None = None
        self._baseline: Image | None = None

    @property
    def server(self) -> Server:
        assert self._server is not None
        return self._server

    def start_of(self, definition: Database, initialise: "Callable[[Hashable], Driver]") -> "Driver":
        if definition not in self.ground.starts:
            self.ground = cast("ProvidedMysql", initialise(self.ground)).lease.ground
        return self.ground.starts[definition]

    def open(self, site: Site) -> None:
        if self._server is None:
            server = self.pool.lend(self.ground.installation, self._settings, site)
            try:
                server.become(self.ground.image, self._own_names, site.deadline, is_new_use=True)
            except BaseException:
                self.pool.take_back(server)
                raise
            self._server = server
            site.debug(f"{server.title} is on port {server.admin.port}")

    def keep_start(self, definition: Database, start: "Driver", deadline: Deadline) -> None:
        image = self.server.take_image(self._own_names, deadline)
        self.ground = Ground(self.ground.installation, image, {**self.ground.starts, definition: start})

    def hand_down(self, deadline: Deadline) -> None:
        if not self.was_changed and (image := self.server.take_image(self._own_names, deadline)):
            self.ground, self.was_changed = Ground(self.ground.installation, image, self.ground.starts), True

    def save_baseline(self, deadline: Deadline, is_as_made: bool) -> None:
        for database in self.databases:
            database.save_baseline(deadline, is_as_made)
        self._baseline = self.ground.image if is_as_made else self.server.take_image(self._own_names, deadline)

    def reset(self, deadline: Deadline) -> None:
        """Accounts, other databases and global variables too."""
        for database in self.databases:
            database.disconnect()
        self.server.become(self._baseline, self._own_names, deadline, is_new_use=False)
        for database in self.databases:
            database.reset(deadline)

    def prepare_reset(self) -> None:
        pass

    def leave(self, database: "ProvidedMysql") -> None:
        """Its tables stay, and the next file's database is made of them."""
        if database in self.databases:
            self.databases.remove(database)
            if not self.databases:
                server, self._server = self.server, None
                server.end_sessions(Deadline(timeout=10))
                self.pool.take_back(server)

    @property
    def _own_names(self) -> list[str]:
        return [self.pool.name_for(name) for name in self.names]
