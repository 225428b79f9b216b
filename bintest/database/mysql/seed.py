"""For `record`: a dump that bintest writes itself, so that no mysqldump is needed."""

import contextlib

from bintest.database.mysql.address import parse_url
from bintest.database.mysql.catalog import PLAIN
from bintest.database.mysql.connection import Connection
from bintest.database.mysql.copies.copy import take_copy
from bintest.database.mysql.copies.writing import write_dump
from bintest.database.mysql.original import MysqlOriginal
from bintest.database.seed import Seed, SeedRequest
from bintest.database.server_based.seed import seed_from_dumps
from bintest.errors import RunError, usage_error


def seed_by_dump(driver: str, request: SeedRequest) -> Seed:
    try:
        address = parse_url(request.url)
    except RunError as error:
        raise usage_error(str(error)) from None
    if not address.database:
        raise usage_error("the URL names no database to copy; end it with /name")

    def dump(path: str) -> None:
        with contextlib.closing(Connection(address, opening=PLAIN)) as connection:
            write_dump(take_copy(connection, request.deadline, address.database, is_users=True), path)

    return seed_from_dumps(driver, request, dump, lambda: MysqlOriginal(address, is_loose=True))
