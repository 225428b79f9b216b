"""Schemas, extensions, types, functions and default grants."""

from bintest.database.postgres.schema.source import FIRST_ID, FIRST_PUBLIC, CatalogSource
from bintest.database.postgres.schema.sql import collation, function, listing, name_in, operator, phrases, when, words

_FIRST_GRANTS = "(SELECT initprivs FROM pg_init_privs WHERE (classoid, objoid) = (o.tableoid, o.oid))"


def schemas() -> CatalogSource:
    # The public schema that initdb made has a line only once it has another owner.
    is_as_made = f"o.oid = {FIRST_PUBLIC} AND o.nspowner = (SELECT grantor FROM aclexplode({_FIRST_GRANTS}) LIMIT 1)"
    return CatalogSource(
        catalog="pg_namespace",
        has_old_ids=True,
        may_stand_alone=True,
        where=f"(o.oid = {FIRST_PUBLIC} OR o.oid >= {FIRST_ID})",
        kind="'schema'",
        name="o.nspname",
        definition=when(f"({is_as_made} AND o.nspname = 'public') IS NOT TRUE", "''"),
        owner="o.nspowner",
        grants="o.nspacl",
        usual_grants=f"coalesce({_FIRST_GRANTS}, acldefault('n', o.nspowner))",
    )


def extensions() -> CatalogSource:
    # No version is given, as in a dump, since it depends on the machine.
    place = "'in ' || nullif(o.extnamespace::regnamespace::text, 'public')"
    return CatalogSource(
        catalog="pg_extension", kind="'extension'", name="o.extname", definition=words(place), may_stand_alone=True
    )


def types() -> CatalogSource:
    label = "CASE WHEN enumlabel ~ '^[a-z0-9_-]+$' THEN enumlabel::text ELSE quote_literal(enumlabel) END"
    labels = listing(label, "pg_enum WHERE enumtypid = o.oid", "enumsortorder")
    usual_collation = "(SELECT typcollation FROM pg_type WHERE oid = {})"
    attributes = listing(
        words(
            "quote_ident(attname)",
            "format_type(atttypid, atttypmod)",
            collation("attcollation", usual_collation.format("atttypid")),
        ),
        "pg_attribute WHERE attrelid = o.typrelid AND attnum > 0 AND NOT attisdropped",
        "attnum",
    )
    checks = listing(
        "'constraint ' || quote_ident(conname) || ' ' || pg_get_constraintdef(oid, true)",
        "pg_constraint WHERE contypid = o.oid AND (contype <> 'n' OR conname <> o.typname || '_not_null')",
    )
    domain = words(
        "'domain ' || format_type(o.typbasetype, o.typtypmod)",
        collation("o.typcollation", usual_collation.format("o.typbasetype")),
        when("o.typnotnull", "'not null'"),
        "'default ' || pg_get_expr(o.typdefaultbin, 0, true)",
        checks,
    )
    bounds = phrases(
        "r.rngsubtype::regtype::text",
        collation("r.rngcollation", usual_collation.format("r.rngsubtype")),
        "(SELECT 'class ' || quote_ident(opcname) FROM pg_opclass WHERE oid = r.rngsubopc AND NOT opcdefault)",
        function("canonical", "r.rngcanonical"),
        function("difference", "r.rngsubdiff"),
        "'multirange ' || (to_jsonb(r) ->> 'rngmultitypid')::oid::regtype",
    )
    base = phrases(
        *(function(role, f"o.typ{role}") for role in ("input", "output", "receive", "send", "modin", "modout")),
        function("analyze", "o.typanalyze"),
        "'element ' || nullif(o.typelem, 0)::regtype",
        "'default ' || quote_literal(o.typdefault)",
        "format('traits %L', concat_ws(' ', o.typlen, o.typbyval, o.typalign, o.typstorage, o.typcategory))",
    )
    definition = f"""CASE o.typtype
        WHEN 'e' THEN concat('enum (', {labels}, ')') WHEN 'c' THEN concat('composite (', {attributes}, ')')
        WHEN 'd' THEN {domain} WHEN 'r' THEN (SELECT 'range of ' || {bounds} FROM pg_range r WHERE r.rngtypid = o.oid)
        WHEN 'b' THEN {base} ELSE 'shell' END"""
    return CatalogSource(
        catalog="pg_type",
        kind="'type'",
        name="o.typname",
        definition=definition,
        schema="o.typnamespace",
        owner="o.typowner",
        grants="o.typacl",
        usual_grants="acldefault('T', o.typowner)",
    )


def functions() -> CatalogSource:
    """Describe functions, procedures and aggregates. Arguments are given only if they are more than their types."""
    arguments = "pg_get_function_arguments(o.oid)"
    # It starts with the name and the arguments.
    whole = f"""substr(pg_get_functiondef(o.oid), length(format('CREATE OR REPLACE %s %s.%I(%s) ',
        CASE o.prokind WHEN 'p' THEN 'PROCEDURE' ELSE 'FUNCTION' END, o.pronamespace::regnamespace, o.proname,
        {arguments})))"""
    steps = ("transfn", "finalfn", "combinefn", "serialfn", "deserialfn", "mtransfn", "minvtransfn", "mfinalfn")
    traits = """concat_ws(' ', aggkind, aggfinalextra, aggmfinalextra, aggfinalmodify, aggmfinalmodify,
        aggtransspace, aggmtransspace, o.proparallel)"""
    aggregate = phrases(
        "'state ' || aggtranstype::regtype",
        "'initially ' || quote_literal(agginitval)",
        "'moving state ' || nullif(aggmtranstype, 0)::regtype",
        "'moving initially ' || quote_literal(aggminitval)",
        *(function(step, f"agg{step}") for step in steps),
        operator("sort", "aggsortop"),
        f"'traits ' || quote_literal(nullif({traits}, 'n f f r r 0 0 u'))",
    )
    definition = words(
        "CASE o.prokind WHEN 'p' THEN 'procedure' WHEN 'a' THEN 'aggregate' END",
        f"'(' || nullif({arguments}, oidvectortypes(o.proargtypes)) || ')'",
        f"""CASE o.prokind WHEN 'a' THEN (SELECT {aggregate} FROM pg_aggregate WHERE aggfnoid = o.oid)
            ELSE {whole} END""",
    )
    return CatalogSource(
        catalog="pg_proc",
        kind="'function'",
        name="o.proname || '(' || oidvectortypes(o.proargtypes) || ')'",
        definition=definition,
        schema="o.pronamespace",
        owner="o.proowner",
        grants="o.proacl",
        usual_grants="acldefault('f', o.proowner)",
    )


def default_grants() -> CatalogSource:
    things = """CASE o.defaclobjtype WHEN 'r' THEN 'tables' WHEN 'S' THEN 'sequences' WHEN 'f' THEN 'functions'
        WHEN 'T' THEN 'types' WHEN 'n' THEN 'schemas' ELSE 'large objects' END"""
    name = words(
        things,
        f"'in ' || {name_in('pg_namespace', 'o.defaclnamespace')}",
        "'of ' || nullif(pg_get_userbyid(o.defaclrole), session_user)",
    )
    usual = """acldefault(translate(o.defaclobjtype::text, 'S', 's')::"char", o.defaclrole)"""
    return CatalogSource(
        catalog="pg_default_acl",
        kind="'future'",
        name=name,
        definition="NULL",
        may_stand_alone=True,
        owner="o.defaclrole",
        grants="o.defaclacl",
        usual_grants=when("o.defaclnamespace = 0", usual),
    )


def sources() -> list[CatalogSource]:
    return [schemas(), extensions(), types(), functions(), default_grants()]
