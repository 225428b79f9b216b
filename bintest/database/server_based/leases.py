"""Finding the provided server of the nearest suite, whose state a file's own server starts from."""

from collections.abc import Iterator
from typing import TypeVar

from bintest.database.site import Site
from bintest.spec.model import Database


class Leasing:
    """A layer's hold on a server."""

    def __init__(self) -> None:
        # Those of its definitions.
        self.names: set[str] = set()
        # Whether a suite's setup changed the server outside its own databases.
        self.was_changed = False


L = TypeVar("L", bound=Leasing)


def outer_leases(of_type: type[L], definition: Database, site: Site) -> Iterator[L]:
    for holdings in site.outer_holdings:
        leases = [each for each in holdings.values() if isinstance(each, of_type)]
        yield from sorted(leases, key=lambda lease: (definition.name not in lease.names, not lease.was_changed))
