"""How a folder and the tables of a database were before a step, and how they are after it."""

import abc
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

from bintest.checks.mismatch import Facts
from bintest.effects.probe import Change, ChangeProbe, Probe, ProbeContext, T
from bintest.errors import NoSuchDatabase
from bintest.resources.view import Resources
from bintest.sandbox.trees import Digests, Fingerprint, fingerprints
from bintest.spec.source import Where

if TYPE_CHECKING:
    from bintest.database.interfaces.catalog import CatalogReader
    from bintest.rows.changes import TableState


Folder = Literal["work", "home"]


class FolderChanges(ChangeProbe[Fingerprint]):
    folder: Folder
    digests: Digests | None = None

    def state(self, resources: Resources, start: Change[Fingerprint] | None = None) -> Mapping[str, Fingerprint]:
        return fingerprints(path_of(self.folder, resources), self.digests)


class FolderPath(Probe[str]):
    """Finds the folder's path, for the assertion at `where`."""

    where: Where
    folder: Folder

    def after(self, context: ProbeContext) -> str:
        if self.folder == "home":
            context.resources.warn_if_home_is_elsewhere(self.where)
        return path_of(self.folder, context.resources)


def path_of(folder: Folder, resources: Resources) -> str:
    return resources.home if folder == "home" else resources.sandbox.work


class DatabaseChanges(ChangeProbe[T]):
    database: str

    @abc.abstractmethod
    def read(self, driver: "CatalogReader", earlier: Mapping[str, T] | None) -> Mapping[str, T]: ...

    def state(self, resources: Resources, start: "Change[T] | None" = None) -> Mapping[str, T] | None:
        driver = resources.driver(self.database)
        try:
            with driver.use(resources.deadline()):
                return self.read(driver, start.before if start else None)
        except NoSuchDatabase:
            # One that is there neither before nor after is more likely misnamed than unchanged.
            if start and start.was_absent:
                raise
            return None

    def facts(self, resources: Resources) -> Facts:
        return resources.database_facts(self.database)


class TableChanges(DatabaseChanges["TableState"]):
    def read(self, driver: "CatalogReader", earlier: "Mapping[str, TableState] | None") -> "Mapping[str, TableState]":
        return driver.read_tables(earlier)
