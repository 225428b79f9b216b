"""A database's schema, whichever driver read it. Snapshots hold its text, so that is a stored format."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

# A backslash is doubled only where it could be taken for the start of one of the two escapes.
_ON_ONE_LINE = re.compile(r"\\(?=[\\nr\n\r])|[\n\r]")
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r"}


class SchemaObject(NamedTuple):
    kind: str
    name: str
    definition: str = ""
    # The table or view that it is, or is a part of, and then those that this is a partition of.
    tables: tuple[str, ...] = ()
    # Whether another table may have an object of this kind and name too.
    is_local: bool = False

    @property
    def heading(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def title(self) -> str:
        return f"{self.kind} {self.tables[0]}.{self.name}" if self.is_local else self.heading

    @property
    def line(self) -> str:
        return f"{self.heading}: {self.definition}" if self.definition else self.heading

    @property
    def has_parts(self) -> bool:
        return self.kind in ("table", "view")


# The objects by their titles.
Schema = Mapping[str, SchemaObject]


def schema_of(objects: Iterable[SchemaObject]) -> dict[str, SchemaObject]:
    """Index objects by title. Those with one title, such as a table's checks without a name, share a line."""
    schema: dict[str, SchemaObject] = {}
    for kind, name, definition, tables, is_local in sorted(objects):
        each = SchemaObject(kind, one_line(name), one_line(definition), tuple(map(one_line, tables)), is_local)
        if namesake := schema.get(each.title):
            each = each._replace(definition=f"{namesake.definition}; {each.definition}")
        schema[each.title] = each
    return schema


def schema_text(schema: Schema) -> str:
    return "".join(f"{line}\n" for line in sorted(each.line for each in schema.values()))


def one_line(text: str) -> str:
    return _ON_ONE_LINE.sub(lambda found: _ESCAPES[found[0]], text)


def index_definition(name: str, table: str, is_unique: bool, keys: str, condition: str) -> str:
    """Describe an index. Its table is left out only if its name is just that and its columns, as in users_email."""
    names_its_table = name == "_".join([table, *keys[1:-1].split(", ")])
    words = ["unique" * is_unique, keys, "" if names_its_table else f"on {table}", condition and f"where {condition}"]
    return " ".join(filter(None, words))


def schema_changes(before: Schema, after: Schema) -> dict[str, list[str]]:
    """Return the titles of what was added, removed and altered."""
    return {
        "added": sorted(after.keys() - before.keys()),
        "removed": sorted(before.keys() - after.keys()),
        "altered": sorted(title for title in before.keys() & after.keys() if before[title].line != after[title].line),
    }


def main_changes(before: Schema, after: Schema) -> dict[str, list[str]]:
    """Return `schema_changes` without the parts of the tables and views that came or went."""
    changes = schema_changes(before, after)
    come = {after[title].name for title in changes["added"] if after[title].has_parts}
    gone = {before[title].name for title in changes["removed"] if before[title].has_parts}

    def is_part(each: SchemaObject, of: set[str]) -> bool:
        return not of.isdisjoint(each.tables[each.has_parts :])

    return {
        "added": [title for title in changes["added"] if not is_part(after[title], come)],
        "removed": [title for title in changes["removed"] if not is_part(before[title], gone)],
        # As when a table is renamed, and its index is not.
        "altered": [
            title for title in changes["altered"] if not (is_part(before[title], gone) and is_part(after[title], come))
        ],
    }


def differing_lines(before: Schema, after: Schema, titles: Iterable[str]) -> tuple[str, ...]:
    """Return these objects' old and new lines, each after - or +."""
    sides = (("-", before), ("+", after))
    return tuple(sign + schema[title].line for title in sorted(titles) for sign, schema in sides if title in schema)
