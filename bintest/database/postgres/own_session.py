"""Keeping the settings of a server, a role or a database from affecting bintest's own work."""

import contextlib
from collections.abc import Iterator, Mapping

from bintest.database.postgres.connection import Connection
from bintest.database.postgres.settings import timeouts_in
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

# The two that stay say how the server is to write, which is its owner's choice. An empty default may not be settable.
_USE_DEFAULTS = """
    SELECT set_config(name, boot_val, false) FROM pg_settings
    WHERE source IN ('configuration file', 'command line', 'global', 'database', 'user', 'database user')
      AND (context = 'user' OR context = 'superuser' AND $1) AND name NOT IN ('synchronous_commit', 'file_copy_method')
      AND boot_val NOT IN (setting, '') AND strpos(name, '.') = 0"""
# What that query itself depends on.
_FIRST = ("search_path = pg_catalog", "default_transaction_isolation = 'read committed'", "work_mem = '4MB'")


class AdminConnection(Connection):
    """A connection that runs none of the spec's SQL, and so has PostgreSQL's built-in default for every setting.

    On a user's server, what only a superuser can set, such as logging, stays as it is.
    """

    def __init__(self, options: Mapping[str, str], deadline: Deadline, is_provided: bool = False) -> None:
        super().__init__(options, deadline, is_provided)
        first = [*(f"{name} = 0" for name in timeouts_in(self.major)), *_FIRST]
        try:
            self.rows_of_all([f"SET {each}" for each in first], deadline)
            self.run(_USE_DEFAULTS, deadline, [str(is_provided)])
        except BaseException:
            self.close()
            raise


def lifting_timeouts(connection: Connection) -> list[str]:
    """List the statements that turn the timeouts off until the transaction ends."""
    return [f"SET LOCAL {name} = 0" for name in timeouts_in(connection.major)]


@contextlib.contextmanager
def without_timeouts(connection: Connection, deadline: Deadline) -> Iterator[None]:
    """Turn the timeouts off on a connection that the spec's SQL shares, which has to find them as they were."""
    names = timeouts_in(connection.major)
    values = connection.rows_of_all([f"SHOW {name}" for name in names], deadline)
    given = {name: value for name, (value,) in zip(names, values, strict=True) if value != "0"}
    if not given or connection.in_transaction:
        yield
        return
    connection.rows_of_all([f"SET {name} = 0" for name in given], deadline)
    try:
        yield
    finally:
        # A transaction that is still open has failed. Its rollback would undo these statements.
        again = ["ROLLBACK"] * connection.in_transaction
        again += [f"SET {name} = '{value}'" for name, value in reversed(given.items())]
        with contextlib.suppress(RunError):
            connection.rows_of_all(again, deadline.replace(stop=None))
