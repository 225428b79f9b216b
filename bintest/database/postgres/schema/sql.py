"""Pieces of SQL that the queries of the catalogs share."""


def phrases(*parts: str, between: str = ", ") -> str:
    """Return SQL that joins the parts that are not NULL."""
    return f"concat_ws('{between}', {', '.join(parts)})"


def words(*parts: str) -> str:
    return phrases(*parts, between=" ")


def when(condition: str, text: str) -> str:
    return f"CASE WHEN {condition} THEN {text} END"


def listing(item: str, rest: str, order: str = "1") -> str:
    """Return SQL that joins a query's rows by commas, or gives NULL if there are none."""
    return f"nullif(array_to_string(ARRAY(SELECT {item} FROM {rest} ORDER BY {order}), ', '), '')"


def options(label: str, array: str) -> str:
    """Return SQL for the server's own options, as name=value."""
    return f"'{label} (' || array_to_string({array}, ', ') || ')'"


def fdw_options(array: str) -> str:
    """Return SQL for options that may be any text, with passwords masked."""
    item = r"quote_literal(regexp_replace(option, '^(\w*password)=.*', '\1=****', 'i'))"
    return f"'options (' || {listing(item, f'unnest({array}) AS option')} || ')'"


def name_in(catalog: str, oid: str) -> str:
    """Return SQL for a quoted name, with its schema unless that is on the search path. A subquery plans slower."""
    identity = f"(pg_identify_object('{catalog}'::regclass, nullif({oid}, 0), 0)).identity"
    return rf"regexp_replace({identity}, '^(pg_catalog|public)\.', '')"


def collation(oid: str, unless: str) -> str:
    return when(f"{oid} NOT IN (0, {unless})", f"'collate ' || {name_in('pg_collation', oid)}")


def function(label: str, oid: str) -> str:
    return f"'{label} ' || nullif({oid}::oid, 0)::regprocedure"


def operator(label: str, oid: str) -> str:
    return f"'{label} ' || nullif({oid}, 0)::regoperator"
