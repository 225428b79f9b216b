-- Objects and values that are easily changed on the way through a reset. Only MariaDB runs /*M! */, and only MySQL /*!80000 */.
CREATE USER app@localhost;
CREATE USER other@localhost;
CREATE ROLE team;

CREATE TABLE collated (
  id int PRIMARY KEY, inherited varchar(20), own text COLLATE utf8mb4_unicode_ci, dropped int DEFAULT 3,
  choice enum('a) COLLATE utf8mb4_unicode_ci', 'b''c'), hidden int INVISIBLE
) CHARSET utf8mb4 COLLATE utf8mb4_unicode_ci COMMENT 'not AUTO_INCREMENT=5';
ALTER TABLE collated ALTER dropped DROP DEFAULT;
INSERT INTO collated (id, inherited, dropped, hidden) VALUES (1, 'é', 2, 3);
CREATE TABLE converted (a varchar(5) NOT NULL DEFAULT 'é' PRIMARY KEY, b text) CHARSET latin1;
ALTER TABLE converted DEFAULT CHARSET utf8mb4;

CREATE TABLE odd_values (d double, f float, twin char(1) CHARSET cp932, b binary(2) DEFAULT X'ff00');
INSERT INTO odd_values (d, f, twin) VALUES (-0e0, -0e0, X'8790'), (5e-324, 16777217, NULL);
/*M! SET check_constraint_checks = 0 */;
/*M! CREATE TABLE unchecked (n int CHECK (n > 1)) SELECT 0 AS n */;
/*M! ALTER DATABASE COMMENT 'it''s' */;

CREATE TABLE sources (tiny tinyblob, plain blob, fixed binary(2), bits bit(12), moment timestamp(3));
INSERT INTO sources VALUES (X'ff', repeat('a', 99), 'a', 5, '2020-01-01 01:02:03.4');
CREATE TABLE documents (id int AUTO_INCREMENT PRIMARY KEY, doc json);
INSERT INTO documents (doc) VALUES
  (NULL), ('null'), ('"a"'), ('{"a": [1, {"b": null}], "c": 18446744073709551615}'),
  (JSON_OBJECT('price', 10.50, 'day', DATE '2020-01-02', 'text', '2020-01-02')),
  (JSON_ARRAY(TIME '-01:02:03.5', TIMESTAMP '2020-01-02 03:04:05.000006', 4294967296, CAST(3 AS UNSIGNED), -0.05)),
  (JSON_ARRAY(0.9868011474609375e0, JSON_ARRAY(), JSON_OBJECT('', NULL, 'a"\\''\Z😀', JSON_ARRAY(TRUE, 1.0)), FALSE));
/*!80000 INSERT INTO documents (doc) SELECT JSON_ARRAY(tiny, plain, fixed, bits, moment, X'00') FROM sources */;
CREATE TABLE many (doc json) SELECT doc FROM documents;
INSERT INTO many WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 500) SELECT JSON_ARRAY(n) FROM r;

/*!80000 SET sql_generate_invisible_primary_key = 1 */;
CREATE TABLE keyless SELECT 5 AS n UNION SELECT 6;
DELETE FROM keyless WHERE n = 5;

CREATE PROCEDURE total(a text) SELECT 1;
ALTER DATABASE COLLATE utf8mb4_bin;
SET NAMES latin1;
CREATE FUNCTION total() RETURNS int DETERMINISTIC RETURN length('é');
CREATE VIEW latin AS SELECT 'x' AS x;
CREATE TRIGGER fills BEFORE INSERT ON converted FOR EACH ROW SET NEW.b = 'x';

GRANT EXECUTE, ALTER ROUTINE ON PROCEDURE total TO app@localhost WITH GRANT OPTION;
GRANT EXECUTE ON FUNCTION total TO app@localhost, team;
GRANT ALL ON documents TO team;
GRANT SELECT (id), UPDATE (own), INSERT ON collated TO app@localhost;
