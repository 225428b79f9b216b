"""Tables, views and sequences, with their parts."""

from bintest.database.postgres.schema.source import LEFT_OUT, CatalogSource
from bintest.database.postgres.schema.sql import collation, fdw_options, listing, name_in, options, phrases, when, words

_UNLOGGED = when("o.relpersistence = 'u'", "'unlogged'")
_USUAL_GRANTS = """acldefault(CASE o.relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", o.relowner)"""
_ENABLED = "CASE {} WHEN 'D' THEN 'disabled' WHEN 'R' THEN 'on replicas' WHEN 'A' THEN 'always' END"
_PARENTS = listing("inhparent::regclass", "pg_inherits WHERE inhrelid = o.oid", "inhseqno")
_PARENT = "(SELECT inhparent FROM pg_inherits WHERE inhrelid = {} ORDER BY inhseqno LIMIT 1)"
_A_NAME = r'(?:"[^"]*"|[^ "])+'


def _storage(row: str) -> list[str]:
    tablespace = name_in("pg_tablespace", f"{row}.reltablespace")
    return [when(f"{row}.reltablespace <> 0", f"'tablespace ' || {tablespace}")]


def _roles_of_index(index: str) -> list[str]:
    return [
        when(f"{index}.indisclustered", "'clustered'"),
        when(f"{index}.indisreplident", "'replica identity'"),
        when(f"NOT {index}.indisvalid", "'invalid'"),
    ]


def relations() -> CatalogSource:
    foreign = words(f"'foreign, on ' || {name_in('pg_foreign_server', 'ftserver')}", fdw_options("ftoptions"))
    definition = phrases(
        when("o.relkind = 'm'", "'materialized'"),
        _UNLOGGED,
        when("o.relkind = 'f'", f"(SELECT {foreign} FROM pg_foreign_table WHERE ftrelid = o.oid)"),
        "'of ' || nullif(o.reloftype, 0)::regtype",
        f"""CASE WHEN o.relispartition THEN 'partition of ' ELSE 'inherits ' END || {_PARENTS}
            || coalesce(' ' || pg_get_expr(o.relpartbound, o.oid), '')""",
        when("o.relkind = 'p'", "'partitioned by ' || pg_get_partkeydef(o.oid)"),
        when("o.relam NOT IN (0, 2)", f"'using ' || {name_in('pg_am', 'o.relam')}"),
        options("with", "o.reloptions"),
        options("toast", "toast.reloptions"),
        *_storage("o"),
        when("o.relrowsecurity", "'row security'"),
        when("o.relforcerowsecurity", "'row security forced'"),
        when("o.relreplident = 'f'", "'replica identity full'"),
        when("o.relreplident = 'n' AND o.relkind IN ('r', 'p', 'm')", "'replica identity nothing'"),
        when("o.relkind IN ('v', 'm')", "btrim(pg_get_viewdef(o.oid, true), ' ;')"),
    )
    return CatalogSource(
        catalog="pg_class",
        joins="LEFT JOIN pg_class toast ON toast.oid = o.reltoastrelid",
        where="o.relkind IN ('r', 'p', 'f', 'v', 'm', 'c')",
        kind="CASE WHEN o.relkind IN ('v', 'm') THEN 'view' WHEN o.relkind = 'c' THEN 'type' ELSE 'table' END",
        name="o.relname",
        definition=when("o.relkind <> 'c'", definition),
        schema="o.relnamespace",
        relation=when("o.relispartition", _PARENT.format("o.oid")),
        owner="o.relowner",
        grants="o.relacl",
        usual_grants=_USUAL_GRANTS,
    )


def columns(major: int) -> CatalogSource:
    # A column of a view or an index gets a line only for what the definition of that does not say.
    default = "pg_get_expr(d.adbin, d.adrelid, true)"
    storage = (
        "CASE o.attstorage WHEN 'p' THEN 'plain' WHEN 'e' THEN 'external' WHEN 'm' THEN 'main' ELSE 'extended' END"
    )
    compression = "CASE o.attcompression WHEN 'p' THEN 'compression pglz' WHEN 'l' THEN 'compression lz4' END"
    # From 18 on it is a constraint, whose name a dump gives unless it is the one that it would get.
    has_own_name = "conislocal AND conname <> c.relname || '_' || o.attname || '_not_null'"
    as_constraint = words(
        when(has_own_name, "'constraint ' || quote_ident(conname)"),
        "'not null'",
        when("connoinherit", "'no inherit'"),
        when("NOT convalidated", "'not valid'"),
    )
    its_row = "pg_constraint WHERE conrelid = c.oid AND contype = 'n' AND conkey[1] = o.attnum"
    not_null = f"(SELECT {as_constraint} FROM {its_row})" if major >= 18 else "'not null'"
    basics = words(
        "format_type(o.atttypid, o.atttypmod)",
        collation("o.attcollation", "t.typcollation"),
        when("o.attnotnull", not_null),
    )
    extras = words(
        f"""CASE o.attgenerated WHEN '' THEN 'default ' || {default}
            WHEN 's' THEN 'generated always as (' || {default} || ') stored'
            ELSE 'generated always as (' || {default} || ') virtual' END""",
        "'generated ' || CASE o.attidentity WHEN 'a' THEN 'always' WHEN 'd' THEN 'by default' END || ' as identity'",
        when("o.attstorage <> t.typstorage AND c.relkind NOT IN ('i', 'I')", f"'storage ' || {storage}"),
        when("c.relkind NOT IN ('i', 'I')", compression if major >= 14 else "NULL"),
        "'statistics ' || nullif(o.attstattarget, -1)",
        options("with", "o.attoptions"),
        "'options ' || quote_literal(o.attfdwoptions)",
    )
    return CatalogSource(
        catalog="pg_attribute",
        listed_in="pg_class",
        own_id="o.attrelid",
        column="o.attnum",
        joins="""JOIN pg_class c ON c.oid = o.attrelid JOIN pg_type t ON t.oid = o.atttypid
            LEFT JOIN pg_attrdef d ON (d.adrelid, d.adnum) = (o.attrelid, o.attnum)""",
        where="o.attnum > 0 AND NOT o.attisdropped AND c.relkind NOT IN ('S', 't')",
        kind="'column'",
        name="o.attname",
        definition=f"""CASE WHEN c.relkind IN ('r', 'p', 'f') THEN rtrim({words(basics, extras)})
            ELSE nullif({extras}, '') END""",
        relation="o.attrelid",
        origin=when("NOT o.attislocal", _PARENT.format("o.attrelid")),
        grants="o.attacl",
    )


def sequences() -> CatalogSource:
    limit = "CASE s.seqtypid::regtype::text WHEN 'smallint' THEN 32767 WHEN 'integer' THEN 2147483647"
    limit += " ELSE 9223372036854775807 END"
    rises = "s.seqincrement > 0"
    definition = phrases(
        "s.seqtypid::regtype::text",
        _UNLOGGED,
        f"'start ' || nullif(s.seqstart, CASE WHEN {rises} THEN s.seqmin ELSE s.seqmax END)",
        "'increment ' || nullif(s.seqincrement, 1)",
        f"'minvalue ' || nullif(s.seqmin, CASE WHEN {rises} THEN 1 ELSE -({limit}) - 1 END)",
        f"'maxvalue ' || nullif(s.seqmax, CASE WHEN {rises} THEN {limit} ELSE -1 END)",
        "'cache ' || nullif(s.seqcache, 1)",
        when("s.seqcycle", "'cycle'"),
        """'owned by ' || d.refobjid::regclass || '.' || (
            SELECT quote_ident(attname) FROM pg_attribute WHERE (attrelid, attnum) = (d.refobjid, d.refobjsubid))""",
    )
    return CatalogSource(
        catalog="pg_class",
        joins="""JOIN pg_sequence s ON s.seqrelid = o.oid LEFT JOIN pg_depend d
            ON (d.classid, d.objid, d.refclassid) = (o.tableoid, o.oid, o.tableoid) AND d.deptype IN ('a', 'i')""",
        kind="'sequence'",
        name="o.relname",
        definition=definition,
        schema="o.relnamespace",
        relation="d.refobjid",
        owner="o.relowner",
        grants="o.relacl",
        usual_grants=_USUAL_GRANTS,
    )


def indexes() -> CatalogSource:
    # A constraint's index is described with the constraint. The definition is a JSON list of four parts.
    condition = "pg_get_expr(o.indpred, o.indrelid, true)"
    start = f"^CREATE (UNIQUE )?INDEX {_A_NAME} ON (ONLY )?{_A_NAME} "
    whole = f"regexp_replace(pg_get_indexdef(c.oid, 0, true), '{start}', '')"
    keys = f"left({whole}, coalesce(-length(' WHERE ' || {condition}), 2147483647))"
    extras = phrases(
        *_storage("c"),
        *_roles_of_index("o"),
        when("c.relispartition", f"'part of ' || {_PARENT.format('c.oid')}::regclass"),
    )
    return CatalogSource(
        catalog="pg_index",
        listed_in="pg_class",
        own_id="o.indexrelid",
        joins="""JOIN pg_class c ON c.oid = o.indexrelid
            LEFT JOIN pg_constraint k ON k.conindid = c.oid AND k.conrelid = o.indrelid AND k.contype <> 'f'""",
        kind="'index'",
        name="c.relname",
        definition=when(
            "k.oid IS NULL", f"json_build_array(o.indisunique, {keys}, coalesce({condition}, ''), {extras})"
        ),
        schema="c.relnamespace",
        relation="o.indrelid",
    )


def constraints() -> CatalogSource:
    # Types describe their own constraints, and columns NOT NULL. What is inherited unchanged is left out.
    is_own = "o.contype NOT IN ('t', 'n') AND (i.indexrelid IS NOT NULL OR o.conislocal AND o.conparentid = 0)"
    definition = phrases(
        "pg_get_constraintdef(o.oid, true)",
        when("o.contype <> 'x'", options("with", "c.reloptions")),
        *_storage("c"),
        *_roles_of_index("i"),
    )
    return CatalogSource(
        catalog="pg_constraint",
        joins="""LEFT JOIN pg_index i ON i.indexrelid = o.conindid AND o.contype <> 'f'
            LEFT JOIN pg_class c ON c.oid = i.indexrelid""",
        where=f"o.contypid <> ALL ({LEFT_OUT})",
        kind="'constraint'",
        name=f"concat({when('o.contypid <> 0', '''o.contypid::regtype || '.' ''')}, o.conname)",
        definition=when(f"o.conrelid <> 0 AND {is_own}", definition),
        relation="nullif(o.conrelid, 0)",
    )


def triggers(major: int) -> CatalogSource:
    # A partition's copy of its parent's trigger counts only once it is switched on or off by itself.
    text = f"regexp_replace(pg_get_triggerdef(o.oid, true), '^CREATE (CONSTRAINT )?TRIGGER {_A_NAME} ', '\\1')"
    differs = "o.tgenabled <> (SELECT tgenabled FROM pg_trigger WHERE oid = o.tgparentid)"
    return CatalogSource(
        catalog="pg_trigger",
        where=f"CASE WHEN o.tgparentid = 0 THEN NOT o.tgisinternal ELSE o.tgconstraint = 0 AND {differs} END"
        if major >= 13
        else "NOT o.tgisinternal",
        kind="'trigger'",
        name="o.tgname",
        definition=phrases(text, _ENABLED.format("o.tgenabled")),
        relation="o.tgrelid",
    )


def rules() -> CatalogSource:
    text = f"rtrim(regexp_replace(pg_get_ruledef(o.oid, true), '^CREATE RULE {_A_NAME} AS\\s*', ''), ';')"
    return CatalogSource(
        catalog="pg_rewrite",
        where="o.rulename <> '_RETURN'",
        kind="'rule'",
        name="o.rulename",
        definition=phrases(text, _ENABLED.format("o.ev_enabled")),
        relation="o.ev_class",
    )


def policies() -> CatalogSource:
    roles = listing("coalesce(nullif(role, 0)::regrole::text, 'public')", "unnest(o.polroles) AS role")
    command = "CASE o.polcmd WHEN 'r' THEN 'select' WHEN 'a' THEN 'insert' WHEN 'w' THEN 'update'"
    definition = words(
        when("NOT o.polpermissive", "'restrictive'"),
        f"'for ' || {command} WHEN 'd' THEN 'delete' ELSE 'all' END",
        f"'to ' || {roles}",
        "'using (' || pg_get_expr(o.polqual, o.polrelid, true) || ')'",
        "'with check (' || pg_get_expr(o.polwithcheck, o.polrelid, true) || ')'",
    )
    return CatalogSource(
        catalog="pg_policy", kind="'policy'", name="o.polname", definition=definition, relation="o.polrelid"
    )


def statistics() -> CatalogSource:
    text = f"regexp_replace(pg_get_statisticsobjdef(o.oid), '^CREATE STATISTICS {_A_NAME} ', '')"
    return CatalogSource(
        catalog="pg_statistic_ext",
        kind="'statistics'",
        name="o.stxname",
        definition=phrases(text, "'target ' || nullif(to_jsonb(o) ->> 'stxstattarget', '-1')"),
        schema="o.stxnamespace",
        relation="o.stxrelid",
        owner="o.stxowner",
    )


def event_triggers() -> CatalogSource:
    tags = listing("quote_literal(tag)", "unnest(o.evttags) AS tag")
    text = words("'on ' || o.evtevent", f"'when tag in (' || {tags} || ')'", "'execute ' || o.evtfoid::regprocedure")
    return CatalogSource(
        catalog="pg_event_trigger",
        kind="'trigger'",
        name="o.evtname",
        definition=phrases(text, _ENABLED.format("o.evtenabled")),
        owner="o.evtowner",
    )


def sources(major: int) -> list[CatalogSource]:
    return [
        *(relations(), columns(major), sequences(), indexes(), constraints()),
        *(triggers(major), rules(), policies(), statistics(), event_triggers()),
    ]
