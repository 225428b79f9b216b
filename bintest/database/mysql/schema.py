"""A MySQL database's schema, from its CREATE statements. MySQL and MariaDB spell most of it alike here."""

import re
from collections.abc import Iterator

from bintest.database.mysql.catalog import Definition, MysqlCatalog, as_text
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.sql.dialect import DIALECT, quote_name, unquoted
from bintest.database.mysql.sql.scripts import DEFINER, VERSION_MARK
from bintest.database.sql_text import first_group, rewrite, without_comments
from bintest.rows.schema import SchemaObject, index_definition, lagging_sequence
from bintest.rows.state import Numbering, SequenceState

_NAME = r"`(?:[^`]|``)*`"
_ANY_NAME = rf"""(?:{_NAME}|"(?:[^"]|"")*"|[\w$]+)"""
_INDEX = rf"(?s)(?:(UNIQUE|FULLTEXT|SPATIAL|VECTOR) )?KEY ({_NAME}) (.*)"
# A width changes nothing, apart from the one that marks a BOOLEAN.
_WIDTH = r"^(?!tinyint\(1\))(\w*int|year)\(\d+\)(?!.{0,9} zerofill)"
_FILLED_BY_A_SEQUENCE = rf"(?m)^  ({_NAME}) (?:\w*int|decimal)\b.* DEFAULT nextval\((?:({_NAME})\.)?({_NAME})\)"
_FOREIGN_KEY = rf"CONSTRAINT {_NAME} FOREIGN KEY \(((?:{_NAME}|, ?)+)\) REFERENCES ({_NAME}) ?\(((?:{_NAME}|, ?)+)\)"
_GRANTS = """
    SELECT '', '', grantee, privilege_type, is_grantable FROM information_schema.schema_privileges
      WHERE REPLACE(table_schema, '\\\\', '') = DATABASE()
    UNION ALL SELECT table_name, '', grantee, privilege_type, is_grantable FROM information_schema.table_privileges
      WHERE table_schema = DATABASE()
    UNION ALL SELECT table_name, column_name, grantee, privilege_type, is_grantable
      FROM information_schema.column_privileges WHERE table_schema = DATABASE()"""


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


def unwritten_objects(connection: Connection, catalog: MysqlCatalog, database: str) -> Iterator[SchemaObject]:
    """Yield what the text leaves out: the database's other options, grants, and sequences that have fallen behind."""
    ((_, creation),) = connection.rows(f"SHOW CREATE DATABASE {quote_name(database)}")
    usual = r"/\*!\d+ DEFAULT (?:CHARACTER SET [\w ]+|ENCRYPTION='N' )\*/"
    if options := re.sub(rf"^CREATE DATABASE {_NAME}(?: {usual})*", "", as_text(creation)).strip():
        yield SchemaObject("database", "options", options, standing="unwritten")
    # Grants belong to accounts and outlive their tables, so a right downgrade may leave one.
    for row in connection.rows(_GRANTS):
        table, column, grantee, privilege, is_grantable = map(as_text, row)
        text = f"{privilege.lower()} to {grantee}" + " with grant option" * (is_grantable == "YES")
        kind, name = ("grant", ".".join(filter(None, (table, column)))) if table else ("database", "grants")
        yield SchemaObject(kind, name, text, (table,) * bool(table), standing="advisory")
    for each in (each for each in catalog.definitions if each.has_rows):
        for column, home, sequence in re.findall(_FILLED_BY_A_SEQUENCE, each.text):
            if home in ("", quote_name(database)) and _is_behind(connection, sequence, quote_name(each.name), column):
                yield lagging_sequence(unquoted(sequence), each.name, unquoted(column))


def numbering_of(connection: Connection, catalog: MysqlCatalog) -> Numbering:
    sequences, id_columns, references = {}, set(), {}
    filled: dict[str, list[str]] = {}
    for table, text in ((each.name, each.text) for each in catalog.definitions if each.kind == "TABLE"):
        for item in first_group(text, DIALECT)[0]:
            if key := re.match(_FOREIGN_KEY, item):
                for own, other in zip(re.findall(_NAME, key[1]), re.findall(_NAME, key[3]), strict=True):
                    references[table, unquoted(own)] = (unquoted(key[2]), unquoted(other))
            elif column := re.match(_NAME, item):
                if _without(r"\bAUTO_INCREMENT\b", item) != item:
                    sequences[table] = SequenceState(catalog.counters.get(table, 1), tables=(table,))
                    id_columns.add((table, unquoted(column[0])))
                for sequence in re.findall(rf"\bnextval\((?:{_NAME}\.)?({_NAME})\)", item):
                    filled.setdefault(unquoted(sequence), []).append(table)
                    id_columns.add((table, unquoted(column[0])))
    for name in (each.name for each in catalog.definitions if each.kind == "SEQUENCE"):
        query = f"SELECT next_not_cached_value, increment, cycle_option FROM {quote_name(name)}"
        value, step, cycles = map(int, connection.rows(query)[0])
        # An increment of 0 stands for the server's auto_increment_increment.
        sequences[name] = SequenceState(value, step or 1, bool(cycles), tuple(filled.get(name, ())))
    return Numbering(sequences=sequences, id_columns=id_columns, references=references)


def _is_behind(connection: Connection, sequence: str, table: str, column: str) -> bool:
    """Compare with the first number that the server has not cached, since it tells no other without using it up."""
    query = f"""
        SELECT IF(increment < 0, lowest <= next_not_cached_value, highest >= next_not_cached_value) FROM {sequence},
          (SELECT min({column}) AS lowest, max({column}) AS highest FROM {table}) AS bintest_taken
        WHERE NOT cycle_option AND highest <= maximum_value AND lowest >= minimum_value"""
    try:
        return any(int(is_behind) for (is_behind,) in connection.rows(query))
    except ServerRejected:
        # The sequence is gone, or this user may not read it.
        return False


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
