"""For `record`: a dump by pg_dump."""

from bintest.database.postgres.address import parse_url
from bintest.database.postgres.dumps import dump
from bintest.database.postgres.original import PostgresOriginal
from bintest.database.seed import Seed, SeedRequest
from bintest.database.server_based.seed import seed_from_dumps


def seed_by_dump(driver: str, request: SeedRequest) -> Seed:
    return seed_from_dumps(
        driver,
        request,
        lambda path: dump(parse_url(request.url), path),
        lambda: PostgresOriginal(parse_url(request.url), is_loose=True),
        random_lines=(b"\\restrict ", b"\\unrestrict "),
    )
