"""A MySQL database's schema, from its CREATE statements. MySQL and MariaDB spell most of it alike here."""

import re
from collections.abc import Iterator

from bintest.database.mysql.catalog import Definition, MysqlCatalog
from bintest.database.mysql.sql.dialect import DIALECT, unquoted
from bintest.database.mysql.sql.scripts import DEFINER, VERSION_MARK
from bintest.database.sql_text import first_group, rewrite, without_comments
from bintest.rows.schema import SchemaObject, index_definition

_NAME = r"`(?:[^`]|``)*`"
_ANY_NAME = rf"""(?:{_NAME}|"(?:[^"]|"")*"|[\w$]+)"""
_INDEX = rf"(?s)(?:(UNIQUE|FULLTEXT|SPATIAL|VECTOR) )?KEY ({_NAME}) (.*)"
# A width changes nothing, apart from the one that marks a BOOLEAN.
_WIDTH = r"^(?!tinyint\(1\))(\w*int|year)\(\d+\)(?!.{0,9} zerofill)"


def objects_of(catalog: MysqlCatalog, usual: tuple[str, str], database: str) -> Iterator[SchemaObject]:
    """Yield the schema, with a table's parts in order. The server's `usual` charset and collation are left out."""
    if catalog.collation != usual:
        yield SchemaObject("database", "default", "charset={} collate={}".format(*catalog.collation))
    for each in catalog.definitions:
        # The name of a database that bintest made is another in each run.
        text = rewrite(each.text, DIALECT, rf"`{re.escape(database)}`\.|{VERSION_MARK}", lambda _: "")
        if each.kind == "TABLE":
            yield from _table(each.name, text, usual)
        else:
            yield _other(each, text)


def _table(name: str, text: str, usual: tuple[str, str]) -> Iterator[SchemaObject]:
    items, rest = first_group(text, DIALECT)
    charset, collation = usual
    unsaid = rf"ENGINE=InnoDB\b|DEFAULT CHARSET={charset}\b|COLLATE={collation}\b"
    yield SchemaObject("table", name, _spelled(_without(unsaid, rest)).replace("default charset=", "charset="), (name,))
    yield from (_part(name, item) for item in items)


def _part(table: str, item: str) -> SchemaObject:
    if column := re.fullmatch(rf"(?s)({_NAME}) (.*)", item):
        text = _spelled(_without(r"(?: NULL)? DEFAULT NULL\b", column[2]))
        text = re.sub(r"^int\b", "integer", re.sub(_WIDTH, r"\1", text))
        return SchemaObject("column", f"{table}.{unquoted(column[1])}", text, (table,))
    if index := re.fullmatch(_INDEX, item):
        variety, name, (keys, options) = (index[1] or "").lower(), unquoted(index[2]), first_group(index[3], DIALECT)
        text = index_definition(name, table, variety == "unique", f"({', '.join(map(_spelled, keys))})", "")
        words = ("" if variety == "unique" else variety, text, _spelled(options))
        return SchemaObject("index", name, " ".join(filter(None, words)), (table,), is_local=True)
    if named := re.fullmatch(rf"(?s)CONSTRAINT ({_NAME}) (.*)", item):
        return SchemaObject("constraint", f"{table}.{unquoted(named[1])}", _spelled(named[2]), (table,))
    text = _spelled(item)
    return SchemaObject("constraint", f"{table}.{text.partition('(')[0].strip()}", text, (table,))


def _other(each: Definition, text: str) -> SchemaObject:
    """Describe an object that is no table. Its definer is left out, as an owner is on other databases."""
    kind = each.kind.lower()
    head = rf"(?is)(.*?)\b{each.kind}\s+(?:if\s+not\s+exists\s+)?(?:{_ANY_NAME}\.)?{_ANY_NAME}(.*)"
    parts = re.fullmatch(head, re.sub(DEFINER, "", without_comments(text, DIALECT), count=1))
    before, rest = parts.groups() if parts else ("", text)
    if kind == "view":
        options = _spelled(_without("CREATE|ALGORITHM=UNDEFINED|SQL SECURITY DEFINER", before))
        return SchemaObject(kind, each.name, f"{options} {_spelled(rest).removeprefix('as ')}".strip(), (each.name,))
    if kind == "trigger":
        # It would otherwise be unseen that two triggers have changed places.
        place = f", runs as number {each.order}" if each.order > 1 else ""
        return SchemaObject(kind, f"{each.table}.{each.name}", _spelled(rest) + place, (each.table,))
    # Unless it was given, an event starts at the moment when it is made.
    return SchemaObject(kind, each.name, _spelled(_without(r"\bSTARTS '[^']*'|ENGINE=InnoDB", rest)))


def _without(pattern: str, text: str) -> str:
    return rewrite(text, DIALECT, pattern, lambda _: "")


def _spelled(text: str) -> str:
    """Put unquoted words in lower case, quote names only if they need it, and use single spaces."""

    def spelling(token: re.Match[str]) -> str:
        word = token[0]
        if word[0] == "`":
            return unquoted(word) if re.fullmatch(r"`(?!\d)\w+`", word) else word
        return " " if word.isspace() else ", " if word[0] == "," else word.lower()

    return rewrite(text, DIALECT, rf"{_NAME}|,\s*|\s+|[\w$]+", spelling).strip()
