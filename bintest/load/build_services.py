"""Building a service."""

from bintest.load.build_commands import build_command
from bintest.spec.build_values import build_duration, build_pattern
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.model import EMPTY, Service
from bintest.spec.routes import Route, each_value, fits_a_header, take_fields, take_pattern
from bintest.spec.source import Where

_WITHOUT_A_BODY = (204, 304)


def build_service(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Service:
    with Keys(data, where, diagnostics) as keys, Keys(keys.take("ready", EMPTY), where / "ready", diagnostics) as ready:
        service = Service(
            where=where,
            name=where.key,
            run=keys.build("run", build_command),
            routes=keys.build_each("routes", _route),
            ready=next((kind for kind in ("port", "http", "log", "file", "cmd") if ready.take(kind)), None),
            ready_value=ready.build("log", build_pattern) or ready.take("http") or ready.take("file", ""),
            ready_command=ready.build("cmd", build_command),
        )
        if service.run and service.run.tty:
            keys.report("a service cannot have a terminal or a dialog", "run")
        timeout = keys.build("timeout", build_duration)
        return service.replace(timeout=timeout) if timeout else service


def _route(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Route:
    with Keys(data, where, diagnostics) as keys:
        content_key = next(iter(keys.among("body", "json", "file")), None)
        route = Route(
            where=where,
            pattern=take_pattern(keys),
            status=keys.take("status", 200),
            headers=take_fields(keys, "headers"),
            content_key=content_key,
            content=keys.take(content_key) if content_key else None,
            delay=keys.build("delay", build_duration) or 0,
            times=keys.take("times"),
        )
    if route.status in _WITHOUT_A_BODY and content_key and route.content != "":
        keys.report(f"an answer with the status {route.status} has no body; leave out '{content_key}'", content_key)
    for name, value in route.headers.items():
        if not all(map(fits_a_header, each_value(value))):
            advice = "write it on one line, or give a list to send the header several times"
            diagnostics.append(
                (where / "headers" / name, f"a header cannot hold a line break or a control character; {advice}")
            )
    return route
