"""Building suites, specs, tests and steps."""

import os
from typing import Any

from bintest.spec.build_expect import build_captures, build_expect, build_row_set, check_params
from bintest.spec.build_settings import build_settings
from bintest.spec.build_values import (
    Complaints,
    Data,
    as_tuple,
    build_command,
    build_duration,
    build_list,
    build_pattern,
    build_signal,
    each,
)
from bintest.spec.model import (
    EMPTY,
    Action,
    Database,
    Eventually,
    FixtureUse,
    Service,
    Spec,
    Step,
    Suite,
    Test,
)
from bintest.spec.source import Where
from bintest.text.scalars import is_null

_DATABASE_ACTIONS = ("sql", "sql_file", "db_snapshot", "db_restore", "load")
_STEP_KEYS = frozenset(("name", "run", "expect"))


def build_spec(data: Data, where: Where, complaints: Complaints) -> Spec:
    tests = build_list(_test, data, "tests", where, complaints)
    return Spec(tests=tests, description=data.get("description"), **build_layer(data, where, complaints))


def build_suite(data: Data, where: Where, complaints: Complaints) -> Suite:
    folder = where.source.folder
    sandbox_dir = data.get("sandbox_dir")
    if sandbox_dir not in (None, "local"):
        sandbox_dir = os.path.normpath(os.path.join(folder, sandbox_dir))
    return Suite(
        root=data.get("root", False),
        exclude=as_tuple(data.get("exclude")),
        jobs=data.get("jobs"),
        serial=data.get("serial", False),
        sandbox_dir=sandbox_dir,
        template=_actions(data, "template", where, complaints),
        scripts=as_tuple(data.get("scripts")),
        runners={
            name.lower().lstrip("."): build_command(run, where / "runners" / name, complaints)
            for name, run in (data.get("runners") or {}).items()
        },
        plugins=tuple(os.path.normpath(os.path.join(folder, path)) for path in as_tuple(data.get("plugins"))),
        **build_layer(data, where, complaints),
    )


def build_layer(data: Data, where: Where, complaints: Complaints) -> dict[str, Any]:
    """The fields of a Layer."""
    settings = build_settings(data, where, complaints)
    if databases := data.get("databases"):
        built = {name: _database(name, entry, where / "databases", complaints) for name, entry in databases.items()}
        settings = settings.replace(databases=built)
    return {
        "where": where,
        "settings": settings,
        "setup": _actions(data, "setup", where, complaints),
        "teardown": _actions(data, "teardown", where, complaints),
        "fixtures": tuple(_fixture(*item) for item in each(data.get("fixtures"), where / "fixtures")),
        "services": tuple(
            _service(name, entry, where / "services" / name, complaints)
            for name, entry in (data.get("services") or {}).items()
        ),
    }


def _test(data: Data, where: Where, complaints: Complaints) -> Test:
    if _STEP_KEYS.issuperset(data):
        return Test(where=where, name=data["name"], steps=(_step(data, where, complaints),))
    if data.get("serial") and data.get("parallel"):
        complaints.append((where / "parallel", "a test is 'serial' or 'parallel', not both"))
    has_steps = "steps" in data
    xfail = data.get("xfail")
    return Test(
        name=data["name"],
        steps=build_list(_listed_step, data, "steps", where, complaints)
        if has_steps
        else (_step(data, where, complaints),),
        has_steps=has_steps,
        description=data.get("description"),
        serial=data.get("serial", False),
        parallel=data.get("parallel", False),
        cases=tuple(case for case in data.get("cases", ()) if case),
        matrix=data.get("matrix", EMPTY),
        xfail="expected to fail" if xfail is True else xfail or None,
        **build_layer(data, where, complaints),
    )


def _listed_step(data: Data, where: Where, complaints: Complaints) -> Step:
    return _step(data, where, complaints).replace(
        name=data.get("name"),
        setup=_actions(data, "setup", where, complaints),
        teardown=_actions(data, "teardown", where, complaints),
    )


def _step(data: Data, where: Where, complaints: Complaints) -> Step:
    expect = data.get("expect") or EMPTY
    fields: dict[str, Any] = {"expect": build_expect(expect, where / "expect", complaints)}
    if "run" in data:
        fields["run"] = build_command(data["run"], where / "run", complaints)
    if data.get("capture"):
        fields["captures"] = build_captures(data["capture"], where / "capture", complaints)
    if "eventually" in data:
        fields["eventually"] = _eventually(data["eventually"], where / "eventually", complaints)
    step = Step(where=where, **fields)
    if step.run is None or step.run.tty:
        _check_observable(step, expect, complaints)
    return step


def _check_observable(step: Step, expect: Data, complaints: Complaints) -> None:
    """Refuse assertions that would hold only because there is nothing to observe."""
    hidden: tuple[str, ...] = ("stderr",)
    cause = "is part of stdout on a terminal; check stdout"
    if step.run is None:
        hidden = ("exit", "signal", "stdout", "stderr", "changes", "calls", "json_path")
        cause = "is about a command, but there is no 'run'"
    places = [(step.expect.where / key, key) for key in hidden if key in expect]
    places += [(capture.where, capture.kind) for capture in step.captures if capture.kind in hidden]
    complaints += [(place, f"'{key}' {cause}") for place, key in places]
    if step.run is None and not places and not step.expect.looks_beyond_command:
        complaints.append((step.where, "this checks nothing: add 'run', or an 'expect' on files or SQL"))


def _eventually(data: Any, where: Where, complaints: Complaints) -> Eventually:
    given = data if isinstance(data, dict) else {"timeout": data}
    return Eventually(**{key: build_duration(value, where / key, complaints) for key, value in given.items() if value})


def _actions(data: Data, key: str, where: Where, complaints: Complaints) -> tuple[Action, ...]:
    return build_list(_action, data, key, where, complaints) if key in data else ()


def _action(data: Data, where: Where, complaints: Complaints) -> Action:
    ((kind, value),) = data.items()
    place = where / kind
    if kind == "run":
        return Action(where=where, kind=kind, command=build_command(value, place, complaints))
    fields = dict(value) if isinstance(value, dict) else {"path": value}
    database = fields.get("database", "default") if kind in _DATABASE_ACTIONS else None
    check_params(fields, place, complaints)
    if "signal" in fields:
        fields["signal"] = build_signal(fields["signal"], place / "signal", complaints)
    for column, default in (fields.get("defaults") or {}).items():
        generator = default.get("generate") if isinstance(default, dict) else None
        if not is_null(generator) and generator not in ("uuid7", "now", "sequence"):
            complaints.append((place / "defaults" / column, "generate must be uuid7, now or sequence"))
    rows = build_row_set(fields["rows"], place / "rows", database or "", complaints) if kind == "load" else None
    return Action(where=where, kind=kind, fields=fields, database=database, rows=rows)


def _database(name: str, data: Data, parent: Where, complaints: Complaints) -> Database:
    where = parent / name
    database = Database(
        where=where,
        name=name,
        driver=data["driver"],
        url=data.get("url"),
        isolation=data.get("isolation") or "none",
        template=data.get("template"),
        init=_init_actions(name, data, where, complaints),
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


def _init_actions(name: str, data: Data, where: Where, complaints: Complaints) -> tuple[Action, ...]:
    """SQL in `init` goes to the database that is being built, whatever that is called."""
    actions = _actions(data, "init", where, complaints)
    for action in actions:
        if action.kind == "service" or action.fields.get("database", name) != name:
            complaints.append((action.where, f"an action in init can reach only the database '{name}'"))
    return tuple(action.replace(database=name) if action.database else action for action in actions)


def _service(name: str, data: Data, where: Where, complaints: Complaints) -> Service:
    fields: dict[str, Any] = {"run": build_command(data["run"], where / "run", complaints)}
    if fields["run"].tty:
        complaints.append((where / "run", "a service cannot have a terminal or a dialog"))
    if data.get("timeout"):
        fields["timeout"] = build_duration(data["timeout"], where / "timeout", complaints)
    for kind, value in data.get("ready", {}).items():
        fields["ready"] = kind
        if kind == "cmd":
            fields["ready_command"] = build_command(value, where / "ready" / kind, complaints)
        elif kind != "port":
            fields["ready_value"] = value
        if kind == "log":
            build_pattern(value, where / "ready" / kind, complaints)
    return Service(where=where, name=name, **fields)


def _fixture(data: str | Data, where: Where) -> FixtureUse:
    if isinstance(data, str):
        return FixtureUse(where=where, name=data)
    ((name, options),) = data.items()
    return FixtureUse(where=where / name, name=name, options=options or EMPTY)
