-- PostgreSQL prints each of these with other casts once it has loaded its own dump of them.
CREATE DOMAIN d AS varchar(9) CHECK (VALUE IN ('a', 'b'));
CREATE TABLE t (
    s varchar(20) CHECK (s IN ('new', 'it''s, ]', NULL)),
    u varchar(5) CHECK (u NOT IN ('a', 'b') OR u IN (current_user::varchar, 'x', ('a' || 'b')::varchar)),
    k varchar(5) CHECK (k IN ('a' COLLATE "C", 'b')) CHECK (k IN ('a'::varchar(3), 'b'::varchar(3))),
    g bool GENERATED ALWAYS AS (k IN ('a', 'b')) STORED,
    n int, EXCLUDE (n WITH =) WHERE (s IN ('a', 'b')));
CREATE INDEX partial ON t (n) WHERE s IN ('a', 'b');
CREATE INDEX computed ON t ((s IN ('a', 'b')));
CREATE STATISTICS both_ ON (s IN ('a', 'b')), n FROM t;
CREATE VIEW v AS SELECT k FROM t WHERE k IN ('a', 'b');
CREATE POLICY own ON t USING (k IN ('a', 'b'));
CREATE FUNCTION is_known(s varchar) RETURNS bool RETURN s IN ('a', 'b');
CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER stamped AFTER INSERT ON t FOR EACH ROW WHEN (NEW.k IN ('a', 'b')) EXECUTE FUNCTION stamp();
