"""The PostgreSQL servers on which a run makes its databases: the provided one, and the user's."""

import importlib
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from bintest.database.driver import Driver
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.postgres_cluster import Cluster
    from bintest.database.postgres_server import Server


def make_postgres(scope: Scope, definition: Database, url: str | None, start: Driver | None) -> Driver:
    session = scope.session
    if url is None:
        from bintest.database.postgres_server import USER

        server, cluster = session.once("postgres", lambda: _provide(scope))
        host = "127.0.0.1" if scope.settings.network else server.socket_folder
        options = {
            "host": host,
            "port": str(server.port),
            "user": USER,
            "password": server.password,
            "sslmode": "disable",
        }
    else:
        from bintest.database.postgres_address import effective_options, parse_url

        given = parse_url(url)
        cluster = session.once(("postgres", url, definition.template), lambda: _join(scope, given, definition.template))
        # A command has neither the service file nor the host's variables, so it gets what they say.
        known = effective_options(given)
        is_indirect = "service" in known or "hostaddr" in known
        options = {**cluster.address, **(known if is_indirect else given)}
        options.pop("service", None)
    from bintest.database.postgres_made import MadePostgres

    scope.masker.add(options["password"])
    template = (
        start.name if isinstance(start, MadePostgres) else definition.template and scope.expand(definition.template)
    )
    return MadePostgres(cluster, cluster.create(template, scope.action_patience()), options)


def _provide(scope: Scope) -> "tuple[Server, Cluster]":
    from bintest.database.postgres_server import ADMIN, READY_MADE, USER, Server

    patience = scope.action_patience()
    with ThreadPoolExecutor(1) as pool:
        starting = pool.submit(Server, patience)
        try:
            importlib.import_module("bintest.database.postgres_made")
        finally:
            server = starting.result()
            scope.session.at_end(server.stop)
    from bintest.database.postgres_cluster import Cluster

    address = {"host": server.socket_folder, "port": str(server.port), "user": ADMIN, "dbname": "postgres"}
    cluster = Cluster({**address, "sslmode": "disable"}, patience, owner=USER)
    scope.session.at_end(lambda: cluster.close(drops=False))
    cluster.ready_made.append(READY_MADE)
    cluster.set_password(USER, server.password_verifier())
    scope.debug(f"started PostgreSQL on port {server.port}")
    return server, cluster


def _join(scope: Scope, options: dict[str, str], template: str | None) -> "Cluster":
    from bintest.database.postgres_cluster import Cluster

    # A connection of ours to the url's database would keep that from being cloned, for this file or another.
    neutral = "template1" if template and scope.expand(template) == "postgres" else "postgres"
    patience = scope.patience(max(scope.settings.timeout, 10))
    try:
        cluster = Cluster({**options, "dbname": neutral}, patience)
    except RunError as error:
        if "FATAL" not in str(error):
            raise
        cluster = Cluster(options, patience)
    scope.session.at_end(cluster.close)
    cluster.sweep()
    return cluster
