"""The safer way to alter a table, or to give it a partition."""

from bintest.database.postgres.advice.columns import for_new_column, for_new_type
from bintest.database.postgres.advice.reading import Sql, bare, new_name
from bintest.database.postgres.advice.recipes import Table, for_constraint, not_null, validated
from bintest.rows.locks import Advice, joined

_CONSTRAINT = r"(?:CHECK|UNIQUE|PRIMARY KEY|FOREIGN KEY|NOT NULL|EXCLUDE(?= ?\(| USING))\b"
_VALIDATE_ALONE = "By itself in a transaction, VALIDATE lets reads and writes go on."
_WHICH_ACTION = "Not each of these changes may need that. Send them one by one, and bintest can tell which do."
_COPIES = (
    "This copies the whole table, and has no form that lets others go on. "
    "Make a new table as you want it, copy the rows in batches and swap the tables, or plan for downtime."
)
_PROVE_BOUNDS = (
    "Prove first with a validated CHECK that the rows fit the partition's bounds. "
    "Also give it the indexes and foreign keys of {}, or else they are built and checked under the lock."
)
_PROVE_DEFAULT = (
    "The default partition is searched for rows that belong in the new one. "
    "Prove first with a validated CHECK that it has none."
)
# A statement does not say what its table is partitioned by.
_KEY = "<key>"


def for_alter_table(table: Table, actions: Sql) -> Advice | None:
    """Advise on each action that may have done work. The others stay as they are, in their order."""
    if found := actions.match(r"ATTACH PARTITION (?P<partition>{name})"):
        return for_new_partition(table, actions, Table.named(found["partition"]))
    *earlier, last = every = actions.split(",")
    is_key = last.starts("ADD (?:CONSTRAINT {name} )?(?:PRIMARY KEY|UNIQUE)(?! USING)")
    if is_key and not table.partitions and all(each.starts("DROP CONSTRAINT") for each in earlier):
        # The old key stays until the new one takes its place.
        table, every = table.replace(drops="".join(f"{each.text}, " for each in earlier)), [last]
    parts = [(each, _for_action(table, each)) for each in every]
    if not any(advice for _, advice in parts):
        return None
    whole = joined(advice or Advice(words=(), sql=(f"{table.alter} {each.text};",)) for each, advice in parts)
    if sum(advice is not None for _, advice in parts) > 1:
        whole = whole.replace(words=(*whole.words, _WHICH_ACTION))
    # SQL that left out an action would pass for the whole statement.
    return whole if all(advice.sql for _, advice in parts if advice) else whole.replace(sql=())


def _for_action(table: Table, action: Sql) -> Advice | None:
    if found := action.match(rf"ADD (?:CONSTRAINT (?P<name>{{name}}) )?(?P<constraint>{_CONSTRAINT}.*)"):
        return for_constraint(table, found["name"], Sql(found["constraint"]))
    if found := action.match(r"(?P<add>ADD (?:COLUMN )?(?:IF NOT EXISTS )?)(?P<column>{name}) (?P<definition>.+)"):
        return for_new_column(table, found["add"], found["column"], Sql(found["definition"]))
    if found := action.match(r"ALTER (?:COLUMN )?(?P<column>{name}) SET NOT NULL"):
        return not_null(table, [found["column"]])
    if found := action.match(
        r"ALTER (?:COLUMN )?(?P<column>{name}) (?:SET DATA )?TYPE (?P<type>.+?)(?: USING ?(?P<value>.+))?$"
    ):
        return for_new_type(table, found["column"], found["type"], found["value"])
    if action.starts("VALIDATE CONSTRAINT"):
        return Advice(words=(_VALIDATE_ALONE,), sql=(f"{table.alter} {action.text};",), needs_commits=True)
    if action.starts("SET (?:TABLESPACE|LOGGED|UNLOGGED|ACCESS METHOD)|ALTER .* SET EXPRESSION"):
        return Advice(words=(_COPIES,))
    return None


def for_new_partition(table: Table, sql: Sql, attached: Table | None = None) -> Advice | None:
    """Advise on a statement that creates a partition of `table`, or attaches one. `sql` has the bounds."""
    bounds = _bounds(sql)
    own = attached and bare(attached.name)
    checks = [(each, _PROVE_DEFAULT, f"NOT ({bounds})") for each in table.partitions if bare(each.name) != own]
    if attached and (not checks or any(own in each.relation.names for each in table.work)):
        checks.insert(0, (attached, _PROVE_BOUNDS.format(table.name), bounds))
    if not checks:
        return None
    words = tuple(dict.fromkeys(words for _, words, _ in checks))
    if not bounds:
        return Advice(words=words, needs_commits=True)
    named = [(each, new_name(each.name, suffix="bounds"), condition) for each, _, condition in checks]
    steps = (
        *(line for each, name, condition in named for line in validated(each, name, f"CHECK ({condition})")),
        f"{table.alter} {sql.text};" if attached else f"{sql.text};",
        *(f"{each.alter} DROP CONSTRAINT {name};" for each, name, _ in named),
    )
    return Advice(words=(*words, f"For {_KEY}, write the partition key."), sql=steps, needs_commits=True)


def _bounds(sql: Sql) -> str:
    """Return the condition for a partition's rows, or "" unless that is a plain list or range of one column."""
    if found := sql.match(r".* FOR VALUES IN ?(?P<values>{()})"):
        has_null = any(each.starts("NULL") for each in Sql(found["values"][1:-1]).split(","))
        return "" if has_null else f"{_KEY} IS NOT NULL AND {_KEY} IN {found['values']}"
    if found := sql.match(r".* FOR VALUES FROM ?(?P<low>{()}) ?TO ?(?P<high>{()})"):
        ends = {">=": Sql(found["low"][1:-1]), "<": Sql(found["high"][1:-1])}
        if all(len(end.split(",")) == 1 for end in ends.values()):
            limits = [f"{_KEY} {sign} {end.text}" for sign, end in ends.items() if not end.starts("M(?:IN|AX)VALUE")]
            return " AND ".join([f"{_KEY} IS NOT NULL", *limits])
    return ""
