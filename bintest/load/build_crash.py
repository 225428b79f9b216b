"""Building a step's `crash`."""

from typing import Any

from bintest.assertions.statements import relay_for
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import expect_of
from bintest.spec.keys import Diagnostics, Keys
from bintest.spec.model import Crash
from bintest.spec.source import Where

_USUAL_LIMIT = 50


def build_crash(data: Any, where: Where, diagnostics: Diagnostics) -> Crash:
    from bintest.assertions import sql

    with Keys({data: True} if isinstance(data, str) else data, where, diagnostics) as keys:
        crash = Crash(
            where=where,
            relay=relay_for(where),
            is_atomic=keys.take("atomic", False),
            is_resumable=keys.take("resumable", False),
            expect=expect_of(where, keys.build("sql", sql.build) or (), ("sql",)),
            ignore_tables=as_tuple(keys.take("ignore_tables")),
            limit=keys.take("limit", _USUAL_LIMIT),
        )
        if not (crash.is_atomic or crash.is_resumable or keys.take("sql")):
            keys.report("this crash checks nothing; add 'atomic: true', 'resumable: true' or 'sql'")
        elif crash.ignore_tables and not (crash.is_atomic or crash.is_resumable):
            keys.report("'ignore_tables' goes with 'atomic' or 'resumable'", "ignore_tables")
        return crash
