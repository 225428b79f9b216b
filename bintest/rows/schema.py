"""A database's schema, whichever driver read it.

Snapshots hold its text, so that is a stored format. The objects that the text has no line for are only compared.
"""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from bintest.rows.casts import comparable

# A backslash is doubled only where it could be taken for the start of one of the two escapes.
_ON_ONE_LINE = re.compile(r"\\(?=[\\nr\n\r])|[\n\r]")
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r"}
_DIGEST_KEY = os.urandom(16)
# These kinds are most often left behind by mistake, so a new table does not cover them.
_FAULTS = ("disabled", "lagging")

# Only a written object has a line in the text. What a difference in an object does:
#              same_as, crash   changes.schema, if it is not listed
#   written    fails            fails
#   dumped     fails            fails (the database's own dump of its schema has it)
#   unwritten  fails            warns
#   advisory   same_as warns,   warns
#              crash fails
Standing = Literal["written", "dumped", "unwritten", "advisory"]


class SchemaObject(NamedTuple):
    kind: str
    name: str
    definition: str = ""
    # The table or view that it is, or is a part of, and then those that this is a partition of. An object
    # that belongs to an extension has the title of that.
    tables: tuple[str, ...] = ()
    # Whether another table may have an object of this kind and name too.
    is_local: bool = False
    standing: Standing = "written"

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

    @property
    def is_about_rows(self) -> bool:
        return self.kind in ("lagging", "unpopulated")


def lagging_sequence(name: str, table: str, column: str) -> SchemaObject:
    """Describe a sequence that is yet to reach a number that the column already has."""
    return SchemaObject("lagging", f"sequence {name}", f"behind {table}.{column}", (table,), standing="advisory")


# The objects by their titles.
Schema = Mapping[str, SchemaObject]


def schema_of(objects: Iterable[SchemaObject]) -> dict[str, SchemaObject]:
    """Index objects by title. Those with one title, such as a table's checks without a name, share a line."""
    schema: dict[str, SchemaObject] = {}
    for kind, name, definition, tables, is_local, standing in sorted(objects):
        within = tuple(map(one_line, tables))
        each = SchemaObject(kind, one_line(name), one_line(definition), within, is_local, standing)
        if namesake := schema.get(each.title):
            each = each._replace(definition=f"{namesake.definition}; {each.definition}")
        schema[each.title] = each
    return schema


def only(schema: Schema, *standings: Standing) -> Schema:
    return {title: each for title, each in schema.items() if each.standing in standings}


def schema_text(schema: Schema) -> str:
    return "".join(f"{line}\n" for line in sorted(each.line for each in only(schema, "written").values()))


def one_line(text: str) -> str:
    return _ON_ONE_LINE.sub(lambda found: _ESCAPES[found[0]], text)


def lines_in(text: str) -> list[str]:
    """Undo `one_line`, and split the result at its line feeds."""
    characters = {escape: character for character, escape in _ESCAPES.items()}
    return re.sub(r"\\[\\nr]", lambda found: characters[found[0]], text).split("\n")


def index_definition(name: str, table: str, is_unique: bool, keys: str, condition: str) -> str:
    """Describe an index. Its table is left out only if its name is just that and its columns, as in users_email."""
    names_its_table = name == "_".join([table, *keys[1:-1].split(", ")])
    words = ["unique" * is_unique, keys, "" if names_its_table else f"on {table}", condition and f"where {condition}"]
    return " ".join(filter(None, words))


def all_changes(before: Schema, after: Schema) -> dict[str, list[str]]:
    """Return the titles of what was added, removed and altered."""
    lines = ((title, before[title].line, after[title].line) for title in before.keys() & after.keys())
    return {
        "added": sorted(after.keys() - before.keys()),
        "removed": sorted(before.keys() - after.keys()),
        "altered": sorted(title for title, old, new in lines if old != new and comparable(old) != comparable(new)),
    }


def schema_changes(before: Schema, after: Schema) -> dict[str, list[str]]:
    """Return those of `all_changes` that the text shows."""
    return all_changes(only(before, "written"), only(after, "written"))


def main_changes(before: Schema, after: Schema) -> dict[str, list[str]]:
    """Return `all_changes` without the parts of what came or went, and without the sequences that caught up."""
    changes = all_changes(before, after)
    come, gone = _wholes(after, changes["added"]), _wholes(before, changes["removed"])

    def is_part(each: SchemaObject, of: set[str]) -> bool:
        return not of.isdisjoint(each.tables[each.has_parts :])

    return {
        "added": [
            title for title in changes["added"] if after[title].kind in _FAULTS or not is_part(after[title], come)
        ],
        "removed": [
            title
            for title in changes["removed"]
            if before[title].kind != "lagging" and not is_part(before[title], gone)
        ],
        # As when a table is renamed, and its index is not.
        "altered": [
            title for title in changes["altered"] if not (is_part(before[title], gone) and is_part(after[title], come))
        ],
    }


def _wholes(schema: Schema, titles: Iterable[str]) -> set[str]:
    """Return how the parts of these objects refer to them."""
    objects = [schema[title] for title in titles]
    extensions = {each.title for each in objects if each.kind == "extension"}
    return extensions | {each.name for each in objects if each.has_parts}


def password_of(role: str, hashed: str) -> SchemaObject:
    """Describe a role's password by a keyed digest of its hash, which a report may show."""
    import hashlib

    digest = hashlib.blake2s(hashed.encode(errors="surrogateescape"), digest_size=6, key=_DIGEST_KEY).hexdigest()
    return SchemaObject("password", role, digest, standing="unwritten")
