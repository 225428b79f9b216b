"""The provided server, started once in a run, as a place to make databases."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from bintest.database.postgres.server import ADMIN, READY_MADE, USER, Server
from bintest.database.site import Site

if TYPE_CHECKING:
    from bintest.database.postgres.cluster import Cluster


def provided_cluster(site: Site) -> "tuple[Cluster, dict[str, str]]":
    """With libpq's options by which commands reach it."""
    server, cluster = site.run.once("postgres", lambda: _start(site))
    host = "127.0.0.1" if site.has_network else server.socket_folder
    return cluster, {
        "host": host,
        "port": str(server.port),
        "user": USER,
        "password": server.password,
        "sslmode": "disable",
    }


def _start(site: Site) -> "tuple[Server, Cluster]":
    with ThreadPoolExecutor(1) as pool:
        starting = pool.submit(Server, site.patience)
        try:
            # This brings in psycopg, which is slow, so it is done while the server starts.
            from bintest.database.postgres.cluster import Cluster
        finally:
            server = starting.result()
            site.run.at_end(server.stop)
    address = {"host": server.socket_folder, "port": str(server.port), "user": ADMIN, "dbname": "postgres"}
    cluster = Cluster({**address, "sslmode": "disable"}, site.patience, owner=USER)
    site.run.at_end(lambda: cluster.close(drops=False))
    cluster.ready_made.append(READY_MADE)
    cluster.set_password(USER, server.password_verifier())
    site.debug(f"started PostgreSQL on port {server.port}")
    return server, cluster
