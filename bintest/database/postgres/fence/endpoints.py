"""The addresses of a PostgreSQL server, whose socket files are named after its port."""

import os
import re
from collections.abc import Iterator, Mapping

from bintest.database.server_based.endpoints import Endpoints, socket_address
from bintest.sandbox.fence.guarded import Address

_SOCKET = r"\.s\.PGSQL\.(\d+)"


class PostgresEndpoints(Endpoints):
    def _is_its_socket(self, path: str) -> bool:
        name = re.fullmatch(_SOCKET, os.path.basename(os.path.realpath(path)))
        return bool(name and self._is_known_local_port(int(name[1])))


def addresses_in(options: Mapping[str, str]) -> Iterator[Address]:
    """Yield each address in libpq's options. A socket file also counts as that port of this machine."""
    ports = [int(port) for port in options.get("port", "").split(",") if port.strip().isdigit()] or [5432]
    for key in ("host", "hostaddr") if "host" in options or "hostaddr" not in options else ("hostaddr",):
        hosts = options.get(key, "").split(",") if key == "host" or options.get(key) else []
        for index, host in enumerate(hosts):
            port = ports[index] if index < len(ports) else ports[0]
            is_socket = host.startswith(("/", "@"))
            if is_socket:
                yield socket_address(f"{host}/.s.PGSQL.{port}")
            if host or not options.get("hostaddr"):
                yield "localhost" if is_socket or not host else host, port
