"""A dump of a database of the user's, for a recorded spec to start from."""

import hashlib
import tempfile
from collections.abc import Callable

from bintest.database.original import Original
from bintest.database.seed import Seed, SeedRequest
from bintest.errors import RunError, usage_error


def seed_from_dumps(
    driver: str,
    request: SeedRequest,
    dump: Callable[[str], None],
    original: Callable[[], Original],
    random_lines: tuple[bytes, ...] = (),
) -> Seed:
    """Save a seed with `dump`, which writes to a path. Lines that start like `random_lines` differ in each dump."""

    def digest_of_dump(path: str) -> bytes:
        try:
            dump(path)
        except RunError as error:
            raise usage_error(f"cannot copy the database: {request.masker.text(str(error))}") from None
        digest = hashlib.sha256()
        with open(path, "rb") as file:
            for line in (line for line in file if not line.startswith(random_lines)):
                digest.update(line)
        return digest.digest()

    def is_unchanged() -> bool:
        with tempfile.TemporaryDirectory() as folder:
            return digest_of_dump(f"{folder}/again.sql") == before

    name = f"{request.stem}.sql"
    before = digest_of_dump(request.reserve(name))
    return Seed(
        definition={"driver": driver, "init": [{"sql_file": {"path": name}}]},
        description=f"a dump of your data, {name}",
        original=original(),
        is_unchanged=is_unchanged,
    )
