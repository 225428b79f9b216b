"""The state that a server can be started in."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

from bintest.database.postgres.provided.build import PostgresBuild
from bintest.database.postgres.provided.folders import Contents, contents_of
from bintest.frozen import Frozen
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.driver import Template


class ClusterImage(Frozen):
    """A saved data folder. Unless fresh, it derives from another image, and so knows that one's transactions."""

    build: PostgresBuild
    # The data folder after a clean shutdown, or None for the fresh cluster.
    contents: Contents | None = None
    # bintest's databases that the catalog lists, though their folders are left out.
    omitted: tuple[str, ...] = ()
    # Whether it has their folders after all, for the sake of replication slots, which no copy of a database holds.
    has_databases: bool = False
    # What the `init` of each of these definitions built, here or in an image before this one.
    templates: Mapping[Database, "Template"] = MappingProxyType({})

    def files(self) -> Contents:
        return self.contents or contents_of(self.build.fresh)
