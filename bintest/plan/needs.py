"""Which isolated databases a suite's own sandbox needs. They belong to files, so mostly it needs none."""

from collections.abc import Collection

from bintest.spec.model import Database, Settings, Suite, value_prefix
from bintest.text.variables import names_in

_POSTGRES_VALUES = ("PGHOST", "PGPORT", "PGUSER", "PGPASSWORD", "PGDATABASE")


def isolated_databases(settings: Settings) -> list[str]:
    return [name for name, database in settings.databases.items() if database.is_isolated]


def databases_used_by(suite: Suite, settings: Settings) -> list[str]:
    actions = (*suite.setup, *suite.teardown)
    written = repr((actions, suite.services))
    used = []
    for name in isolated_databases(settings):
        values = _values_of(settings.databases[name])
        values += [key for env in settings.env for key, text in env.items() if any(value in text for value in values)]
        is_default_for_psql = "PGHOST" in values and "psql" in written
        if (
            is_default_for_psql
            or any(action.database == name for action in actions)
            or any(v in written for v in values)
        ):
            used.append(name)
    return used


def without_absent_databases(settings: Settings, present: Collection[str]) -> Settings:
    """Leave out the `env` entries that lead to databases which this sandbox does not have."""
    absent = {
        value
        for name in isolated_databases(settings)
        if name not in present
        for value in _values_of(settings.databases[name])
    }
    if not absent:
        return settings
    env = []
    for variables in settings.env:
        kept = {}
        for key, text in variables.items():
            if absent.isdisjoint(names_in(text)):
                kept[key] = text
            else:
                absent.add(key)
        env.append(kept)
    return settings.replace(env=tuple(env))


def _values_of(database: Database) -> list[str]:
    prefix = "" if database.name == "default" else f"{value_prefix(database.name)}_"
    is_default_postgres = not prefix and database.driver == "postgres"
    return [
        f"{prefix}DATABASE_URL",
        f"{prefix}DATABASE_PATH",
        *(_POSTGRES_VALUES if is_default_postgres else ()),
    ]
