"""The drivers that there are. Outside its own folder, a driver is named only here."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bintest.database.kind import Kind

# By the spec's `driver`, the module that has its KIND. A spec without a database imports none of them.
DRIVERS = {
    "sqlite": "bintest.database.sqlite.kind",
    "postgres": "bintest.database.postgres.kind",
}


def kind_named(driver: str) -> "Kind":
    kind: Kind = importlib.import_module(DRIVERS[driver]).KIND
    return kind


def all_kinds() -> "list[Kind]":
    return [kind_named(driver) for driver in DRIVERS]
