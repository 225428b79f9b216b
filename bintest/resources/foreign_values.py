"""The host's variables that have the name of another driver's named value, such as DATABASE_PATH beside PostgreSQL.

A spec that uses such a name means the database that bintest made, and would get one of the user's.
"""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence

from bintest.database.kind import Kind
from bintest.database.registry import all_kinds
from bintest.frozen import Frozen
from bintest.spec.model import Database


class ForeignVariable(Frozen):
    # The database that lacks this value, and a kind that has it.
    database: Database
    kind: Kind

    @property
    def is_listed(self) -> bool:
        """Tell whether the name is that of the spec's own database in the run on another driver."""
        return self.kind in self.database.listed_kinds

    def dead_end(self, name: str) -> str | None:
        """Return what a command inherits in place of the host's value, if leaving that out would not do."""
        return self.kind.dummy_locator if name == self.kind.locator else None

    def why_withheld(self, name: str) -> str:
        [url] = self.database.named({"DATABASE_URL": ""})
        if self.is_listed:
            other_way = f"limit the test to a driver with: require: [{{cmd: 'test \"$DRIVER\" = {self.kind.name}'}}]"
        else:
            other_way = f"list {name} by name under 'inherit_env' if the host's is meant"
        return (
            f"the {self.database.kind.title} database '{self.database.name}' has no ${{{name}}}, and the host's "
            f"would point to a database of yours; write ${{{url}}}, or {other_way}"
        )


def foreign_values(made: Collection[Database], shared: Sequence[Database]) -> Mapping[str, ForeignVariable]:
    """Find such variables on the host. `shared` are the spec's entries for databases of the user's."""
    # Their clients take from the host whatever a url leaves out.
    served = {each.kind for each in shared if not each.kind.is_file}
    own = {name for each in made for name in _names(each, each.kind.values)}
    # The other drivers are imported only if the host has what may be the locator of one.
    may_have_one = any("DATABASE" in name and name not in own for name in os.environ)
    kinds = all_kinds() if may_have_one else [kind for each in made for kind in each.listed_kinds]
    candidates = _candidates(made, [kind for kind in kinds if kind not in served])
    found = sorted(candidates, key=lambda item: item[1].is_listed)
    return {name: foreign for name, foreign in found if os.environ.get(name) and name not in own}


def _candidates(made: Collection[Database], kinds: Sequence[Kind]) -> Iterator[tuple[str, ForeignVariable]]:
    for database in made:
        for kind in kinds:
            foreign = ForeignVariable(database=database, kind=kind)
            # A host or a password alone names no database, and may be for one that a command reads from.
            for name in _names(database, kind.values if foreign.is_listed else [kind.locator]):
                yield name, foreign


def _names(database: Database, values: Sequence[str]) -> Collection[str]:
    return database.named(dict.fromkeys(values, ""))
