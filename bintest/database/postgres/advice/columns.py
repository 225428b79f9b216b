"""The safer way to add a column, or to change its type."""

from collections.abc import Iterator, Sequence

from bintest.database.postgres.advice.reading import Sql, new_name
from bintest.database.postgres.advice.recipes import Table, for_constraint, not_null
from bintest.rows.locks import Advice, joined

# The space before each clause of a column's definition.
_CLAUSE = (
    r"(?<! SET)(?<! BY)(?<! NOT)(?<! IS)(?<! DEFAULT) "
    r"(?=(?:CONSTRAINT|NOT NULL|NULL|CHECK|DEFAULT|GENERATED|UNIQUE|PRIMARY KEY|REFERENCES|COLLATE)\b)"
)
_SERIALS = {
    **dict.fromkeys(("smallserial", "serial2"), "smallint"),
    **dict.fromkeys(("serial", "serial4"), "integer"),
    **dict.fromkeys(("bigserial", "serial8"), "bigint"),
}
_BUILT_IN = r"(?:small|big)?int(?:eger|\d)?|numeric|decimal|real|double|float\d?|text|(?:var)?char(?:acter)?|uuid|bytea"
_BUILT_IN += r"|bool(?:ean)?|date|time(?:stamp)?(?:tz)?|interval|jsonb?"
_BATCHES = "  -- in batches"

_VOLATILE = "A default that differs for each row rewrites the table. Set it once the column is there, and fill that."
_NUMBERED = "To number the rows rewrites the table. Add a plain column with a sequence as its default, and fill it."
_STORED = "A stored generated column rewrites the table. Add a plain column that a trigger keeps up, and fill it."
_DOMAIN = (
    "If {} is a domain with constraints, a new column of it rewrites the table. "
    "Use its base type, add its constraints as NOT VALID, and VALIDATE them after a commit."
)
_NO_DEFAULT = "Give the column a constant default, which is instant, or add it without NOT NULL and fill it."
_CONSTRAINTS_APART = "Add the column without its constraints."
_NEW_COLUMN = "This type needs a rewrite. Add a column of the new type, fill it, and move the application over to it."
_CHECKED_AGAIN = (
    "A change of type checks the column's constraints again, and may rebuild its indexes. "
    "Drop those first, and add them back with NOT VALID and CONCURRENTLY."
)


def for_new_column(table: Table, add: str, column: str, definition: Sql) -> Advice | None:
    """Advise on a new column, unless it needs no work. `add` is all that the action has before the column's name."""
    written_type, *clauses = definition.split(_CLAUSE)
    type_ = _SERIALS.get(written_type.text.lower(), written_type.text)
    is_numbered = type_ != written_type.text or any(each.starts("GENERATED .* AS IDENTITY") for each in clauses)
    default = next((each for each in clauses if each.starts("DEFAULT")), None)
    is_required = is_numbered or any(each.starts("NOT NULL") for each in clauses)
    constraints = list(_constraints(table, column, clauses))
    is_doubtful = table.is_rewritten and not Sql(type_).starts(_BUILT_IN)
    doubt = (_DOMAIN.format(type_),) * is_doubtful
    filling = _filling(table, column, clauses, is_numbered)
    if filling is None and is_doubtful:
        return Advice(words=doubt, needs_commits=True)
    if filling is None and is_required and default is None and not table.is_rewritten:
        filling = Advice(words=(_NO_DEFAULT,), sql=(f"-- fill {column} in batches",))
    if filling is None and not constraints:
        return None
    kept = [each.text for each in clauses if each.starts("COLLATE" if filling else "COLLATE|DEFAULT|NOT NULL")]
    added = Advice(words=(), sql=(f"{table.alter} {add}{' '.join([column, type_, *kept])};",), needs_commits=True)
    is_primary = any(each.starts("PRIMARY KEY") for each in clauses)
    required = [not_null(table, [column])] if filling and is_required and not is_primary else []
    return joined([added, filling or Advice(words=(_CONSTRAINTS_APART,)), Advice(words=doubt), *required, *constraints])


def _filling(table: Table, column: str, clauses: Sequence[Sql], is_numbered: bool) -> Advice | None:
    """Say how to fill a plain column, if the way in which the statement filled it rewrote the table."""
    alter = f"{table.alter} ALTER COLUMN {column}"
    fill = f"UPDATE {table.name} SET {column} = DEFAULT WHERE {column} IS NULL;{_BATCHES}"
    if is_numbered:
        schema = [each.text for each in Sql(table.name).split(r"\.")[:-1]]
        sequence = ".".join([*schema, new_name(table.name, column, suffix="seq")])
        literal = "'" + sequence.replace("'", "''") + "'"
        create = f"CREATE SEQUENCE {sequence} OWNED BY {table.name}.{column};"
        return Advice(words=(_NUMBERED,), sql=(create, f"{alter} SET DEFAULT nextval({literal});", fill))
    for clause in clauses if table.is_rewritten else ():
        if found := clause.match(r"GENERATED ALWAYS AS ?(?P<value>{()}) ?STORED"):
            update = f"UPDATE {table.name} SET {column} = {found['value']};{_BATCHES}"
            return Advice(words=(_STORED,), sql=(f"-- create a trigger that sets {column}", update))
        # Only a function can be volatile.
        if clause.match(r"(?P<call>DEFAULT\b.*{()})"):
            return Advice(words=(_VOLATILE,), sql=(f"{alter} SET {clause.text};", fill))
    return None


def _constraints(table: Table, column: str, clauses: Sequence[Sql]) -> Iterator[Advice]:
    """Advise on each of a column's constraints as one of the table."""
    for before, clause in zip([Sql(""), *clauses], clauses, strict=False):
        name = (before.match("CONSTRAINT (?P<name>{name})$") or {}).get("name", "")
        text = f"FOREIGN KEY ({column}) {clause.text}" if clause.starts("REFERENCES") else clause.text
        if found := clause.match(r"(?P<kind>UNIQUE(?: NULLS (?:NOT )?DISTINCT)?|PRIMARY KEY)(?P<rest>.*)"):
            text = f"{found['kind']} ({column}){found['rest']}"
        if advice := for_constraint(table, name, Sql(text)):
            yield advice


def for_new_type(table: Table, column: str, type_: str, value: str) -> Advice:
    """Advise on a change of type. `value` is the expression after USING, if there is one."""
    if not table.is_rewritten:
        return Advice(words=(_CHECKED_AGAIN,), needs_commits=True)
    new = new_name(column, suffix="new")
    steps = (
        f"{table.alter} ADD COLUMN {new} {type_};",
        f"-- have the application or a trigger write both {column} and {new}",
        f"UPDATE {table.name} SET {new} = {value or column};{_BATCHES}",
        f"-- give {new} the default, indexes and constraints of {column}, and then use it in its place",
    )
    return Advice(words=(_NEW_COLUMN,), sql=steps, needs_commits=True)
