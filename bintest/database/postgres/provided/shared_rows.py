"""Where the catalogs that all of a server's databases share have rows about one of them."""

_ABOUT_IT = "classoid = 'pg_database'::regclass"
# Each catalog, the column that may hold a database's id, and what else tells that it does.
OWN_ROWS = (
    ("pg_database", "oid", "true"),
    ("pg_db_role_setting", "setdatabase", "true"),
    ("pg_shdepend", "dbid", "true"),
    ("pg_shdepend", "objid", "dbid = 0 AND classid = 'pg_database'::regclass"),
    ("pg_shdescription", "objoid", _ABOUT_IT),
    ("pg_shseclabel", "objoid", _ABOUT_IT),
    ("pg_subscription", "subdbid", "true"),
)
