"""What the assertions on rows and on schemas share: which database they are about, and where they go."""

from typing import Any

from bintest.authoring.auditing.seen import SeenDatabase
from bintest.authoring.autofix.proposal import Addition, Evidence, Refused

VARIES = "what changes differs from run to run"


def databases_of(evidence: Evidence, name: str) -> list[SeenDatabase]:
    if any(name not in seen.databases for seen in evidence.seen):
        raise Refused("the database could not be read in every run")
    databases = [seen.databases[name] for seen in evidence.seen]
    if databases[0].is_users:
        raise Refused("what changes in a database of yours depends on what it held; give it an 'isolation'")
    if databases[0].undefined_kind:
        raise Refused("the file is not defined under 'databases'")
    return databases


def database_of_changes(evidence: Evidence) -> str:
    """`changes` is about one database: the one that it names, or else the first that the step changed."""
    if evidence.has("tables") or evidence.has("schema"):
        return str(evidence.at("changes", "database") or "default")

    def rank(database: SeenDatabase) -> tuple[bool, ...]:
        is_same = database.schema.before == database.schema.after and all(d.is_empty for d in database.deltas.values())
        return database.is_users or bool(database.undefined_kind), is_same, database.name != "default"

    return min(evidence.seen[0].databases.values(), key=rank).name


def in_changes(evidence: Evidence, database: str, key: str, value: Any) -> list[Addition]:
    is_named = database == "default" or evidence.at("changes", "database") is not None
    naming = [] if is_named else [Addition(path=("changes", "database"), value=database)]
    return [*naming, Addition(path=("changes", key), value=value)]


def in_sql(database: str, item: dict[str, Any]) -> Addition:
    return Addition(
        path=("sql",), value={**({} if database == "default" else {"database": database}), **item}, way="append"
    )
