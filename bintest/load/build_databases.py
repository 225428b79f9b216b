"""Building the definitions under `databases`."""

from bintest.load.build_actions import build_action
from bintest.spec.keys import Complaints, Data, Keys
from bintest.spec.model import (
    Action,
    Database,
)
from bintest.spec.source import Where


def build_database(data: Data, where: Where, complaints: Complaints) -> Database:
    with Keys(data, where, complaints) as keys:
        database = Database(
            where=where,
            name=where.key,
            driver=keys.take("driver"),
            url=keys.take("url"),
            isolation=keys.take("isolation", "none"),
            template=keys.take("template"),
            init=_init_actions(where.key, keys),
        )
    if database.template and not (database.driver == "postgres" and database.url and database.is_isolated):
        message = "'template' needs driver: postgres, a url, and isolation: private or per_file"
        complaints.append((where / "template", message))
    if database.init and not database.is_isolated:
        message = "'init' needs a database that bintest makes: leave out the url, or set isolation: private"
        complaints.append((where / "init", message))
    scheme = (database.url or "").partition(":")[0]
    is_other_kind = scheme.startswith("postgres" if database.driver == "sqlite" else "sqlite")
    if is_other_kind and ":" in (database.url or ""):
        complaints.append((where / "url", f"a {scheme}: URL does not go with driver: {database.driver}"))
    return database


def _init_actions(name: str, keys: Keys) -> tuple[Action, ...]:
    """SQL in `init` goes to the database that is being built, whatever that is called."""
    actions = keys.build_each("init", build_action)
    for action in actions:
        if action.kind == "service" or action.fields.get("database", name) != name:
            keys.complaints.append((action.where, f"an action in init can reach only the database '{name}'"))
    return tuple(action.replace(database=name) if action.database else action for action in actions)
