"""A PostgreSQL database that bintest made for one file."""

from collections.abc import Mapping
from concurrent.futures import Future

from bintest.database.driver import Driver
from bintest.database.postgres.address import url_of
from bintest.database.postgres.cluster import Cluster
from bintest.database.postgres.driver import Postgres
from bintest.database.postgres.dumps import dump
from bintest.database.site import Site
from bintest.sandbox.processes.interrupts import Patience
from bintest.spec.model import Database

_VARIABLES = {
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "user": "PGUSER",
    "password": "PGPASSWORD",
    "dbname": "PGDATABASE",
}


class MadePostgres(Postgres):
    """`options` are libpq's for the server, as commands will reach it."""

    def __init__(self, cluster: Cluster, name: str, options: Mapping[str, str]) -> None:
        super().__init__({**options, "dbname": name}, cluster.is_provided)
        self.name = name
        self._cluster = cluster
        self._saved: list[str] = []
        self._spares: dict[str, Future[str]] = {}
        self.values = {variable: self._options[key] for key, variable in _VARIABLES.items() if self._options.get(key)}
        self.values["DATABASE_URL"] = url_of(self._options)

    def prepare_restore(self, name: str) -> None:
        saved = self._snapshots[name]
        if saved not in self._spares:
            self._spares[saved] = self._cluster.create_ahead(saved)

    def become_template(self, patience: Patience) -> None:
        self._disconnect()
        self._cluster.seal(self.name, patience)

    def close(self, keep_in: str | None) -> None:
        self._disconnect()
        try:
            if keep_in:
                dump(self._options, f"{keep_in}.sql", self._cluster.is_provided)
        finally:
            made = [spare.result() for spare in self._spares.values() if not spare.cancel() and not spare.exception()]
            for name in (self.name, *made, *self._saved):
                self._cluster.drop_later(name)

    def _save(self, patience: Patience) -> str:
        self._disconnect()
        self._saved.append(self._cluster.copy(self.name, patience))
        return self._saved[-1]

    def _put_back(self, saved: str, patience: Patience) -> None:
        self._disconnect()
        ahead = self._spares.pop(saved, None)
        is_ready = ahead is not None and not ahead.cancel() and not ahead.exception()
        spare = ahead.result() if ahead and is_ready else self._cluster.create(saved, patience)
        self._cluster.swap(self.name, spare, patience)


def make_on(
    cluster: Cluster, options: Mapping[str, str], definition: Database, start: Driver | None, site: Site
) -> MadePostgres:
    site.masker.add(options["password"])
    template = (
        start.name if isinstance(start, MadePostgres) else definition.template and site.expand(definition.template)
    )
    return MadePostgres(cluster, cluster.create(template, site.patience), options)
