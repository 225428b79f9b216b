"""What the assertions on rows and on schemas share: which database they are about, and where they go."""

from typing import Any

from bintest.authoring.auditing.observed import ObservedDatabase
from bintest.authoring.autofix.proposal import Addition, Evidence, Unfixable

VARIES = "what changes differs from run to run"


def databases_of(evidence: Evidence, name: str) -> list[ObservedDatabase]:
    if any(name not in sample.databases for sample in evidence.samples):
        raise Unfixable("the database could not be read in every run")
    databases = [sample.databases[name] for sample in evidence.samples]
    if databases[0].is_users:
        raise Unfixable("what changes in a database of yours depends on what it held; give it an 'isolation'")
    if databases[0].undefined_kind:
        raise Unfixable("the file is not defined under 'databases'")
    return databases


def database_of_changes(evidence: Evidence) -> str:
    """Return the one database that `changes` is about: the one that it names, or the first that the step changed."""
    if evidence.has("tables") or evidence.has("schema"):
        return str(evidence.at("changes", "database") or "default")

    def rank(database: ObservedDatabase) -> tuple[bool, ...]:
        is_same = database.schema.before == database.schema.after and all(d.is_empty for d in database.deltas.values())
        return database.is_users or bool(database.undefined_kind), is_same, database.name != "default"

    return min(evidence.samples[0].databases.values(), key=rank).name


def in_changes(evidence: Evidence, database: str, key: str, value: Any) -> list[Addition]:
    is_named = database == "default" or evidence.at("changes", "database") is not None
    naming = [] if is_named else [Addition(path=("changes", "database"), value=database)]
    return [*naming, Addition(path=("changes", key), value=value)]


def in_sql(database: str, item: dict[str, Any]) -> Addition:
    return Addition(
        path=("sql",), value={**({} if database == "default" else {"database": database}), **item}, way="append"
    )
