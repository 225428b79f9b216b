"""The other things that a dump defines, which few databases have."""

from bintest.database.postgres.schema.source import CatalogSource
from bintest.database.postgres.schema.sql import fdw_options, function, listing, name_in, operator, phrases, when, words


def _traits(*left_out: str) -> str:
    """Return SQL for all of a row's other columns that are set. They differ between versions."""
    keys = ", ".join(f"'{key}'" for key in ("oid", *left_out))
    rest = f"jsonb_each_text(to_jsonb(o) - ARRAY[{keys}]) WHERE value <> 'false'"
    return listing("key || coalesce(' ' || quote_literal(nullif(value, 'true')), '')", rest)


def _placed(catalog: str, prefix: str, kind: str, definition: str, has_owner: bool = True) -> CatalogSource:
    """Describe a catalog whose objects are in a schema."""
    return CatalogSource(
        catalog=catalog,
        kind=f"'{kind}'",
        name=f"o.{prefix}name",
        definition=definition,
        schema=f"o.{prefix}namespace",
        owner=f"o.{prefix}owner" if has_owner else "NULL",
    )


def _global(catalog: str, prefix: str, kind: str, definition: str, grant_letter: str = "") -> CatalogSource:
    source = _placed(catalog, prefix, kind, definition).replace(schema="NULL", may_stand_alone=True)
    if not grant_letter:
        return source
    return source.replace(grants=f"o.{prefix}acl", usual_grants=f"acldefault('{grant_letter}', o.{prefix}owner)")


def _operators() -> list[CatalogSource]:
    own = phrases(
        function("function", "o.oprcode"),
        operator("commutator", "o.oprcom"),
        operator("negator", "o.oprnegate"),
        function("restrict", "o.oprrest"),
        function("join", "o.oprjoin"),
        when("o.oprcanhash", "'hashes'"),
        when("o.oprcanmerge", "'merges'"),
    )
    operands = phrases("nullif(o.oprleft, 0)::regtype::text", "nullif(o.oprright, 0)::regtype::text")
    members = phrases(
        listing("'operator ' || amopstrategy || ' ' || amopopr::regoperator", "pg_amop WHERE amopfamily = o.oid"),
        listing("'function ' || amprocnum || ' ' || amproc::regprocedure", "pg_amproc WHERE amprocfamily = o.oid"),
    )
    of_class = phrases(
        "'for ' || o.opcintype::regtype",
        when("o.opcdefault", "'default'"),
        f"'family ' || {name_in('pg_opfamily', 'o.opcfamily')}",
        "'storage ' || nullif(o.opckeytype, 0)::regtype",
    )

    def with_method(source: CatalogSource, prefix: str) -> CatalogSource:
        return source.replace(name=f"{source.name} || ' using ' || {name_in('pg_am', f'o.{prefix}method')}")

    return [
        _placed("pg_operator", "opr", "operator", own).replace(name=f"o.oprname || '(' || {operands} || ')'"),
        with_method(_placed("pg_opfamily", "opf", "operator family", members), "opf"),
        with_method(_placed("pg_opclass", "opc", "operator class", of_class), "opc"),
    ]


def _conversions() -> list[CatalogSource]:
    cast = phrases(
        function("with", "o.castfunc"),
        "CASE o.castmethod WHEN 'i' THEN 'with inout' WHEN 'b' THEN 'without function' END",
        "CASE o.castcontext WHEN 'a' THEN 'as assignment' WHEN 'i' THEN 'as implicit' END",
    )
    conversion = phrases(
        "pg_encoding_to_char(o.conforencoding) || ' to ' || pg_encoding_to_char(o.contoencoding)",
        function("from", "o.conproc"),
        when("o.condefault", "'default'"),
    )
    return [
        CatalogSource(
            catalog="pg_cast",
            kind="'cast'",
            name="o.castsource::regtype || ' as ' || o.casttarget::regtype",
            definition=cast,
            may_stand_alone=True,
        ),
        CatalogSource(
            catalog="pg_transform",
            kind="'transform'",
            name=f"o.trftype::regtype || ' for ' || {name_in('pg_language', 'o.trflang')}",
            definition=phrases(function("from sql", "o.trffromsql"), function("to sql", "o.trftosql")),
            may_stand_alone=True,
        ),
        _placed("pg_conversion", "con", "conversion", conversion),
    ]


def _text_search() -> list[CatalogSource]:
    mappings = listing(
        "alias || ' with ' || string_agg(mapdict::regdictionary::text, ' then ' ORDER BY mapseqno)",
        "pg_ts_config_map JOIN ts_token_type(o.cfgparser) ON tokid = maptokentype WHERE mapcfg = o.oid GROUP BY alias",
    )
    configuration = phrases(f"'parser ' || {name_in('pg_ts_parser', 'o.cfgparser')}", mappings)
    template = name_in("pg_ts_template", "o.dicttemplate")
    parser = phrases(*(function(role, f"o.prs{role}") for role in ("start", "token", "end", "headline", "lextype")))
    return [
        _placed("pg_ts_config", "cfg", "text search configuration", configuration),
        _placed(
            "pg_ts_dict", "dict", "text search dictionary", phrases(f"'template ' || {template}", "o.dictinitoption")
        ),
        _placed("pg_ts_parser", "prs", "text search parser", parser, has_owner=False),
        _placed(
            "pg_ts_template",
            "tmpl",
            "text search template",
            phrases(function("init", "o.tmplinit"), function("lexize", "o.tmpllexize")),
            has_owner=False,
        ),
    ]


def _foreign_data() -> list[CatalogSource]:
    wrapper = phrases(
        function("handler", "o.fdwhandler"), function("validator", "o.fdwvalidator"), fdw_options("o.fdwoptions")
    )
    mappings = listing(
        words("'mapping for ' || quote_ident(usename)", fdw_options("umoptions")),
        "pg_user_mappings WHERE srvid = o.oid",
    )
    server = phrases(
        f"'wrapper ' || {name_in('pg_foreign_data_wrapper', 'o.srvfdw')}",
        "'type ' || quote_literal(o.srvtype)",
        "'version ' || quote_literal(o.srvversion)",
        fdw_options("o.srvoptions"),
        mappings,
    )
    return [
        _global("pg_foreign_data_wrapper", "fdw", "wrapper", wrapper, "F"),
        _global("pg_foreign_server", "srv", "server", server, "S"),
    ]


def _replication(major: int) -> list[CatalogSource]:
    # Only a superuser may read where a subscription connects to, and that holds a password.
    columns = listing("quote_ident(attname)", "pg_attribute WHERE attrelid = prrelid AND attnum = ANY (prattrs)")
    filters = [f"'(' || {columns} || ')'", "'where ' || pg_get_expr(prqual, prrelid, true)"] if major >= 15 else []
    schemas = listing("'schema ' || pnnspid::regnamespace", "pg_publication_namespace WHERE pnpubid = o.oid")
    publication = phrases(
        listing(words("'table ' || prrelid::regclass", *filters), "pg_publication_rel WHERE prpubid = o.oid"),
        schemas if major >= 15 else "NULL",
        _traits("pubname", "pubowner"),
    )
    subscription = phrases(
        "'to ' || quote_literal(o.subpublications)",
        "'slot ' || quote_literal(o.subslotname)",
        "'synchronous commit ' || o.subsynccommit",
        when("o.subbinary", "'binary'"),
        "'streaming ' || o.substream::text",
    )
    here = "o.subdbid = (SELECT oid FROM pg_database WHERE datname = current_database())"
    subscriptions = _global("pg_subscription", "sub", "subscription", subscription).replace(where=here)
    # Before 14, only a superuser may read even their ids.
    return [_global("pg_publication", "pub", "publication", publication), *([subscriptions] if major >= 14 else [])]


def sources(major: int) -> list[CatalogSource]:
    language = phrases(
        when("o.lanpltrusted", "'trusted'"),
        function("handler", "o.lanplcallfoid"),
        function("inline", "o.laninline"),
        function("validator", "o.lanvalidator"),
    )
    collation = _traits("collname", "collnamespace", "collowner", "collencoding", "collversion")
    return [
        _placed("pg_collation", "coll", "collation", collation),
        _global("pg_language", "lan", "language", language, "l"),
        CatalogSource(
            catalog="pg_am",
            kind="'access method'",
            name="o.amname",
            definition=function("handler", "o.amhandler"),
            may_stand_alone=True,
        ),
        *(*_operators(), *_conversions(), *_text_search(), *_foreign_data(), *_replication(major)),
    ]
