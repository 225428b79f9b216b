-- The database that each of migrations.sql meets. `CALL fill(N)` gives each table N rows.
CREATE TYPE mood AS ENUM ('sad', 'ok');
CREATE DOMAIN postcode AS text;
CREATE DOMAIN positive AS int CHECK (VALUE > 0);

CREATE TABLE users (
    id int PRIMARY KEY,
    name varchar(40),
    email text CONSTRAINT has_email CHECK (email IS NOT NULL),
    age int,
    score numeric(8, 2) DEFAULT 0,
    status text NOT NULL,
    active boolean,
    mood mood,
    zip postcode,
    created timestamp,
    deleted timestamp
);
CREATE UNIQUE INDEX users_email ON users (email);
CREATE INDEX users_created ON users (created);
CREATE INDEX users_deleted ON users (deleted);
CREATE INDEX users_status ON users (status);

CREATE TABLE coupons (id int PRIMARY KEY, code varchar(20) CHECK (code <> ''), percent int);
CREATE TABLE orders (id serial PRIMARY KEY, user_id int REFERENCES users, coupon_id int, total int, note varchar(80));
CREATE INDEX orders_user ON orders (user_id, total);
ALTER TABLE orders ADD CONSTRAINT paid CHECK (total > 0) NOT VALID;
ALTER TABLE orders ADD CONSTRAINT orders_coupon FOREIGN KEY (coupon_id) REFERENCES coupons NOT VALID;
CREATE TABLE versions (version int PRIMARY KEY, name text);

CREATE TABLE events (id int, year int NOT NULL, kind int) PARTITION BY RANGE (year);
CREATE TABLE events_2020 PARTITION OF events FOR VALUES FROM (2020) TO (2021);
CREATE TABLE events_2021 (LIKE events);
CREATE TABLE events_2022 (LIKE events, CHECK (year >= 2022 AND year < 2023));
CREATE TABLE logs (id int, level int) PARTITION BY LIST (level);
CREATE TABLE logs_other PARTITION OF logs DEFAULT;

CREATE SCHEMA archive;
CREATE UNLOGGED TABLE archive.imports (id int, line int);

CREATE VIEW adults AS SELECT id, email FROM users WHERE id > 17;
CREATE MATERIALIZED VIEW totals AS SELECT id, percent FROM coupons;
CREATE UNIQUE INDEX totals_id ON totals (id);

CREATE FUNCTION one() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
CREATE FUNCTION any_number() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
CREATE FUNCTION order_count() RETURNS bigint LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT count(*) FROM orders); END';
CREATE FUNCTION email_of(int) RETURNS text LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT email FROM users WHERE id = $1); END';
CREATE FUNCTION index_ages() RETURNS void LANGUAGE plpgsql AS 'BEGIN CREATE INDEX ON users (age); END';
CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE FUNCTION recount() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM order_count(); RETURN NEW; END';
CREATE TRIGGER kept BEFORE UPDATE ON coupons FOR EACH ROW EXECUTE FUNCTION keep();

CREATE PROCEDURE fill(size int) LANGUAGE sql AS $$
    INSERT INTO users
    SELECT n, 'user ' || n, n || '@example.com', 20 + n % 50, n, (ARRAY['new', 'old'])[1 + n % 2], n % 2 = 0, 'ok', n,
        timestamp '2020-01-01' + n * interval '1 hour', NULL
    FROM generate_series(1, size) n;
    INSERT INTO coupons SELECT n, 'code ' || n, n % 100 FROM generate_series(1, size) n;
    INSERT INTO orders (user_id, coupon_id, total, note) SELECT n, n, n, 'note' FROM generate_series(1, size) n;
    INSERT INTO versions SELECT n, 'version ' || n FROM generate_series(1, size) n;
    INSERT INTO events SELECT n, 2020, n FROM generate_series(1, size) n;
    INSERT INTO events_2021 SELECT n, 2021, n FROM generate_series(1, size) n;
    INSERT INTO events_2022 SELECT n, 2022, n FROM generate_series(1, size) n;
    INSERT INTO logs SELECT n, 0 FROM generate_series(1, size) n;
    INSERT INTO archive.imports SELECT n, n FROM generate_series(1, size) n;
    REFRESH MATERIALIZED VIEW totals;
$$;
