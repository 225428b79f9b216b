"""From the output of `docker compose ps --format json` to containers, and from those to named values."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import urlsplit

from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.text.display import quoted

_LOOPBACK = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class PublishedPort(Frozen):
    """A container's port, and the address and port at which the Docker host publishes it."""

    target: int
    protocol: str
    address: str
    port: int


class Container(Frozen):
    id: str
    name: str
    service: str
    state: str
    # Empty without a health check.
    health: str
    exit_code: int | None
    ports: tuple[PublishedPort, ...]

    @property
    def is_ready(self) -> bool:
        return self.state == "running" and self.health in ("", "healthy")

    @property
    def is_done(self) -> bool:
        """Tell whether it exited with 0, as a migration or another one-off job does."""
        return self.state == "exited" and self.exit_code == 0

    @property
    def has_failed(self) -> bool:
        """Tell whether it failed for good. A restarting container may be waiting for another, and may yet come up."""
        return self.health == "unhealthy" or (self.state in ("exited", "dead") and not self.is_done)

    def __str__(self) -> str:
        if self.state == "exited":
            return f"{self.name} exited{'' if self.exit_code is None else f' with code {self.exit_code}'}"
        return f"{self.name} is {(self.state == 'running' and self.health) or self.state}"


def read_containers(output: str) -> list[Container]:
    """Parse the containers, sorted so that a service's first replica comes before its others."""
    try:
        containers = [_container(entry) for entry in _entries(output)]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise RunError(f"'docker compose ps' printed {quoted(output)}, which is not a list of containers") from None
    return sorted(containers, key=lambda each: (each.service, len(each.name), each.name))


def named_values(containers: Sequence[Container], docker_host: str) -> dict[str, str]:
    """Return the named values of each service. `docker_host` is the value of DOCKER_HOST."""
    values: dict[str, str] = {}
    services: dict[str, str] = {}
    for container in sorted(containers, key=lambda each: not each.is_ready):
        prefix = f"DOCKER_COMPOSE_SERVICE_{re.sub('[^A-Z0-9]', '_', container.service.upper())}"
        if prefix not in services:
            services[prefix] = container.service
            values.update({f"{prefix}_{name}": value for name, value in _values_of(container, docker_host).items()})
        elif services[prefix] != container.service:
            raise RunError(f"the services '{services[prefix]}' and '{container.service}' are both {prefix}; rename one")
    return values


def addresses(containers: Sequence[Container], docker_host: str) -> set[str]:
    """Return each `host:port` by which a URL can name one of the containers."""
    found = set()
    for each in (port for container in containers for port in container.ports):
        host = _host_for(each.address, docker_host)
        found.add(f"[{host}]:{each.port}" if ":" in host else f"{host}:{each.port}")
        if host in _LOOPBACK.values():
            found.add(f"localhost:{each.port}")
    return found


def _values_of(container: Container, docker_host: str) -> dict[str, str]:
    ports: dict[str, PublishedPort] = {}
    # A port is listed for IPv4 and again for IPv6, not always with the same number.
    for each in sorted(container.ports, key=lambda each: ":" in each.address):
        ports.setdefault(f"PORT_{each.target}_{each.protocol.upper()}", each)
    first = next(iter(ports.values()), None)
    return {
        "CONTAINER_ID": container.id,
        "HOST": _host_for(first.address if first else "", docker_host),
        **{name: str(each.port) for name, each in ports.items()},
        **({"PORT": str(first.port)} if first and len(ports) == 1 else {}),
    }


def _host_for(address: str, docker_host: str) -> str:
    if address not in _LOOPBACK:
        return address
    with contextlib.suppress(ValueError):
        if (url := urlsplit(docker_host)).scheme in ("tcp", "ssh") and url.hostname:
            return url.hostname
    return _LOOPBACK[address]


def _entries(output: str) -> Iterator[Mapping[str, Any]]:
    """Parse one array (before Compose 2.21) or an object on each line, skipping any lines that a wrapper adds."""
    decoder, start, position = json.JSONDecoder(), re.compile(r'^\s*(?=\{|\[\s*(?:[{\]"]|$)|null\b)', re.MULTILINE), 0
    while found := start.search(output, position):
        value, position = decoder.raw_decode(output, found.end())
        yield from value if isinstance(value, list) else filter(None, [value])
    if output.strip() and not position:
        raise ValueError("there is no JSON in it")


def _container(entry: Mapping[str, Any]) -> Container:
    # Where a field is missing, the text for people has it, as in "Up 2 seconds (health: starting)".
    status = f"{entry['State']} {entry.get('Status') or ''}".lower()
    health = re.search(r"\((?:health: )?(healthy|unhealthy|starting)\)", status)
    code = re.search(r"exited \((\d+)\)", status)
    exit_code = entry.get("ExitCode", code and code[1])
    return Container(
        id=str(entry.get("ID") or ""),
        name=str(entry.get("Name") or entry["Service"]),
        service=str(entry["Service"]),
        state=entry["State"].lower().partition(" ")[0],
        health=(entry.get("Health") or (health[1] if health else "")).lower().replace("none", ""),
        exit_code=None if exit_code is None else int(exit_code),
        ports=tuple(_published(each) for each in entry.get("Publishers") or () if int(each.get("PublishedPort") or 0)),
    )


def _published(entry: Mapping[str, Any]) -> PublishedPort:
    port = int(entry["PublishedPort"])
    # Early versions of Compose 2 put the port after the address.
    address = (entry.get("URL") or "").removesuffix(f":{port}").strip("[]")
    return PublishedPort(
        target=int(entry["TargetPort"]), protocol=entry.get("Protocol") or "tcp", address=address, port=port
    )
