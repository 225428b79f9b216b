"""Building suites, specs, tests and steps."""

import os
from typing import Any

from bintest.load.build_actions import build_actions
from bintest.load.build_databases import build_database
from bintest.load.build_settings import build_settings
from bintest.spec.build_expect import build_captures, build_expect
from bintest.spec.build_values import (
    Complaints,
    Data,
    as_tuple,
    build_command,
    build_duration,
    build_list,
    build_pattern,
    each,
)
from bintest.spec.model import (
    EMPTY,
    Eventually,
    FixtureUse,
    Service,
    Spec,
    Step,
    Suite,
    Test,
)
from bintest.spec.source import Where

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
        template=build_actions(data, "template", where, complaints),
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
        built = {
            name: build_database(name, entry, where / "databases", complaints) for name, entry in databases.items()
        }
        settings = settings.replace(databases=built)
    return {
        "where": where,
        "settings": settings,
        "setup": build_actions(data, "setup", where, complaints),
        "teardown": build_actions(data, "teardown", where, complaints),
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
        setup=build_actions(data, "setup", where, complaints),
        teardown=build_actions(data, "teardown", where, complaints),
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
