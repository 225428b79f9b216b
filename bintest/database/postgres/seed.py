"""A dump of a database of the user's, for a recorded spec to start from."""

import hashlib
import tempfile

from bintest.database.postgres.address import parse_url
from bintest.database.postgres.dumps import dump
from bintest.database.postgres.original import PostgresOriginal
from bintest.database.seed import Seed, SeedRequest
from bintest.errors import RunError, usage_error


def seed_by_dump(driver: str, request: SeedRequest) -> Seed:
    def is_unchanged() -> bool:
        with tempfile.TemporaryDirectory() as folder:
            return _digest_of_dump(request, f"{folder}/again.sql") == before

    name = f"{request.stem}.sql"
    before = _digest_of_dump(request, request.reserve(name))
    return Seed(
        definition={"driver": driver, "init": [{"sql_file": {"path": name}}]},
        description=f"a dump of your data, {name}",
        original=PostgresOriginal(parse_url(request.url), is_loose=True),
        is_unchanged=is_unchanged,
    )


def _digest_of_dump(request: SeedRequest, path: str) -> bytes:
    try:
        dump(parse_url(request.url), path)
    except RunError as error:
        raise usage_error(f"cannot copy the database: {request.masker.text(str(error))}") from None
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        # Each dump has a random key in these lines.
        for line in (line for line in file if not line.startswith((b"\\restrict ", b"\\unrestrict "))):
            digest.update(line)
    return digest.digest()
