"""Building the definitions under `databases`."""

from bintest.database.registry import all_kinds, kind_named
from bintest.load.build_actions import build_action
from bintest.spec.keys import Complaints, Given, Keys
from bintest.spec.model import Action, Database
from bintest.spec.source import Where


def build_database(data: Given, where: Where, complaints: Complaints) -> Database:
    with Keys(data, where, complaints) as keys:
        database = Database(
            where=where,
            name=where.key,
            kind=kind_named(keys.take("driver")),
            url=keys.take("url"),
            isolation=keys.take("isolation", "none"),
            template=keys.take("template"),
            init=_init_actions(where.key, keys),
        )
    kind = database.kind
    if database.template and not (kind.takes_template and database.url and database.is_isolated):
        drivers = " or ".join(each.name for each in all_kinds() if each.takes_template)
        message = f"'template' needs driver: {drivers}, a url, and isolation: private or per_file"
        complaints.append((where / "template", message))
    if database.init and not database.is_isolated:
        message = "'init' needs a database that bintest makes: leave out the url, or set isolation: private"
        complaints.append((where / "init", message))
    scheme, colon, _ = (database.url or "").partition(":")
    if colon and not scheme.startswith(kind.schemes) and any(scheme.startswith(each.schemes) for each in all_kinds()):
        complaints.append((where / "url", f"a {scheme}: URL does not go with driver: {database.driver}"))
    return database


def _init_actions(name: str, keys: Keys) -> tuple[Action, ...]:
    """SQL in `init` goes to the database that is being built, whatever that is called."""
    actions = keys.build_each("init", build_action)
    for action in actions:
        if action.kind == "service" or action.fields.get("database", name) != name:
            keys.complaints.append((action.where, f"an action in init can reach only the database '{name}'"))
    return tuple(action.replace(database=name) if action.database else action for action in actions)
