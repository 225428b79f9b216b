-- Migrations of schema.sql, written by a model. A paragraph is a migration, and a line is a statement.
-- There are no verdicts here: oracle.py finds them.

-- Columns and defaults

ALTER TABLE users ADD COLUMN a int;

ALTER TABLE users ADD COLUMN a int NOT NULL DEFAULT 0;

ALTER TABLE users ADD COLUMN a timestamptz DEFAULT now();

ALTER TABLE users ADD COLUMN a timestamptz DEFAULT clock_timestamp();

ALTER TABLE users ADD COLUMN a uuid DEFAULT gen_random_uuid();

ALTER TABLE users ADD COLUMN a int DEFAULT one();

ALTER TABLE users ADD COLUMN a int DEFAULT any_number();

ALTER TABLE users ADD COLUMN a bigserial;

ALTER TABLE users ADD COLUMN a int GENERATED ALWAYS AS IDENTITY;

ALTER TABLE users ADD COLUMN a int GENERATED ALWAYS AS (age * 2) STORED;

ALTER TABLE users ADD COLUMN a int CHECK (a > 0);

ALTER TABLE users ADD COLUMN a int UNIQUE;

ALTER TABLE users ADD COLUMN a int REFERENCES coupons;

ALTER TABLE users ADD COLUMN a int DEFAULT 1 REFERENCES coupons;

ALTER TABLE users DROP COLUMN age;

ALTER TABLE users RENAME COLUMN age TO years;

ALTER TABLE users ALTER score SET DEFAULT random();

ALTER TABLE users ALTER age SET NOT NULL;

ALTER TABLE users ALTER email SET NOT NULL;

ALTER TABLE users ALTER status SET NOT NULL;

ALTER TABLE users ALTER status DROP NOT NULL;

ALTER TABLE users ALTER age SET STATISTICS 500;

-- Types

ALTER TABLE users ALTER age TYPE bigint;

ALTER TABLE users ALTER name TYPE text;

ALTER TABLE users ALTER name TYPE varchar(80);

ALTER TABLE users ALTER name TYPE varchar(30);

ALTER TABLE users ALTER name TYPE text USING lower(name);

ALTER TABLE users ALTER score TYPE numeric(12, 2);

ALTER TABLE users ALTER score TYPE numeric(12, 4);

ALTER TABLE users ALTER mood TYPE text;

ALTER TABLE users ALTER status TYPE varchar;

ALTER TABLE users ALTER status TYPE text COLLATE "POSIX";

ALTER TABLE coupons ALTER code TYPE varchar(40);

BEGIN;
SET LOCAL timezone = 'UTC';
ALTER TABLE users ALTER created TYPE timestamptz;
COMMIT;

ALTER TYPE mood ADD VALUE 'glad';

-- Constraints

ALTER TABLE users ADD CHECK (age > 0);

ALTER TABLE users ADD CHECK (age > 0) NOT VALID;

BEGIN;
ALTER TABLE users ADD CONSTRAINT c CHECK (age > 0) NOT VALID;
ALTER TABLE users VALIDATE CONSTRAINT c;
COMMIT;

ALTER TABLE users ADD CONSTRAINT c CHECK (age IS NOT NULL) NOT VALID;
ALTER TABLE users VALIDATE CONSTRAINT c;
ALTER TABLE users ALTER age SET NOT NULL;

ALTER TABLE orders VALIDATE CONSTRAINT paid;

ALTER TABLE orders VALIDATE CONSTRAINT orders_coupon;

ALTER TABLE orders VALIDATE CONSTRAINT paid, ADD COLUMN a int;

ALTER TABLE orders ADD FOREIGN KEY (total) REFERENCES versions;

ALTER TABLE orders ADD FOREIGN KEY (user_id) REFERENCES coupons;

ALTER TABLE orders ADD FOREIGN KEY (coupon_id) REFERENCES users;

ALTER TABLE orders ADD FOREIGN KEY (total) REFERENCES versions NOT VALID;

ALTER TABLE orders ALTER CONSTRAINT orders_user_id_fkey DEFERRABLE;

ALTER TABLE orders DROP CONSTRAINT orders_user_id_fkey;

ALTER TABLE users ADD UNIQUE (name);

ALTER TABLE users ADD UNIQUE USING INDEX users_email;

ALTER TABLE events_2021 ADD PRIMARY KEY (id);

CREATE UNIQUE INDEX CONCURRENTLY i ON events_2021 (id);
ALTER TABLE events_2021 ADD PRIMARY KEY USING INDEX i;

ALTER TABLE coupons ADD EXCLUDE (code WITH =);

-- Indexes

CREATE INDEX ON users (age);

CREATE UNIQUE INDEX ON users (lower(email));

CREATE INDEX ON users (age) WHERE id = 1;

CREATE INDEX ON users USING brin (created);

CREATE INDEX IF NOT EXISTS users_created ON users (created);

CREATE INDEX CONCURRENTLY ON users (age);

DROP INDEX users_created;

DROP INDEX CONCURRENTLY users_created;

ALTER INDEX users_created RENAME TO users_by_time;

-- Tables

BEGIN;
CREATE TABLE notes (id int, user_id int REFERENCES users);
CREATE INDEX ON notes (user_id);
COMMIT;

BEGIN;
CREATE TABLE notes (id int, user_id int);
ALTER TABLE notes ADD FOREIGN KEY (user_id) REFERENCES users;
COMMIT;

BEGIN;
CREATE TABLE copied AS SELECT * FROM users;
CREATE INDEX ON copied (id);
COMMIT;

BEGIN;
CREATE TABLE notes (user_id int REFERENCES users);
INSERT INTO notes SELECT id FROM users;
COMMIT;

BEGIN;
CREATE TABLE copied AS SELECT * FROM versions;
DROP TABLE versions;
ALTER TABLE copied RENAME TO versions;
COMMIT;

BEGIN;
CREATE TABLE copied AS SELECT * FROM versions;
DROP TABLE versions;
ALTER TABLE copied ADD PRIMARY KEY (version);
COMMIT;

ALTER TABLE orders RENAME TO purchases;

BEGIN;
ALTER TABLE orders RENAME TO purchases;
CREATE INDEX ON purchases (total);
COMMIT;

BEGIN;
ALTER TABLE versions RENAME TO old;
CREATE TABLE versions (LIKE old);
CREATE INDEX ON versions (name);
COMMIT;

BEGIN;
ALTER TABLE versions RENAME TO old;
CREATE TABLE versions AS SELECT * FROM old;
DROP TABLE old;
COMMIT;

ALTER TABLE versions SET SCHEMA archive;

ALTER TABLE users SET (fillfactor = 70);

ALTER TABLE versions SET UNLOGGED;

ALTER TABLE archive.imports SET LOGGED;

DROP TABLE orders;

ALTER SEQUENCE orders_id_seq RESTART WITH 100000;

BEGIN;
ALTER SEQUENCE orders_id_seq AS bigint;
SELECT sum(total) FROM orders;
COMMIT;

-- Partitions

CREATE TABLE events_2023 PARTITION OF events FOR VALUES FROM (2023) TO (2024);

CREATE TABLE logs_1 PARTITION OF logs FOR VALUES IN (1);

ALTER TABLE events ATTACH PARTITION events_2021 FOR VALUES FROM (2021) TO (2022);

ALTER TABLE events ATTACH PARTITION events_2022 FOR VALUES FROM (2022) TO (2023);

ALTER TABLE events DETACH PARTITION events_2020;

ALTER TABLE events DETACH PARTITION events_2020 CONCURRENTLY;

CREATE INDEX ON events (id);

CREATE INDEX ON ONLY events (id);

ALTER TABLE events ALTER kind TYPE bigint;

-- Views and materialized views

CREATE OR REPLACE VIEW adults AS SELECT id, email FROM users WHERE id > 20;

BEGIN;
CREATE OR REPLACE VIEW adults AS SELECT id, email FROM users WHERE id > 20;
SELECT sum(total) FROM orders;
COMMIT;

CREATE MATERIALIZED VIEW ages AS SELECT age, count(*) FROM users GROUP BY age;

REFRESH MATERIALIZED VIEW totals;

REFRESH MATERIALIZED VIEW CONCURRENTLY totals;

REFRESH MATERIALIZED VIEW totals WITH NO DATA;

CREATE INDEX ON totals (percent);

BEGIN;
DROP MATERIALIZED VIEW totals;
CREATE MATERIALIZED VIEW totals AS SELECT id FROM coupons;
COMMIT;

-- Domains

ALTER TABLE users ADD COLUMN a postcode;

ALTER TABLE users ADD COLUMN a positive;

ALTER TABLE users ALTER age TYPE positive;

ALTER DOMAIN postcode ADD CHECK (VALUE <> '');

ALTER DOMAIN postcode ADD CHECK (VALUE <> '') NOT VALID;

ALTER DOMAIN postcode SET NOT NULL;

ALTER DOMAIN postcode ADD CONSTRAINT c CHECK (VALUE <> '') NOT VALID;
ALTER DOMAIN postcode VALIDATE CONSTRAINT c;

-- Functions and triggers

SELECT index_ages();

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT order_count();
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT email_of(1);
COMMIT;

CREATE TRIGGER t BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION keep();

BEGIN;
ALTER TABLE coupons DISABLE TRIGGER kept;
UPDATE coupons SET percent = 0;
ALTER TABLE coupons ENABLE TRIGGER kept;
COMMIT;

BEGIN;
CREATE TRIGGER t AFTER INSERT ON versions EXECUTE FUNCTION recount();
INSERT INTO versions VALUES (0);
COMMIT;

BEGIN;
CREATE CONSTRAINT TRIGGER t AFTER INSERT ON versions INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION recount();
INSERT INTO versions VALUES (0);
COMMIT;

BEGIN;
ALTER TABLE users ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON users USING (active);
COMMIT;

-- DO blocks

DO $$ BEGIN ALTER TABLE users ADD COLUMN a int; EXCEPTION WHEN duplicate_column THEN NULL; END $$;

DO $$ BEGIN EXECUTE format('CREATE INDEX ON %I (age)', 'users'); END $$;

DO $$ BEGIN IF to_regclass('users_created') IS NULL THEN CREATE INDEX ON users (created); END IF; END $$;

DO $$ BEGIN ALTER TABLE users ADD COLUMN a int; UPDATE users SET a = age; END $$;

DO $$ BEGIN ALTER TABLE users ADD COLUMN a int; UPDATE users SET a = age WHERE id = 1; END $$;

DO $$ BEGIN ALTER TABLE users ADD COLUMN a int; UPDATE users SET a = age WHERE id > 0; END $$;

DO $$ BEGIN ALTER TABLE users ADD COLUMN a int; PERFORM max(id) FROM orders; END $$;

DO $$ BEGIN UPDATE coupons SET percent = 0; END $$;

-- Maintenance

VACUUM users;

VACUUM FULL users;

ANALYZE users;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
ANALYZE users;
COMMIT;

CLUSTER users USING users_pkey;

REINDEX TABLE users;

REINDEX INDEX users_created;

REINDEX TABLE events_2021;

REINDEX TABLE CONCURRENTLY coupons;

-- TRUNCATE and LOCK

TRUNCATE users CASCADE;

BEGIN;
TRUNCATE versions;
ALTER TABLE versions ALTER version TYPE bigint;
COMMIT;

BEGIN;
TRUNCATE versions;
INSERT INTO versions SELECT id, code FROM coupons;
COMMIT;

BEGIN;
LOCK users;
COMMIT;

BEGIN;
LOCK users IN SHARE MODE;
SELECT count(*) FROM users;
COMMIT;

BEGIN;
LOCK users IN EXCLUSIVE MODE NOWAIT;
SELECT count(*) FROM orders;
COMMIT;

BEGIN;
LOCK users IN SHARE UPDATE EXCLUSIVE MODE;
SELECT count(*) FROM users;
COMMIT;

BEGIN;
SAVEPOINT s;
LOCK users;
ROLLBACK TO s;
SELECT count(*) FROM users;
COMMIT;

BEGIN;
SAVEPOINT s;
CREATE INDEX ON users (age);
ROLLBACK TO s;
COMMIT;

-- Lookups and backfills

BEGIN;
UPDATE coupons SET percent = 0;
ALTER TABLE coupons ADD COLUMN a int;
COMMIT;

ALTER TABLE coupons ADD COLUMN a int;
UPDATE coupons SET a = percent;

BEGIN;
ALTER TABLE coupons ADD COLUMN a int;
UPDATE coupons SET a = percent;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE versions SET name = 'next' WHERE version = 1;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE versions SET name = 'next' WHERE name = 'version 1';
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
INSERT INTO versions VALUES (1, 'next') ON CONFLICT (version) DO UPDATE SET name = excluded.name;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
INSERT INTO orders (user_id, total) SELECT id, 1 FROM users WHERE id = 1;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
DELETE FROM versions WHERE version IN (1, 2);
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE users SET a = 1 WHERE id BETWEEN 1 AND 20;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE users SET a = 1 WHERE id > 0;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE users SET a = 1 WHERE deleted IS NULL;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE users SET a = 1 WHERE status = 'new';
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE users SET a = 1 WHERE lower(email) = '1@example.com';
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
UPDATE users SET a = total FROM orders WHERE user_id = users.id;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT total FROM users JOIN orders ON user_id = users.id WHERE email = '1@example.com';
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT id FROM orders WHERE total = 1;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT max(id) FROM orders;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT max(coupon_id) FROM orders;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT EXISTS (SELECT FROM orders);
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT EXISTS (SELECT FROM orders WHERE note IS NULL);
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT * FROM versions ORDER BY version DESC LIMIT 1;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT * FROM versions ORDER BY version;
COMMIT;

BEGIN;
ALTER TABLE users ADD COLUMN a int;
SELECT count(*) FROM information_schema.columns WHERE table_name = 'users';
COMMIT;

BEGIN;
LOCK versions;
INSERT INTO users (id, email, status) VALUES (0, '', 'new');
DELETE FROM users WHERE id = 0;
COMMIT;

BEGIN;
LOCK versions;
INSERT INTO coupons VALUES (0);
DELETE FROM coupons WHERE id = 0;
COMMIT;
