"""Building the definitions under `databases`."""

from collections.abc import Callable

from bintest.database.kind import Kind
from bintest.database.registry import all_kinds, kind_named
from bintest.load.build_actions import build_action
from bintest.spec.build_values import as_tuple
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
            version=keys.take("version"),
            extensions=as_tuple(keys.take("extensions")),
            settings={name.lower(): value for name, value in keys.take("settings", {}).items()},
        )
    kind = database.kind
    if database.template and not (kind.takes_template and database.url and database.is_isolated):
        drivers = _drivers(lambda each: each.takes_template)
        complaints.append(
            (where / "template", f"'template' needs {drivers}, a url, and isolation: private or per_test")
        )
    for key in ("init", "extensions"):
        if data.get(key) and not database.is_isolated:
            message = f"'{key}' needs a database that bintest makes: leave out the url, or set isolation: private"
            complaints.append((where / key, message))
    if database.extensions and not kind.takes_extensions:
        complaints.append((where / "extensions", f"'extensions' needs {_drivers(lambda each: each.takes_extensions)}"))
    for key in ("version", "settings"):
        if data.get(key) and (database.url or not kind.provides_a_server):
            drivers = _drivers(lambda each: each.provides_a_server)
            complaints.append((where / key, f"'{key}' is for a server that bintest provides: {drivers}, and no url"))
    for name in data.get("settings") or ():
        if name.lower() in kind.reserved_settings:
            message = f"bintest sets '{name}' itself, so that the server stays apart from yours"
            complaints.append((where / "settings" / name, message))
    scheme, colon, _ = (database.url or "").partition(":")
    if colon and not scheme.startswith(kind.schemes) and any(scheme.startswith(each.schemes) for each in all_kinds()):
        complaints.append((where / "url", f"a {scheme}: URL does not go with driver: {database.driver}"))
    return database


def _drivers(has_it: Callable[[Kind], bool]) -> str:
    return "driver: " + " or ".join(kind.name for kind in all_kinds() if has_it(kind))


def _init_actions(name: str, keys: Keys) -> tuple[Action, ...]:
    """SQL in `init` goes to the database that is being built, whatever that is called."""
    actions = keys.build_each("init", build_action)
    for action in actions:
        if action.kind == "service" or any(
            each.fields.get("database", name) != name for each in action.parts or [action]
        ):
            keys.complaints.append((action.where, f"an action in init can reach only the database '{name}'"))
    return tuple(action.replace(database=name) if action.database else action for action in actions)
