"""Building the actions of setup, teardown, init and template."""

from bintest.spec.build_expect import build_row_set, check_params
from bintest.spec.build_values import (
    Complaints,
    Data,
    build_command,
    build_list,
    build_signal,
)
from bintest.spec.model import (
    Action,
)
from bintest.spec.source import Where
from bintest.text.scalars import is_null

_DATABASE_ACTIONS = ("sql", "sql_file", "db_snapshot", "db_restore", "load")


def build_actions(data: Data, key: str, where: Where, complaints: Complaints) -> tuple[Action, ...]:
    return build_list(_action, data, key, where, complaints) if key in data else ()


def _action(data: Data, where: Where, complaints: Complaints) -> Action:
    ((kind, value),) = data.items()
    place = where / kind
    if kind == "run":
        return Action(where=where, kind=kind, command=build_command(value, place, complaints))
    fields = dict(value) if isinstance(value, dict) else {"path": value}
    database = fields.get("database", "default") if kind in _DATABASE_ACTIONS else None
    check_params(fields, place, complaints)
    if "signal" in fields:
        fields["signal"] = build_signal(fields["signal"], place / "signal", complaints)
    for column, default in (fields.get("defaults") or {}).items():
        generator = default.get("generate") if isinstance(default, dict) else None
        if not is_null(generator) and generator not in ("uuid7", "now", "sequence"):
            complaints.append((place / "defaults" / column, "generate must be uuid7, now or sequence"))
    rows = build_row_set(fields["rows"], place / "rows", database or "", complaints) if kind == "load" else None
    return Action(where=where, kind=kind, fields=fields, database=database, rows=rows)
