"""Building a step's `crash`."""

from typing import Any

from bintest.assertions.statements import relay_for
from bintest.load.build_commands import build_command
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import expect_of
from bintest.spec.keys import Diagnostics, Keys
from bintest.spec.model import Crash
from bintest.spec.source import Where

_USUAL_LIMIT = 50


def build_crash(data: Any, where: Where, diagnostics: Diagnostics) -> Crash:
    from bintest.assertions import files, sql

    with Keys({data: True} if isinstance(data, str) else data, where, diagnostics) as keys:
        assertions = [*(keys.build("files", files.build) or ()), *(keys.build("sql", sql.build) or ())]
        crash = Crash(
            where=where,
            relay=relay_for(where),
            at=as_tuple(keys.take("at")),
            by=as_tuple(keys.take("by", "kill")),
            is_atomic=keys.take("atomic", False),
            is_resumable=keys.take("resumable", False),
            expect=expect_of(where, assertions, ("files", "sql")),
            run=keys.build("run", build_command),
            rows=keys.take("rows"),
            ignore_tables=as_tuple(keys.take("ignore_tables")),
            ignore_columns=as_tuple(keys.take("ignore_columns")),
            ignore_objects=as_tuple(keys.take("ignore_objects")),
            ignore_files=as_tuple(keys.take("ignore_files")),
            limit=keys.take("limit", _USUAL_LIMIT),
        )
        compares = crash.is_atomic or crash.is_resumable or "disk_full" in crash.by
        if not (compares or any(map(keys.take, ("sql", "files", "run")))):
            keys.report("this crash checks nothing; add 'atomic: true', 'resumable: true', 'sql', 'files' or 'run'")
        elif not compares:
            for key in filter(keys.take, ("ignore_tables", "ignore_columns", "ignore_objects", "ignore_files")):
                keys.report(f"'{key}' goes with 'atomic', 'resumable' or 'disk_full'", key)
        if crash.rows and not crash.is_resumable:
            keys.report("'rows' goes with 'resumable'", "rows")
        return crash
