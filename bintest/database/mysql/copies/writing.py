"""Writing a copy as a dump, for `record` and `--keep`."""

from bintest.database.mysql.copies.copy import MysqlCopy
from bintest.database.mysql.copies.creating import statements_for
from bintest.database.mysql.dumps import without_definer
from bintest.text.decoding import to_bytes

_START = """-- MySQL dump, written by bintest
SET NAMES utf8mb4;
SET foreign_key_checks = 0, time_zone = '+00:00', sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES';
"""


def write_dump(copy: MysqlCopy, path: str) -> None:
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
