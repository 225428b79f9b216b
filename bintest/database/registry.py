"""The drivers that there are. Outside its own folder, a driver is named only here."""

import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bintest.database.kind import Kind

# By the spec's `driver`, the module that has its KIND. A spec without a database imports none of them.
DRIVERS = {
    "sqlite": "bintest.database.sqlite.kind",
    "postgres": "bintest.database.postgres.kind",
    "mysql": "bintest.database.mysql.kind",
    "duckdb": "bintest.database.duckdb.kind",
}


def kind_named(driver: str) -> "Kind":
    kind: Kind = importlib.import_module(DRIVERS[driver]).KIND
    return kind


def all_kinds() -> "list[Kind]":
    return [kind_named(driver) for driver in DRIVERS]


def default_schemas(names: Iterable[str]) -> list[str]:
    """List the schemas that may be left out before these names. Without a dot in them, no kind is imported."""
    kinds = all_kinds() if any("." in name for name in names) else []
    return [kind.default_schema for kind in kinds if kind.default_schema]
