"""What the definitions in a template say of other databases. A copy of them would reach those too."""

import re
from collections.abc import Collection, Iterator

from bintest.database.mysql.catalog import Definition
from bintest.database.mysql.copies.copy import MysqlCopy
from bintest.database.mysql.sql.access import access_of
from bintest.database.mysql.sql.dialect import quote_name
from bintest.database.mysql.sql.lexer import is_string, located_statements
from bintest.database.mysql.sql.mentions import mentions
from bintest.database.mysql.sql.qualifiers import requalified
from bintest.errors import RunError

_OF_THE_SERVER = ("information_schema", "performance_schema", "mysql", "sys")


def kept_from_originals(copy: MysqlCopy, replaces: Collection[str], originals: Collection[str]) -> MysqlCopy:
    """Point each definition at the copy's own tables, and refuse one that could still change an original."""
    names = {each.name for each in copy.definitions}
    definitions = []
    for each in copy.definitions:
        text = each.text
        for original in replaces:
            text = _within_strings(requalified(text, original, "", names), original)
        if changed := access_of(text, originals, "").changed:
            raise RunError(
                f"the template's {_title(each)} could change '{changed}', a database of yours, from within the copy; "
                f"give the template what it uses of '{changed}', or allow it with sandbox: {{fence: false}}"
            )
        definitions.append(each._replace(text=text))
    return copy.replace(definitions=definitions)


def warnings_about(copy: MysqlCopy, databases: Collection[str]) -> Iterator[str]:
    """Yield a warning for each of these databases that a definition names."""
    names = {each.lower(): each for each in databases if each not in _OF_THE_SERVER}
    users: dict[str, Definition] = {}
    for each in copy.definitions:
        for tokens in located_statements(each.text) if "." in each.text else ():
            for mention in mentions([token.text.lower() for token in tokens], names):
                users.setdefault(names[mention.database], each)
    for database, each in users.items():
        yield (
            f"the template's {_title(each)} names the database '{database}', so tests reach that database and "
            "no copy of it; take that out of the template, or if it is meant, write sandbox: {fence: false}"
        )


def _within_strings(text: str, original: str) -> str:
    """Take the qualifier out of each string that a routine would run to change the original."""
    if not access_of(text, [original], "").changed:
        return text
    qualifier = rf"(?<![\w$.@`])(?:{re.escape(quote_name(original))}|{re.escape(original)})\."
    for token in reversed([token for tokens in located_statements(text) for token in tokens]):
        if is_string(token.text) and access_of(f"SET @a = {token.text}", [original], "").changed:
            text = text[: token.start] + re.sub(qualifier, "", token.text) + text[token.end :]
    return text


def _title(each: Definition) -> str:
    return f"{each.kind.lower()} '{each.name}'"
