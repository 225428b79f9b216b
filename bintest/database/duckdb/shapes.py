"""DuckDB's types, as the kinds of rows/values.py and the parts that they are made of."""

from typing import Any, NamedTuple

from bintest.rows.nested import ARRAY_OF, map_kind, record_kind

_SIGNED = ("tinyint", "smallint", "integer", "bigint", "hugeint")
_KINDS = {
    **dict.fromkeys((*_SIGNED, *(f"u{name}" for name in _SIGNED), "bignum"), "integer"),
    **dict.fromkeys(("float", "double", "decimal"), "number"),
    **{name: name for name in ("boolean", "date", "interval", "uuid", "json")},
    **dict.fromkeys(("time", "time_ns", "time with time zone"), "time"),
    **dict.fromkeys(("timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns"), "timestamp"),
    **dict.fromkeys(("timestamp with time zone", "timestamptz_ns"), "timestamptz"),
    "blob": "bytes",
    "variant": "json",
}


class TypeShape(NamedTuple):
    # DuckDB's id of the type. An array of a fixed size is a "list", and a struct without names is a "tuple".
    form: str
    sql: str
    # Any type that has no kind of its own, such as an enum, BIT or a union, is text as DuckDB prints it.
    kind: str
    # A list's items, a map's keys and values, a struct's fields or a union's members.
    parts: tuple["TypeShape", ...] = ()
    names: tuple[str, ...] = ()

    def holds(self, *forms: str) -> bool:
        return self.form in forms or any(part.holds(*forms) for part in self.parts)


def shape_of(declared: Any) -> TypeShape:
    sql = str(declared)
    form = "json" if sql == "JSON" else "list" if declared.id == "array" else declared.id
    if form not in ("list", "map", "struct", "tuple", "union"):
        return TypeShape(form, sql, _KINDS.get(form, "text"))
    # An array's size and a union's tag are among the children too.
    children = declared.children[:1] if form == "list" else declared.children[form == "union" :]
    names, parts = tuple(name for name, _ in children), tuple(shape_of(child) for _, child in children)
    kinds = [part.kind for part in parts]
    if form == "list":
        kind = ARRAY_OF + kinds[0]
    elif form == "map":
        kind = map_kind(*kinds)
    elif form == "union":
        kind = "text"
    elif form == "struct" and all(names):
        kind = record_kind(dict(zip(names, kinds, strict=True)))
    else:
        form, kind = "tuple", "json"
    return TypeShape(form, sql, kind, parts, names)
