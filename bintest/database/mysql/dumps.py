"""Reading a dump into whichever database is at hand."""

import re
from collections.abc import Iterable, Iterator

from bintest.database.mysql.sql.dialect import unquoted
from bintest.database.mysql.sql.qualifiers import requalified
from bintest.database.mysql.sql.scripts import DEFINER, VERSION_MARK
from bintest.database.sql_text import Statement
from bintest.errors import InputError

_HEAD = 500
_OF_ITS_SERVER = (
    r"(?i)\s*(?:(?:create|drop|alter)\s+(?:database|schema)\s|set\s+(?:global\s|@@global\.|@@session\.sql_log_bin)"
    r"|change\s+(?:master|replication)\s|(?:start|stop)\s+(?:slave|replica)\b)"
)


def head_of(statement: str) -> str:
    """Return a statement's first words, including those in comments that the server runs."""
    return re.sub(VERSION_MARK, " ", statement[:_HEAD])


def without_definer(statement: str) -> str:
    """Remove a DEFINER clause, so that whoever runs the statement becomes the definer."""
    if not re.match(r"(?i)\s*create\s", head_of(statement)):
        return statement
    return re.sub(rf"(?s)\A([^('\"]*?){DEFINER}", r"\1", statement)


def for_any_database(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Strip a dump of the database and the users that it came from, or it would write to that very database."""
    source = None
    for statement in statements:
        head = head_of(statement.text)
        if use := re.fullmatch(r"(?is)\s*use\s*(`.+`|[\w$]+)\s*", head):
            if source not in (None, unquoted(use[1])):
                message = f"the dump holds both '{source}' and '{unquoted(use[1])}'; dump one database to each file"
                raise InputError(message, statement.line)
            source = unquoted(use[1])
        elif not re.match(_OF_ITS_SERVER, head):
            text = without_definer(statement.text)
            is_data = re.match(r"(?i)insert|replace", text)
            yield statement.replace(text=requalified(text, source, "") if source and not is_data else text)
