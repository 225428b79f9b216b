"""The safe ways to add a constraint, which the advice on several kinds of statement is made of."""

import re
from collections.abc import Callable, Iterable, Sequence

from bintest.database.postgres.advice.reading import Sql, bare, identifier, new_name
from bintest.frozen import Frozen
from bintest.rows.locks import Advice, Relation, Work, joined

_PARTITIONS_SHOWN = 2
_VALIDATE_LATER = "Add the constraint as NOT VALID and commit. VALIDATE then checks the rows while writes go on."
_PROVE_NOT_NULL = "Prove first with a validated CHECK that there is no NULL, so that NOT NULL needs no scan."
_INDEX_FIRST = "Build a unique index with CONCURRENTLY, which lets writes go on, and make the constraint from that."
_PARTITIONS_FIRST = "Do so for each partition. The constraint of the whole table then only adopts theirs."
_EXCLUDE = (
    "An exclusion constraint can be neither built concurrently nor added as NOT VALID. "
    "Put it on a new table, copy the rows in batches and swap the tables, or plan for downtime."
)


class Table(Frozen):
    """The table that a statement names, as it spells it."""

    name: str
    # The start of a statement that alters it.
    alter: str
    # All that the statement did.
    work: tuple[Work, ...] = ()
    # The actions that drop the key which a new one replaces, each with a comma after it.
    drops: str = ""

    @staticmethod
    def named(name: str, work: Sequence[Work] = ()) -> "Table":
        return Table(name=name, alter=f"ALTER TABLE {name}", work=tuple(work))

    @property
    def is_rewritten(self) -> bool:
        return any(each.kind == "rewrite" and each.relation.kind != "index" for each in self.work)

    @property
    def partitions(self) -> "list[Table]":
        """List those of its partitions that the statement worked on."""
        own = bare(self.name)
        tables = (each.relation for each in self.work if each.relation.kind == "table")
        below = (each for each in tables if own in each.names and own != _without_schema(each))
        return list(map(Table.named, dict.fromkeys(map(_spelled, below))))

    def for_each_partition(self, steps: "Callable[[Table], Iterable[str]]") -> list[str]:
        partitions = self.partitions
        lines = [line for each in partitions[:_PARTITIONS_SHOWN] for line in steps(each)]
        return lines + ["-- and likewise for each other partition"] * (len(partitions) > _PARTITIONS_SHOWN)


def _without_schema(relation: Relation) -> str:
    return relation.name.removeprefix(f"{relation.schema}.")


def _spelled(relation: Relation) -> str:
    name = _without_schema(relation)
    return identifier(name) if name == relation.name else f"{identifier(relation.schema)}.{identifier(name)}"


def validated(table: Table, name: str, constraint: str) -> tuple[str, str]:
    return (
        f"{table.alter} ADD CONSTRAINT {name} {constraint} NOT VALID;",
        f"{table.alter} VALIDATE CONSTRAINT {name};",
    )


def not_null(table: Table, columns: Sequence[str], action: str = "") -> Advice:
    name = new_name(table.name, *columns, suffix="not_null_check")
    action = action or ", ".join(f"ALTER COLUMN {column} SET NOT NULL" for column in columns)
    check = " AND ".join(f"{column} IS NOT NULL" for column in columns)
    steps = (
        *validated(table, name, f"CHECK ({check})"),
        f"{table.alter} {action};",
        f"{table.alter} DROP CONSTRAINT {name};",
    )
    return Advice(words=(_PROVE_NOT_NULL,), sql=steps, needs_commits=True)


def for_constraint(table: Table, name: str, constraint: Sql) -> Advice | None:
    """Advise on a table's new constraint, unless it needs no work. `name` is empty if it has none."""
    if constraint.starts(".* NOT VALID"):
        return None
    if constraint.starts("EXCLUDE"):
        return Advice(words=(_EXCLUDE,), builds_index=True)
    if constraint.starts("PRIMARY KEY USING INDEX"):
        return Advice(words=(f"A primary key makes its columns NOT NULL. {_PROVE_NOT_NULL}",), needs_commits=True)
    if found := constraint.match(r"NOT NULL (?P<column>{name})"):
        return not_null(table, [found["column"]], name and f"ADD CONSTRAINT {name} {constraint.text}")
    if found := constraint.match(r"CHECK ?(?P<condition>{()})"):
        subject = re.findall(r'"[^"]+"|\b[^\W\d]\w*\b(?! ?[(\'])', found["condition"])[:1]
        steps = validated(table, name or new_name(table.name, *subject, suffix="check"), constraint.text)
        return Advice(words=(_VALIDATE_LATER,), sql=steps, needs_commits=True)
    if found := constraint.match(r"FOREIGN KEY ?(?P<columns>{()})"):
        return _for_foreign_key(table, name, constraint.text, _items(found["columns"]))
    if found := constraint.match(
        r"(?P<kind>UNIQUE|PRIMARY KEY)(?P<nulls> NULLS (?:NOT )?DISTINCT)? ?(?P<columns>{()})"
        r"(?P<include> ?INCLUDE ?{()})?(?P<storage> ?WITH ?{()})?(?: USING INDEX(?P<space> TABLESPACE {name}))?"
        r"(?P<timing>.*)"
    ):
        return _for_key(table, name, constraint.text, found)
    return None


def _items(in_brackets: str) -> list[str]:
    return [each.text for each in Sql(in_brackets[1:-1]).split(",")]


def _for_foreign_key(table: Table, name: str, constraint: str, columns: Sequence[str]) -> Advice:
    def steps(of: Table, name: str = "") -> tuple[str, str]:
        return validated(of, name or new_name(of.name, *columns, suffix="fkey"), constraint)

    return _on_partitions_first(table, name, constraint, _VALIDATE_LATER, steps)


def _for_key(table: Table, name: str, constraint: str, found: dict[str, str]) -> Advice:
    columns, is_primary = _items(found["columns"]), found["kind"].upper() != "UNIQUE"
    definition = "".join(found[part] for part in ("columns", "include", "nulls", "storage", "space"))

    def steps(of: Table, name: str = "") -> tuple[str, str]:
        name = name or (new_name(of.name, suffix="pkey") if is_primary else new_name(of.name, *columns, suffix="key"))
        # The old key may still have the name. The constraint gives its own to the index.
        index = new_name(name, suffix="new") if of.drops else name
        return (
            f"CREATE UNIQUE INDEX CONCURRENTLY {index} ON {of.name} {definition};",
            f"{of.alter} {of.drops}ADD CONSTRAINT {name} {found['kind']} USING INDEX {index}{found['timing']};",
        )

    advice = _on_partitions_first(table, name, constraint, _INDEX_FIRST, steps).replace(builds_index=True)
    return joined([not_null(table, columns), advice]) if is_primary else advice


def _on_partitions_first(
    table: Table, name: str, constraint: str, words: str, steps: Callable[..., tuple[str, str]]
) -> Advice:
    """Take the steps on the table, or on its partitions, since PostgreSQL refuses them on a partitioned table."""
    if not table.partitions:
        return Advice(words=(words,), sql=steps(table, name), needs_commits=True)
    whole = f"{table.alter} ADD {name and f'CONSTRAINT {name} '}{constraint};"
    return Advice(words=(words, _PARTITIONS_FIRST), sql=(*table.for_each_partition(steps), whole), needs_commits=True)
