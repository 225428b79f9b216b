"""Where SQL names a database: after USE or DATABASE, or before the name of a table."""

from collections.abc import Container

from bintest.database.mysql.sql.dialect import quote_name
from bintest.database.mysql.sql.lexer import located_statements, name_in, without_rows
from bintest.database.mysql.sql.mentions import database_in, mentions

BEFORE_A_TABLE = r"(?i:from|join|into|update|table|exists|truncate|call|view|references|procedure|function|trigger)"
BEFORE_A_DATABASE = r"(?i:use|(?:database|schema)(?:\s+if(?:\s+not)?\s+exists)?|(?:tables|status)\s+(?:from|in))"


def requalified(text: str, old: str, new: str, only: Container[str] | None = None) -> str:
    """Replace the database `old` with `new`. If `new` is empty, remove the qualifier from the names of tables.

    With `only`, do so just before those tables and routines.
    """
    if old not in text.replace("\\_", "_"):
        return text
    pieces, position = [], 0
    for tokens in located_statements(without_rows(text)):
        words = [each.text.lower() for each in tokens]
        places = [each.place for each in mentions(words, {old.lower()}) if each.role != "unclear"]
        for place in [len(words) - 1] if words[-2:-1] == ["use"] else places:
            name, *rest = tokens[place : place + 3]
            is_qualifier = len(rest) == 2 and rest[0].text == "."
            if database_in(name.text) != old or not (new or is_qualifier):
                continue
            if only is not None and not (is_qualifier and name_in(rest[1].text) in only):
                continue
            pieces += [text[position : name.start], quote_name(new) if new else ""]
            position = name.end
            if is_qualifier:
                dot, table = rest
                # A comment may stand on either side of the dot.
                gaps = (text[name.end : dot.start], text[dot.end : table.start])
                pieces.append(("." if new else "").join(gap if gap.strip() else "" for gap in gaps))
                # Or else FROM`shop`.t would become one word.
                pieces.append(" " if not new and text[name.start - 1 : name.start].isalnum() else "")
                position = table.start
    return "".join(pieces) + text[position:]
