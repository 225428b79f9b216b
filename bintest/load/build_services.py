"""Building a service."""

from bintest.load.build_commands import build_command
from bintest.spec.build_values import build_duration, build_pattern
from bintest.spec.keys import Complaints, Given, Keys
from bintest.spec.model import EMPTY, Service
from bintest.spec.source import Where


def build_service(data: Given, where: Where, complaints: Complaints) -> Service:
    with Keys(data, where, complaints) as keys, Keys(keys.take("ready", EMPTY), where / "ready", complaints) as ready:
        service = Service(
            where=where,
            name=where.key,
            run=build_command(keys.take("run"), where / "run", complaints),
            ready=next((kind for kind in ("port", "http", "log", "file", "cmd") if ready.take(kind)), None),
            ready_value=ready.build("log", build_pattern) or ready.take("http") or ready.take("file", ""),
            ready_command=ready.build("cmd", build_command),
        )
        if service.run and service.run.tty:
            keys.complain("a service cannot have a terminal or a dialog", "run")
        timeout = keys.build("timeout", build_duration)
        return service.replace(timeout=timeout) if timeout else service
