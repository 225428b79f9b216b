"""Dumps: reading one into whichever database is at hand, and writing one."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from bintest.database.mysql.copies.creating import statements_for
from bintest.database.mysql.sql.dialect import unquoted
from bintest.database.mysql.sql.qualifiers import requalified
from bintest.database.mysql.sql.scripts import DEFINER, VERSION_MARK
from bintest.database.sql_text import Statement
from bintest.errors import InputError
from bintest.text.decoding import to_bytes

if TYPE_CHECKING:
    from bintest.database.mysql.copies.copy import MysqlCopy

_HEAD = 500
_OF_ITS_SERVER = (
    r"(?i)\s*(?:(?:create|drop|alter)\s+(?:database|schema)\s|set\s+(?:global\s|@@global\.|@@session\.sql_log_bin)"
    r"|change\s+(?:master|replication)\s|(?:start|stop)\s+(?:slave|replica)\b)"
)
_START = """-- MySQL dump, written by bintest
SET NAMES utf8mb4;
SET foreign_key_checks = 0, time_zone = '+00:00', sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES';
"""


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


def write_dump(copy: "MysqlCopy", path: str) -> None:
    """Write a dump that the mysql client can read too."""
    with open(path, "wb") as file:
        file.write(to_bytes(_START))
        for each in copy.in_creation_order():
            if each.kind in ("TABLE", "SEQUENCE"):
                file.writelines(to_bytes(f"\n{text};\n") for text in statements_for(each))
                for statement in copy.rows[each.name].inserts() if each.name in copy.rows else ():
                    # Only a string can hold one, and a client would take it for part of a line's end.
                    file.write(statement.replace(b"\r", b"\\r") + b";\n")
                if counter := copy.setting_counter(each):
                    file.write(to_bytes(f"{counter};\n"))
            else:
                mode = dict(each.settings).get("sql_mode", "")
                text = f"\nSET sql_mode = '{mode}';\nDELIMITER ;;;\n{without_definer(each.text)}\n;;;\nDELIMITER ;\n"
                file.write(to_bytes(text))
