"""The provided server that a suite, a file or an `init` has to itself, from its first database to its last."""

import abc
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypeVar

from bintest.database.context import DriverContext
from bintest.database.kind import Initialise
from bintest.frozen import Frozen
from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.driver import Driver, Template


class ServerImage(Hashable, Protocol):
    @property
    def templates(self) -> "Mapping[Database, Template]":
        """What each `init` has built on the way to this image. The roles or accounts that it made are in the image."""


class SavedServer(Frozen):
    """A checkpoint of a server: an image of all but bintest's databases, and a checkpoint of each of those."""

    image: Any
    databases: "Mapping[Driver, Any]"


ImageT = TypeVar("ImageT", bound=ServerImage)
ServerT = TypeVar("ServerT")


class Lease(Resource[SavedServer], Generic[ImageT, ServerT]):
    """A whole server as a resource, which is what `isolation: per_test` restores."""

    def __init__(self, image: ImageT, settings: Mapping[str, str]) -> None:
        # What its server starts from. Once a suite is set up, it is what the suite's files start from.
        self.image = image
        # The server, as a report names it.
        self.title = ""
        # The names of its definitions, and those of their databases that exist.
        self.names: set[str] = set()
        self.databases: list[Driver] = []
        # Whether a suite's setup changed the server outside its own databases.
        self.was_changed = False
        # The parts of the server that can be restored without a restart and without touching a database.
        self.parts: Sequence[Resource[Any]] = ()
        self._settings = settings
        self._server: ServerT | None = None

    @property
    def server(self) -> ServerT:
        assert self._server is not None
        return self._server

    @classmethod
    def of_suites(cls, definition: Database, ctx: DriverContext) -> Iterator[Self]:
        """Yield the leases of the suites around a layer, the best ones for a definition to start from first."""
        for layer in ctx.outer_leases:
            leases = [each for each in layer.values() if isinstance(each, cls)]
            yield from sorted(leases, key=lambda lease: (definition.name not in lease.names, not lease.was_changed))

    def or_shared(self, installation: Hashable, definition: Database, ctx: DriverContext) -> Self:
        """Return the layer's lease with the same installation, settings and need for resets, or else this one."""
        key = (installation, frozenset(self._settings.items()), definition.isolation == "per_test")
        lease = ctx.layer_leases.setdefault(key, self)
        assert isinstance(lease, type(self))
        lease.names.add(definition.name)
        return lease

    def template_for(self, definition: Database, initialise: Initialise) -> "Template":
        """Return what `init` builds. It may change the server too, so from now on the lease starts from there."""
        if definition not in self.image.templates:
            self.image = initialise(self.image).image
        return self.image.templates[definition]

    @abc.abstractmethod
    def checkpoint_for_files(self, deadline: Deadline) -> None:
        """Make the server as it is now, after a suite's setup, the image that the suite's files start from."""

    def recover(self, deadline: Deadline) -> None:
        """Start the server again if it has died, with all that it holds. Each restore of a database begins with this.

        A restore must then see to what is in its own way, such as a prepared transaction.
        """

    def release(self, saved: SavedServer) -> None:
        for database, checkpoint in saved.databases.items():
            database.release(checkpoint)


def settings_of(definition: Database, ctx: DriverContext) -> dict[str, str]:
    return {name: ctx.expand(value) for name, value in definition.settings.items()}
