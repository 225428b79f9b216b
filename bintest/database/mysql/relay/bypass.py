"""Noticing a connection that went around the relay.

A server numbers its connections in order, and bintest knows the numbers of those that it opened or relayed. Any other
number was taken by a thread of the server's own, or by a client that connected directly.
"""

import contextlib
from typing import NamedTuple

from bintest.database.mysql import sessions
from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.connection import Connection, ServerRejected

_STATUS = "SHOW GLOBAL STATUS WHERE variable_name IN ('Connections', 'Executed_events')"
_LOGINS = "SELECT SUM(total_connections) FROM performance_schema.accounts WHERE user <> 'event_scheduler'"
_OWN_THREADS = (
    "SELECT id FROM information_schema.processlist WHERE user IN ('event_scheduler', 'system user', 'DELAYED')"
)


class Counters(NamedTuple):
    last_id: int
    # On MariaDB, each run of an event takes a number.
    events: int
    # On MySQL more threads take one, but the performance schema counts the logins. It is None where that is off.
    logins: int | None


def read_counters(connection: Connection) -> Counters:
    status = {as_text(name): int(value) for name, value in connection.rows(_STATUS)}
    logins = None
    if not connection.is_mariadb:
        with contextlib.suppress(ServerRejected):
            logins = connection.rows(_LOGINS)[0][0]
    return Counters(status["Connections"], status.get("Executed_events", 0), int(logins) if logins else None)


def unknown_connections(connection: Connection, before: Counters, log: sessions.SessionLog) -> int:
    """Count the connections since `before` that bintest did not make. The log was opened before that was read."""
    now = read_counters(connection)
    # In this order, a session that is just starting never seems unknown.
    opening = sessions.sessions_opening(log.port)
    own = {number: has_logged_in() for number, has_logged_in in log.own.copy().items() if number > before.last_id}
    unknown = set(range(before.last_id + 1, now.last_id + 1)) - own.keys()
    if unknown:
        unknown -= {int(number) for (number,) in connection.rows(_OWN_THREADS)}
    count = len(unknown) - (now.events - before.events)
    if now.logins is not None and before.logins is not None:
        # Fewer than bintest's own show that the table was emptied meanwhile.
        others = now.logins - before.logins - sum(own.values())
        count = min(count, others) if others >= 0 else count
    return max(count - opening, 0)
