"""Passing views, routines, triggers and events on to another definer. They fail once theirs has been dropped."""

import re

from bintest.database.mysql.catalog import as_text, definition_of
from bintest.database.mysql.connection import Connection
from bintest.database.mysql.copies.restoring import create
from bintest.database.mysql.dumps import without_definer
from bintest.database.mysql.sql.dialect import quote_name
from bintest.database.server_based.names import NAME

_DEFINED = (
    "SELECT table_schema, 'VIEW', table_name FROM information_schema.views WHERE definer = {}",
    "SELECT routine_schema, routine_type, routine_name FROM information_schema.routines WHERE definer = {} ORDER BY 2",
    """SELECT trigger_schema, 'TRIGGER', trigger_name FROM information_schema.triggers
       WHERE definer = {} ORDER BY action_order""",
    "SELECT event_schema, 'EVENT', event_name FROM information_schema.events WHERE definer = {}",
)


def hand_over(connection: Connection, definer: str) -> None:
    """Make the connection's user the definer of all that `definer` has defined outside bintest's databases."""
    rows = [row for query in _DEFINED for row in connection.rows(query.format(connection.quote(definer)))]
    objects = [(as_text(database), as_text(kind), as_text(name)) for database, kind, name in rows]
    # All are read first, because a package takes its body with it.
    definitions = [
        (database, definition_of(connection.ready(connection.deadline, database), kind, name))
        for database, kind, name in objects
        if not re.fullmatch(NAME, database)
    ]
    for database, each in definitions:
        connection.ready(connection.deadline, database)
        text = without_definer(each.text)
        if each.kind == "EVENT":
            connection.run(f"ALTER DEFINER = CURRENT_USER EVENT {quote_name(each.name)} {_status(each.text)}")
        elif each.kind == "VIEW" or connection.is_mariadb:
            create(connection, each._replace(text=re.sub(r"(?i)^CREATE", "CREATE OR REPLACE", text)))
        else:
            connection.run(f"DROP {each.kind} {quote_name(each.name)}")
            create(connection, each._replace(text=text))


def _status(event: str) -> str:
    # ALTER EVENT needs a clause besides the definer.
    found = re.search(r"ON COMPLETION (?:NOT )?PRESERVE", event)
    return found[0] if found else ""
