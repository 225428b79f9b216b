"""After any writes, a reset gives what PostgreSQL's own clone of the starting state gives."""

import json
import random

import pytest

SCHEMA = """
CREATE ROLE reader;
CREATE TYPE mood AS ENUM ('sad', 'ok');
CREATE TABLE parents (id serial PRIMARY KEY, name text, mood mood DEFAULT 'ok');
CREATE TABLE children (id int GENERATED ALWAYS AS IDENTITY, parent int REFERENCES parents ON DELETE CASCADE, big text);
CREATE INDEX ON children (parent);
CREATE TABLE audit (id bigserial, what text);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit (what) VALUES (TG_OP); RETURN NULL; END $$;
CREATE TRIGGER noting AFTER INSERT OR UPDATE OR DELETE ON parents FOR EACH ROW EXECUTE FUNCTION note();
CREATE TABLE events (day int, tags int[]) PARTITION BY RANGE (day);
CREATE TABLE early PARTITION OF events FOR VALUES FROM (0) TO (50);
CREATE TABLE late PARTITION OF events DEFAULT;
CREATE INDEX ON events USING gin (tags);
CREATE UNLOGGED TABLE scratch (n int PRIMARY KEY);
CREATE SEQUENCE tickets CACHE 5;
INSERT INTO parents (name) SELECT md5(i::text) FROM generate_series(1, 300) i;
INSERT INTO children (parent, big) SELECT i, (SELECT string_agg(md5(j::text), '') FROM generate_series(1, i) j) FROM generate_series(1, 150) i;
INSERT INTO events SELECT i, ARRAY[i, i % 7] FROM generate_series(1, 99) i;
INSERT INTO scratch VALUES (3), (1), (2);
-- So that the stored order is not that of the key, and pages have room in them.
UPDATE parents SET name = upper(name) WHERE id % 3 = 0;
DELETE FROM parents WHERE id % 11 = 0;
VACUUM ANALYZE parents;
CREATE MATERIALIZED VIEW counts AS SELECT mood, count(*) FROM parents GROUP BY 1;
SELECT lo_from_bytea(7001, 'large'), nextval('tickets');
GRANT SELECT ON parents TO reader;
"""
TABLES = ("parents", "children", "audit", "events", "early", "late", "scratch", "counts")
# It writes too, since where a new row lands shows the free space, and what it gets shows the sequences.
LOOK = (
    "".join(f"SELECT tableoid::regclass, ctid, xmin, md5(t::text) FROM {name} t;\n" for name in TABLES)
    + """
SELECT relname, oid, relfilenode, relpages, reltuples, relacl, relowner, pg_relation_size(oid) FROM pg_class WHERE oid > 16383;
SELECT attrelid, attname, atttypid FROM pg_attribute WHERE attrelid > 16383 AND attnum > 0;
SELECT tgname, tgenabled FROM pg_trigger;
SELECT enumlabel FROM pg_enum;
SELECT starelid, staattnum, stadistinct FROM pg_statistic WHERE starelid > 16383;
SELECT sequencename, last_value FROM pg_sequences;
SELECT loid, data FROM pg_largeobject;
SELECT classid, objid, refobjid, deptype FROM pg_shdepend JOIN pg_database d ON d.oid = dbid WHERE datname = current_database() ORDER BY 1, 2, 3;
SELECT datdba, datacl, datallowconn, datistemplate, shobj_description(oid, 'pg_database') FROM pg_database WHERE datname = current_database();
SELECT current_setting('work_mem'), current_setting('track_counts');
SET enable_seqscan = off;
SELECT day FROM events WHERE tags @> '{3}';
SELECT id FROM parents WHERE id > 290;
SELECT n FROM scratch WHERE n > 0;
INSERT INTO parents (name) VALUES ('new') RETURNING ctid, id;
INSERT INTO children (parent) VALUES (1) RETURNING ctid, id;
SELECT nextval('tickets'), currval('audit_id_seq');
"""
)
LOOK_AROUND = r"""
SELECT * FROM pg_authid ORDER BY oid;
SELECT roleid, member FROM pg_auth_members ORDER BY 1, 2;
SELECT datname, datacl, datallowconn FROM pg_database WHERE datname !~ '^bintest_' ORDER BY 1;
SELECT * FROM pg_db_role_setting ORDER BY 1, 2;
SELECT description FROM pg_shdescription ORDER BY 1;
SELECT name, setting FROM pg_file_settings;
\c postgres
SELECT relname FROM pg_class WHERE oid > 16383;
\c template1
SELECT relname FROM pg_class WHERE oid > 16383;
\c kept
SELECT * FROM notes, pg_sequences;
"""
WRITES = (
    "INSERT INTO parents (name) SELECT 'p' || i FROM generate_series(1, {n} * 40) i",
    "UPDATE parents SET name = name WHERE id % {n} = 0",
    "DELETE FROM parents WHERE id % {n} = 1",
    "UPDATE children SET big = big || big WHERE id < {n} * 10",
    "UPDATE events SET day = day + {n} * 5",
    "INSERT INTO late VALUES (99, '{{3}}')",
    "INSERT INTO scratch SELECT generate_series(10, {n} * 500) ON CONFLICT DO NOTHING",
    "TRUNCATE parents RESTART IDENTITY CASCADE",
    "BEGIN; INSERT INTO parents (name) VALUES ('undone'); ROLLBACK",
    "SELECT nextval('tickets')",
    "SELECT setval('parents_id_seq', 1000 + {n})",
    "REFRESH MATERIALIZED VIEW counts",
    "SELECT lo_put(7001, {n}, 'more')",
    "SELECT lo_create(0)",
    "SELECT lo_unlink(7001)",
    "SELECT FROM parents FOR UPDATE",
    "SET track_counts = off",
    "SET session_replication_role = replica",
    "SELECT pg_stat_reset()",
    "CHECKPOINT",
    "CHECKPOINT",
    "VACUUM FREEZE",
    "ANALYZE",
    "VACUUM FULL parents",
    "VACUUM FULL pg_class",
    "CLUSTER parents USING parents_pkey",
    "REINDEX TABLE children",
    "ALTER TABLE parents ADD COLUMN c{n} int DEFAULT {n}",
    "ALTER TABLE parents DISABLE TRIGGER noting",
    "ALTER TABLE events DETACH PARTITION early",
    "ALTER TABLE scratch SET LOGGED",
    "ALTER TYPE mood ADD VALUE 'm{n}'",
    "DROP TABLE children",
    "CREATE TABLE t{n} AS SELECT generate_series(1, 5000)",
    "ALTER TABLE audit OWNER TO reader",
    "DROP OWNED BY reader",
    "ALTER DATABASE :DBNAME SET work_mem = '{n}MB'",
    "ALTER DATABASE :DBNAME SET track_counts = off",
    "ALTER DATABASE :DBNAME OWNER TO reader",
    "ALTER DATABASE :DBNAME IS_TEMPLATE true",
    "REVOKE CONNECT ON DATABASE :DBNAME FROM PUBLIC",
    "COMMENT ON DATABASE :DBNAME IS 'changed'",
)
WRITES_AROUND = (
    "CREATE ROLE r{n} IN ROLE reader; GRANT CONNECT ON DATABASE :DBNAME TO r{n}",
    "CREATE ROLE s{n}; ALTER ROLE s{n} SET work_mem = '1MB'; COMMENT ON ROLE s{n} IS 'new'",
    "CREATE ROLE t{n}; GRANT ALL ON DATABASE kept TO t{n}",
    "ALTER ROLE reader LOGIN",
    "ALTER ROLE ALL SET work_mem = '{n}MB'",
    "GRANT pg_monitor TO reader",
    "DROP OWNED BY reader; DROP ROLE reader",
    "CREATE DATABASE d{n}",
    "DROP DATABASE kept",
    "ALTER SYSTEM SET work_mem = '{n}MB'; SELECT pg_reload_conf()",
    "\\c postgres\nCREATE TABLE t{n} ()",
    "\\c template1\nCREATE TABLE t{n} ()",
    "\\c kept\nSET track_counts = off; UPDATE notes SET n = {n}",
    "\\c kept\nSELECT nextval('numbers')",
    "\\c kept\nSELECT 1",
    "\\set own :DBNAME\n\\c postgres\nDROP DATABASE :own",
    "\\set own :DBNAME\n\\c postgres\nALTER DATABASE :own RENAME TO renamed",
)
PSQL = "psql -XAtq -v ON_ERROR_STOP=1"
SERVERS_START = f"{PSQL} -c 'SELECT pg_postmaster_start_time()'"


def shell(script):
    return {"run": {"cmd": script, "shell": True}}


def run_rounds(project, database, scripts, setup, look):
    """A write may fail on what an earlier one did. That is as good a state to come back from as any."""
    project.write("specs/fixtures/schema.sql", SCHEMA)
    project.write("specs/fixtures/look.sql", LOOK)
    project.write("specs/fixtures/around.sql", LOOK_AROUND)
    tests = [
        {"name": f"round {number}", "steps": [shell(look), {"run": {"cmd": "psql", "args": ["-Xq"], "stdin": script}}]}
        for number, script in enumerate([*scripts, ""])
    ]
    database = {"driver": "postgres", "init": [{"sql_file": {"path": "fixtures/schema.sql"}}], **database}
    clone = f"createdb -T $PGDATABASE clone && {PSQL} -d clone -f $SPEC_DIR/fixtures/look.sql > cloned && dropdb clone"
    spec = {"version": 1, "timeout": 60, "databases": {"default": database}, "setup": [shell(clone), *setup]}
    project.write("specs/a.json", json.dumps({**spec, "tests": tests}))
    return project.passes()


def random_script(chance, choices, count):
    return "".join(f"{each.format(n=chance.randint(2, 9))};\n" for each in chance.choices(choices, k=count))


LOOK_INSIDE = f"{PSQL} -f $SPEC_DIR/fixtures/look.sql | diff cloned -"


@pytest.mark.parametrize(
    ("seed", "database"),
    [
        (1, {"isolation": "per_test"}),
        (2, {"isolation": "per_file", "version": 18}),
        # With so little memory, most writes reach the files without a checkpoint.
        (3, {"isolation": "per_test", "settings": {"shared_buffers": "512kB", "wal_level": "logical"}}),
    ],
)
def test_the_quick_reset_equals_a_clone(project, seed, database):
    chance = random.Random(seed)
    alone = [f"{each.format(n=3)};\n" for each in WRITES] if seed == 1 else []
    scripts = [*alone, *(random_script(chance, WRITES, chance.randint(2, 12)) for _ in range(25))]
    run_rounds(project, database, scripts, [], f"{SERVERS_START} >> $SPEC_DIR/starts; {LOOK_INSIDE}")
    assert len(set(project.read("specs/starts").splitlines())) == 1


@pytest.mark.parametrize(("seed", "version"), [(4, 16), (5, 18)])
def test_per_test_undoes_all_around_the_database_too(project, seed, version):
    chance = random.Random(seed)
    alone = [f"{each.format(n=3)};\n" for each in WRITES_AROUND] if seed == 4 else []
    mixed = (random_script(chance, WRITES, 3) + random_script(chance, WRITES_AROUND, 2) for _ in range(10))
    around = f"{PSQL} -f $SPEC_DIR/fixtures/around.sql"
    kept = f"createdb kept && {PSQL} kept -c 'CREATE TABLE notes AS SELECT 1 AS n; CREATE SEQUENCE numbers'"
    setup, look = [shell(f"{kept} && {around} > around")], f"{around} | diff around - && {LOOK_INSIDE}"
    run_rounds(project, {"isolation": "per_test", "version": version}, [*alone, *mixed], setup, look)
