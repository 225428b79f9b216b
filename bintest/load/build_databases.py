"""Building the definitions under `databases`."""

from collections.abc import Callable

from bintest.database.kind import Kind
from bintest.database.registry import all_kinds, kind_named
from bintest.load.build_actions import build_action
from bintest.spec.build_values import as_tuple
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.model import EMPTY, Action, Database
from bintest.spec.source import Where


def build_database(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Database | None:
    """Build a database, or return None if the schema refused one of its drivers."""
    names = data["driver"] if (is_listed := isinstance(data["driver"], list)) else [data["driver"]]
    if None in names:
        return None
    kinds = [kind_named(name) for name in dict.fromkeys(names)]
    with Keys(data, where, diagnostics) as keys:
        keys.take("driver")
        database = Database(
            where=where,
            name=where.key,
            kind=kinds[0],
            url=keys.take("url"),
            isolation=keys.take("isolation", "none"),
            template=keys.take("template"),
            init=_init_actions(where.key, keys),
            version=keys.take("version"),
            extensions=as_tuple(keys.take("extensions")),
            settings={name.lower(): value for name, value in keys.take("settings", {}).items()},
        )
    if is_listed:
        _check_list(names, database, diagnostics)
        database = database.replace(url=None, template=None if database.url else database.template)
    _check_keys(data, database, kinds, diagnostics)
    if not is_listed:
        return database
    return database.replace(variants=tuple(_variant(database.replace(listed_kinds=tuple(kinds)), k) for k in kinds))


def _variant(database: Database, kind: Kind) -> Database:
    """Return the database for one driver of a list, without the keys that this driver does not take."""
    variant = database.replace(kind=kind, extensions=database.extensions if kind.takes_extensions else ())
    return variant if kind.provides_a_server else variant.replace(version=None, settings=EMPTY)


def _check_list(names: list[str], database: Database, diagnostics: Diagnostics) -> None:
    for index, name in enumerate(names):
        if names[:index].count(name) == 1:
            diagnostics.append((database.where / "driver" / index, f"the driver '{name}' is listed twice"))
    if database.url:
        message = "a list of drivers is for a database that bintest provides: leave out the url, or give one driver"
        diagnostics.append((database.where / "url", message))


def _check_keys(data: RawMapping, database: Database, kinds: list[Kind], diagnostics: Diagnostics) -> None:
    where, kind = database.where, database.kind
    if database.template and not (kind.takes_template and database.url and database.is_isolated):
        drivers = _drivers(lambda each: each.takes_template)
        diagnostics.append(
            (where / "template", f"'template' needs {drivers}, a url, and isolation: private or per_test")
        )
    for key in ("init", "extensions"):
        if data.get(key) and not database.is_isolated:
            message = f"'{key}' needs a database that bintest makes: leave out the url, or set isolation: private"
            diagnostics.append((where / key, message))
    if database.extensions and not any(each.takes_extensions for each in kinds):
        diagnostics.append((where / "extensions", f"'extensions' needs {_drivers(lambda each: each.takes_extensions)}"))
    servers = [each.name for each in kinds if each.provides_a_server]
    for key in ("version", "settings"):
        if data.get(key) and (database.url or not servers):
            drivers = _drivers(lambda each: each.provides_a_server)
            diagnostics.append((where / key, f"'{key}' is for a server that bintest provides: {drivers}, and no url"))
        elif data.get(key) and len(servers) > 1:
            message = (
                f"'{key}' is for one server, and {' and '.join(servers)} each have a server; list only one of them"
            )
            diagnostics.append((where / key, message))
    for name in data.get("settings") or ():
        if any(each.refuses_setting(name.lower()) for each in kinds):
            message = f"bintest sets '{name}' itself, so that the server stays isolated from yours"
            diagnostics.append((where / "settings" / name, message))
    scheme, colon, _ = (database.url or "").partition(":")
    if colon and not scheme.startswith(kind.schemes) and any(scheme.startswith(each.schemes) for each in all_kinds()):
        diagnostics.append((where / "url", f"a {scheme}: URL does not go with driver: {database.driver}"))


def _drivers(has_it: Callable[[Kind], bool]) -> str:
    return "driver: " + " or ".join(kind.name for kind in all_kinds() if has_it(kind))


def _init_actions(name: str, keys: Keys) -> tuple[Action, ...]:
    """Build the actions of `init`, whose SQL goes to the database that is being built, whatever its name."""
    actions = keys.build_each("init", build_action)
    for action in actions:
        if action.kind == "service" or any(
            each.fields.get("database", name) != name for each in action.parts or [action]
        ):
            keys.diagnostics.append((action.where, f"an action in init can reach only the database '{name}'"))
    return tuple(action.replace(database=name) if action.database else action for action in actions)
