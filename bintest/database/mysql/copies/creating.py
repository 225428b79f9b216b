"""The statements that make an object again, so that the server then shows the same definition.

Oracle's MySQL remembers whether a column named its own collation, and whether its default was dropped. Its own
CREATE TABLE says neither, and so would give another table.
"""

import re

from bintest.database.mysql.catalog import Definition
from bintest.database.mysql.sql.dialect import quote_name

_NAME = r"`(?:[^`]|``)*`"
_TYPE = r"\w++(?:\((?:'(?:[^'\\]|\\.)*'|[^')])*\))?+"
_NAME_AND_TYPE = rf"(?m)^(  {_NAME} {_TYPE})"
# A column that may be NULL. For a long type, DEFAULT NULL is never printed.
_WITHOUT_DEFAULT = (
    rf"(?m)^  ({_NAME}) (?!\w*(?:text|blob)\b){_TYPE}(?![^'\n]* (?:NOT NULL|DEFAULT|GENERATED|AS|AUTO_INCREMENT)\b)"
)
_DEFAULTS = r"(?m)^\) .*?(DEFAULT CHARSET=\w+(?: COLLATE=(\w+))?)"


def statements_for(each: Definition) -> list[str]:
    if each.kind != "TABLE" or not (defaults := re.search(_DEFAULTS, each.text)):
        return [each.text]
    text = re.sub(rf"{_NAME_AND_TYPE} COLLATE {defaults[2]}\b", r"\1", each.text)
    # These took their character set from a default that the table no longer has.
    earlier: dict[str, list[str]] = {}
    for head, charset, rest in re.findall(rf"{_NAME_AND_TYPE} CHARACTER SET (\w+)\b(?! COLLATE)(.*?),?$", text):
        earlier.setdefault(charset, []).append(f"MODIFY {head.lstrip()}{rest}")
    changes = [", ".join([f"DEFAULT CHARSET={charset}", *columns]) for charset, columns in earlier.items()]
    changes += [defaults[1]] if changes else []
    changes += [f"ALTER {name} DROP DEFAULT" for name in re.findall(_WITHOUT_DEFAULT, text)]
    return [text, *(f"ALTER TABLE {quote_name(each.name)} {change}" for change in changes)]
