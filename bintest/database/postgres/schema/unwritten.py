"""What a database holds beside the objects of the schema's text. Comparisons see it, and snapshots do not."""

from bintest.database.postgres.schema.source import FIRST_ID, FIRST_PUBLIC
from bintest.database.postgres.schema.sql import name_in, phrases, when

# bintest marks its databases on a user's server with a connection limit above this.
_HIGHEST_LIMIT = 1_000_000_000
_THIS_DATABASE = "(SELECT oid FROM pg_database WHERE datname = current_database())"
# Each catalog with grants, the prefix of its columns, and the letter by which acldefault knows its objects.
_WITH_GRANTS = (
    ("pg_class", "rel", """CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char\""""),
    ("pg_proc", "pro", "'f'"),
    ("pg_type", "typ", "'T'"),
    ("pg_namespace", "nsp", "'n'"),
    ("pg_language", "lan", "'l'"),
    ("pg_foreign_data_wrapper", "fdw", "'F'"),
    ("pg_foreign_server", "srv", "'S'"),
)


def _select(
    kind: str,
    name: str,
    definition: str,
    rest: str,
    *,
    tables: str = "",
    extension: str = "NULL",
    grants: tuple[str, str, str] | None = None,
) -> str:
    """Return a query for a row of each object. `grants` are the present ones, the usual ones and the owner."""
    described = "json_build_array(to_json({})::text, to_json({})::text, pg_get_userbyid({}))"
    return f"""SELECT '{kind}', ({name})::text, ({definition})::text, to_json(ARRAY[{tables}]::oid[])::text,
        ({extension})::text, {described.format(*grants) if grants else "NULL"}::text FROM {rest}"""


def _object_name(catalog: str, oid: str, column: str) -> str:
    """Return SQL that names any object as the schema's text does after `grant`."""
    kind = when(f"{catalog} <> 'pg_class'::regclass", "type")
    name = r"regexp_replace(identity, '\m(pg_catalog|public)\.', '', 'g')"
    return f"(SELECT concat_ws(' ', {kind}, {name}) FROM pg_identify_object({catalog}, {oid}, {column}))"


def _grants_of_others(members: str) -> str:
    """Ask for the grants on the server's own objects, and on those of extensions, that are not as they were made."""
    holders = " UNION ALL ".join(
        f"SELECT tableoid, oid, 0, {prefix}acl, {prefix}owner, acldefault({letter}, {prefix}owner) "
        f"FROM {catalog} WHERE {prefix}acl IS NOT NULL"
        for catalog, prefix, letter in _WITH_GRANTS
    )
    columns = """SELECT 'pg_class'::regclass, attrelid, attnum, attacl,
        (SELECT relowner FROM pg_class WHERE oid = attrelid), NULL FROM pg_attribute WHERE attacl IS NOT NULL"""
    # initdb makes information_schema after it has noted the first grants, and opens that to all.
    opening = f"""CASE WHEN id < {FIRST_ID} AND id >= to_regnamespace('information_schema')::oid AND place = 0
        THEN CASE catalog WHEN 'pg_class'::regclass THEN ARRAY[makeaclitem(0, owner, 'SELECT', false)]
          WHEN 'pg_namespace'::regclass THEN ARRAY[makeaclitem(0, owner, 'USAGE', false)] END END"""
    usual = f"coalesce(initprivs, defaults || {opening})"
    extension = """SELECT (SELECT extname FROM pg_extension WHERE oid = refobjid) FROM pg_depend
        WHERE (classid, objid, deptype) = (catalog, id, 'e')"""
    rest = f"""({holders} UNION ALL {columns} OFFSET 0) AS o (catalog, id, place, acl, owner, defaults)
        LEFT JOIN pg_init_privs ON (classoid, objoid, objsubid) = (catalog, id, place)
        WHERE (id < {FIRST_ID} AND (catalog, id) <> ('pg_namespace'::regclass, {FIRST_PUBLIC}) OR id = ANY ({members}))
          AND acl IS DISTINCT FROM {usual}"""
    name = _object_name("catalog", "id", "place")
    return _select("grant", name, "NULL", rest, extension=extension, grants=("acl", usual, "owner"))


def _of_the_database() -> list[str]:
    locale = """concat_ws(' ', pg_encoding_to_char({0}.encoding), {0}.datcollate, {0}.datctype,
        to_jsonb({0}) ->> 'daticulocale', to_jsonb({0}) ->> 'datlocale', to_jsonb({0}) ->> 'daticurules')""".format
    properties = {
        "owner": "nullif(pg_get_userbyid(datdba), session_user)::text",
        "connection limit": when(f"datconnlimit BETWEEN 0 AND {_HIGHEST_LIMIT}", "datconnlimit::text"),
        "is_template": when("datistemplate", "'true'"),
        "allow_connections": when("NOT datallowconn", "'false'"),
        "tablespace": f"nullif({name_in('pg_tablespace', 'dattablespace')}, 'pg_default')",
        "comment": "(SELECT description FROM pg_shdescription WHERE (objoid, classoid) = (d.oid, d.tableoid))",
        "locale": f"nullif({locale('d')}, (SELECT {locale('t')} FROM pg_database t WHERE datname = 'template1'))",
    }
    pairs = ", ".join(f"('{name}', {value})" for name, value in properties.items())
    is_this = "d.datname = current_database()"
    setting = "concat(split_part(item, '=', 1), ' of ' || nullif(setrole, 0)::regrole)"
    return [
        _select(
            "database",
            "name",
            "value",
            f"pg_database d, LATERAL (VALUES {pairs}) AS p (name, value) WHERE {is_this} AND value IS NOT NULL",
        ),
        _select(
            "database",
            "'grants'",
            "NULL",
            f"pg_database d WHERE {is_this} AND datacl IS NOT NULL",
            grants=("datacl", "acldefault('d', datdba)", "datdba"),
        ),
        _select(
            "setting",
            setting,
            "substr(item, strpos(item, '=') + 1)",
            f"pg_db_role_setting, unnest(setconfig) AS item WHERE setdatabase = {_THIS_DATABASE}",
        ),
    ]


def queries(members: str, major: int) -> list[tuple[str | None, str]]:
    """Return the queries, each after the catalog that has to hold something of the user's for it to be needed.

    `members` is an array of the ids that belong to extensions.
    """
    # The triggers by which the server enforces a foreign key, on both of its tables, or a deferrable unique key.
    disabled = _select(
        "disabled",
        f"'constraint ' || {name_in('pg_class', 'conrelid')} || '.' || conname",
        phrases(f"'on ' || {name_in('pg_class', 'tgrelid')}", when("tgenabled = 'R'", "'except on replicas'")),
        """(SELECT DISTINCT tgrelid, tgconstraint, tgenabled FROM pg_trigger
            WHERE tgisinternal AND tgenabled IN ('D', 'R')) AS t JOIN pg_constraint k ON k.oid = tgconstraint""",
        tables="conrelid, tgrelid",
    )
    view = f"'view ' || {name_in('pg_class', 'oid')}"
    unpopulated = _select("unpopulated", view, "''", "pg_class WHERE NOT relispopulated", tables="oid")
    partition = f"'table ' || {name_in('pg_class', 'inhrelid')}"
    detaching = _select("detaching", partition, "''", "pg_inherits WHERE inhdetachpending", tables="inhrelid")
    label = _select(
        "label",
        _object_name("classoid", "objoid", "objsubid"),
        "provider || ' ' || quote_literal(label)",
        "pg_seclabel",
        tables=when("classoid = 'pg_class'::regclass", "objoid"),
    )
    version = _select(
        "version", "'extension ' || extname", "extversion", f"pg_extension WHERE oid >= {FIRST_ID}", extension="extname"
    )
    dependency = _select(
        "dependency",
        _object_name("classid", "objid", "0"),
        "'on ' || (SELECT extname FROM pg_extension WHERE oid = refobjid)",
        "pg_depend WHERE refclassid = 'pg_extension'::regclass AND deptype = 'x'",
        tables=when("classid = 'pg_class'::regclass", "objid"),
    )
    # While it is as initdb made it, the text has no line that could go missing.
    no_public = f"pg_namespace HAVING NOT bool_or(oid = {FIRST_PUBLIC} OR nspname = 'public')"
    no_plpgsql = "pg_extension HAVING count(*) FILTER (WHERE extname = 'plpgsql') = 0"
    dropped = [
        _select("dropped", "'schema public'", "''", no_public),
        _select("dropped", "'extension plpgsql'", "''", no_plpgsql),
    ]
    subscription = _select(
        "enabled",
        "'subscription ' || subname",
        "''",
        f"pg_subscription WHERE subenabled AND subdbid = {_THIS_DATABASE}",
    )
    return [
        *((None, each) for each in (_grants_of_others(f"'{members}'::oid[]"), *_of_the_database(), label, *dropped)),
        *(
            ("pg_trigger", disabled),
            ("pg_rewrite", unpopulated),
            ("pg_extension", version),
            ("pg_extension", dependency),
        ),
        *([("pg_class", detaching), ("pg_subscription", subscription)] if major >= 14 else []),
    ]
