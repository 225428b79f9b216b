"""Connecting to a server of the user's, once in a run, to make databases there."""

from bintest.database.context import DriverContext
from bintest.database.postgres.address import effective_options, parse_url
from bintest.database.postgres.cloned.cluster import Cluster
from bintest.errors import RunError


def cluster_at(url: str, template: str | None, ctx: DriverContext) -> tuple[Cluster, dict[str, str]]:
    """Return the url's server, and libpq's options by which commands reach it."""
    given = parse_url(url)
    cluster = ctx.run.once(("postgres", url, template), lambda: _connect(given, template, ctx))
    # A command has neither the service file nor the host's variables, so it gets what they say.
    known = effective_options(given)
    is_indirect = "service" in known or "hostaddr" in known
    options = {**cluster.address, **(known if is_indirect else given)}
    options.pop("service", None)
    return cluster, options


def _connect(options: dict[str, str], template: str | None, ctx: DriverContext) -> Cluster:
    # A connection of ours to the url's database would keep that from being cloned, for this file or another.
    neutral = "template1" if template and ctx.expand(template) == "postgres" else "postgres"
    try:
        cluster = Cluster({**options, "dbname": neutral}, ctx.connect_deadline)
    except RunError as error:
        if "FATAL" not in str(error):
            raise
        cluster = Cluster(options, ctx.connect_deadline)
    ctx.run.at_end(cluster.close)
    cluster.sweep()
    return cluster
