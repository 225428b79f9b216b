"""MySQL's own types, scripts and schema, on a provided server."""

import re

import pytest
from engines import need_engine

PROVIDED = "databases: {default: {driver: mysql, isolation: per_test}}\n"
# As mysqldump writes it, down to the raw bytes of a blob.
DUMP = rb"""/*M!999999\- enable the sandbox mode */
-- MySQL dump 10.13  Distrib 8.0.36, for Linux (x86_64)
/*!40101 SET @OLD_CHARACTER_SET_CLIENT=@@CHARACTER_SET_CLIENT */;
/*!40101 SET NAMES latin1 */;
/*!40014 SET @OLD_FOREIGN_KEY_CHECKS=@@FOREIGN_KEY_CHECKS, FOREIGN_KEY_CHECKS=0 */;
SET @@SESSION.SQL_LOG_BIN= 0;
SET @@GLOBAL.GTID_PURGED=/*!80000 '+'*/ '3E11FA47-71CA-11E1-9E33-C80AA9429562:1-5';
/*!40000 DROP DATABASE IF EXISTS `shop`*/;
CREATE DATABASE /*!32312 IF NOT EXISTS*/ `shop` /*!40100 DEFAULT CHARACTER SET latin1 */;
USE `shop`;
CREATE TABLE `t` (`id` int NOT NULL, `name` text, `data` blob, PRIMARY KEY (`id`)) ENGINE=InnoDB;
LOCK TABLES `t` WRITE;
/*!40000 ALTER TABLE `t` DISABLE KEYS */;
INSERT INTO `t` VALUES (1,'Zo<e>; it\'s -- shop.t',_binary '\0<ff>\r\n'),(2,'DEFINER=x',NULL);
UNLOCK TABLES;
ALTER DATABASE `shop` CHARACTER SET latin1 COLLATE latin1_swedish_ci ;
DELIMITER ;;
/*!50003 CREATE*/ /*!50017 DEFINER=`gone`@`%`*/ /*!50003 TRIGGER `up` BEFORE INSERT ON `t` FOR EACH ROW BEGIN
  SET NEW.name = upper(NEW.name); SET NEW.data = NULL;
END */;;
DELIMITER ;
/*!50001 CREATE ALGORITHM=UNDEFINED */
/*!50013 DEFINER=`gone`@`%` SQL SECURITY DEFINER */
/*!50001 VIEW `names` AS select `shop`.`t`.`name` AS `name` from `shop`.`t` */;
""".replace(b"<e>", b"\xeb").replace(b"<ff>", b"\xff")


@pytest.fixture(autouse=True)
def _engine():
    need_engine("mysql")


def test_a_dump_goes_into_the_database_at_hand(project):
    project.write("specs/shop.sql", DUMP)
    project.write("specs/two.sql", "-- MariaDB dump 10.19\nUSE a;\n\nUSE `b`;\n")
    done = project.judge(
        PROVIDED
        + r"""setup: [{sql_file: {path: shop.sql}}]
tests:
  - name: rows, the trigger and the view
    run: mariadb ${MYSQL_DATABASE} -e "INSERT INTO t VALUES (3, 'cy', 'x')"
    expect:
      sql:
        - {table: t, rows: [{id: 1, name: "Zoë; it's -- shop.t", data: '\x00ff0d0a'}, {id: 2, name: DEFINER=x}, {id: 3, name: CY}]}
        - {row_count: {table: names, equals: 3}}
        - {query: "SHOW DATABASES LIKE 'shop'", returns_empty: true}
        - {query: "SELECT @@foreign_key_checks + 0, 'é'", returns: "1\té"}
  - {name: "two databases => error two.sql:4: the dump holds both", setup: [{sql_file: {path: two.sql}}], run: ls}
"""
    )
    assert not done.report["warnings"]


def test_scripts(project):
    project.write(
        "specs/routines.sql",
        """
        # A comment; with a semicolon
        ------------
        delimiter $$
        DROP PROCEDURE IF EXISTS twice; CREATE PROCEDURE twice(n int) BEGIN SELECT n * 2 AS n; SELECT 0; END$$
        DELIMITER ;
        CREATE FUNCTION sign_of(n int) RETURNS text DETERMINISTIC BEGIN
          IF n < 0 THEN RETURN CASE WHEN n < -9 THEN IF(true, '--', '') ELSE '-' END; END IF;
          RETURN '+';
        END;
        CREATE TABLE t (n int);
        LOAD DATA LOCAL INFILE 'numbers.txt' INTO TABLE t;
        """,
    )
    project.write("specs/wrong.sql", "SELECT 1;\n\nSELEC 2;\n")
    project.write("specs/source.sql", "SELECT 1;\nsource other.sql\n")
    project.write("specs/elsewhere.sql", "CREATE DATABASE app;\nUSE app;\nCREATE TABLE u (n int);\n")
    done = project.judge(
        PROVIDED
        + r"""setup: [{write_file: {path: numbers.txt, contents: "1\n2\n"}}, {sql_file: {path: routines.sql}}]
tests:
  - name: routines
    expect:
      sql:
        - {query: CALL twice(:n), params: {n: 4}, rows: [{n: 8}]}
        - {query: "SELECT sign_of(-10), 1--1, :text FROM t LIMIT :count", params: {text: "\\' OR 1", count: 1}, returns: "--\t2\t\\' OR 1"}
  - name: a parameter without backslash escapes
    setup: [{sql: {statements: ["SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES'"]}}]
    expect: {sql: [{query: "SELECT :text", params: {text: "\\' OR 1"}, returns: "\\' OR 1"}, {schema: {contains: "column t.n: integer"}}]}
  - {name: "a mistake => error wrong.sql:3: 42000", setup: [{sql_file: {path: wrong.sql}}], run: ls}
  - {name: "the client's => error source.sql:2: source is a command", setup: [{sql_file: {path: source.sql}}], run: ls}
  - {name: another database, setup: [{sql_file: {path: elsewhere.sql}}], expect: {sql: [{table_exists: app.u}, {table_not_exists: u}]}}
  - name: no lock outlasts an action
    setup: [{sql: {statements: [LOCK TABLES t WRITE]}}, {sql: {statements: [SET autocommit = 0, DELETE FROM t]}}]
    run: mariadb -N ${MYSQL_DATABASE} -e "ALTER TABLE t ADD m int; SELECT count(*) FROM t"
    expect: {stdout: "0\n"}
  - {name: a query that is given up => failed timed out, timeout: 0.3, expect: {sql: [{query: SELECT sleep(1000) FROM t, returns: 0}]}}
"""
    )
    assert ["'app', where neither commands" in each for each in done.report["warnings"]] == [True]


def test_a_triggers_count_of_rows_is_not_taken_for_the_loads(project):
    spec = """setup:
  - sql:
      statements:
        - CREATE TABLE t (word text)
        - CREATE TABLE log (word varchar(3))
        - CREATE TRIGGER logs AFTER INSERT ON t FOR EACH ROW INSERT INTO log VALUES (NEW.word)
tests: [{name: t => error too long, setup: [{load: {table: t, rows: [{word: one}, {word: three}]}}], run: ls}]
"""
    assert not re.search(r"row \d", project.judge(PROVIDED + spec).tests[0]["details"][0]["message"])


def test_load(project):
    project.judge(
        PROVIDED
        + r"""setup:
  - sql:
      statements:
        - SET sql_mode = '', time_zone = '+05:00'
        - >
          CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, word varchar(3), flag boolean, bits bit(8), day date,
            at timestamp NULL, huge bigint unsigned, doc json, data varbinary(9), span time, size enum('s', 'm'), unseen int INVISIBLE)
tests:
  - name: each type from CSV
    setup:
      - load:
          table: t
          rows: |
            id,flag,bits,day,at,huge,doc,data,span,size,unseen
            0,yes,65,0000-00-00,2024-01-01T01:00:00+01:00,18446744073709551615,"{""a"": 1}",\x00ff,100:00,m,1
            7,5,0,2024-02-29,2024-01-01 00:00:00,0,word,é,-0:01,s,2
    run: mariadb ${MYSQL_DATABASE} -e "INSERT INTO t () VALUES ()"
    expect:
      changes: {tables: {t: {added: [{id: 8}]}}}
      sql:
        - query: SELECT id, flag, bits, day, unix_timestamp(at) AS at, huge, doc, data, span, size, unseen FROM t WHERE id < 8
          rows:
            - {id: 0, flag: true, bits: 65, day: 0000-00-00, at: 1704067200, huge: 18446744073709551615, doc: {a: 1}, data: '\x00ff', span: "100:00", size: m, unseen: 1}
            - {id: 7, flag: 5, bits: 0, day: 2024-02-29, at: 1704067200, huge: 0, doc: word, data: é, span: "-00:01", size: s, unseen: 2}
        - {query: "SELECT max(bits), max(bits) + 0 FROM t", returns: "65\t65"}
  - {name: nothing is cut to fit => error too long, setup: [{load: {table: t, rows: [{word: four}]}}], run: ls}
  - {name: nor rounded => error not a whole number, setup: [{load: {table: t, rows: [{huge: 1.5}]}}], run: ls}
  - {name: nor taken for a member => error size, setup: [{load: {table: t, rows: [{size: xl}]}}], run: ls}
  - {name: a number stays a value => error huge, setup: [{load: {table: t, rows: [{huge: "1), (2"}]}}], run: ls}
  - name: a new table holds each number exactly
    setup: [{load: {table: new, rows: &numbers [{a: 1, b: 0.1, c: 12345678901234567890.123, d: 18446744073709551616}]}}]
    expect: {sql: [{table: new, rows: *numbers}, {query: SELECT c + d FROM new, rows: [{c + d: 30792422974944119506.123}]}]}
"""
    )


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("(v float) SELECT 1.2345678 AS v", "UPDATE t SET v = 1.2345679 + 0.0000001"),
        ("(v text) SELECT 'a' AS v", "UPDATE t SET v = 'A'"),
        ("(v varchar(2)) SELECT 'a' AS v", "UPDATE t SET v = 'a '"),
        ("(n int, v int INVISIBLE) SELECT 1 AS n", "UPDATE t SET v = 1"),
        ("(v datetime(6)) SELECT '2024-01-01' AS v", "UPDATE t SET v = v + INTERVAL 1 MICROSECOND"),
        ("(v point) SELECT point(1, 2) AS v", "UPDATE t SET v = point(1, 3)"),
        ("(v bit(64)) SELECT 1 AS v", "UPDATE t SET v = 18446744073709551615"),
        ("(v text) SELECT 'NULL' AS v", "UPDATE t SET v = NULL"),
        ("(v int) ENGINE = MyISAM SELECT 1 AS v", "INSERT INTO t VALUES (1)"),
        ("(v int)", "ALTER TABLE t MODIFY v int unsigned"),
        ("(v text)", "ALTER TABLE t MODIFY v text COLLATE utf8mb4_bin"),
        ("(v enum('a'))", "ALTER TABLE t MODIFY v enum('A')"),
        ("(v varchar(20) DEFAULT 'a DEFAULT NULL')", "ALTER TABLE t ALTER v SET DEFAULT 'a'"),
        ("(v int)", "ALTER TABLE t COMMENT 'x'"),
        ("(v int)", "ALTER TABLE t ENGINE = MyISAM"),
        ("(v int)", "ALTER TABLE t PARTITION BY HASH (v) PARTITIONS 2"),
        ("(v varchar(9), KEY k (v))", "ALTER TABLE t DROP KEY k, ADD KEY k (v(3))"),
        ("(v int)", "ALTER TABLE t ADD CONSTRAINT c CHECK (v > 0)"),
        ("(v int)", "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.v = 1"),
    ],
)
def test_a_small_change_is_seen_and_undone(project, table, change):
    project.judge(f"""{PROVIDED}setup: [{{sql: {{statements: ["CREATE TABLE t {table}"]}}}}, {{db_snapshot: {{name: s}}}}]
x-run: &run {{cmd: mariadb, args: ["${{MYSQL_DATABASE}}", -e, "{change}"]}}
tests:
  - {{name: changes => failed changes.tables.t, run: *run, expect: {{changes: {{tables: {{}}}}}}}}
  - {{name: same_as => failed as in the db_snapshot, run: *run, expect: {{sql: [{{same_as: s}}]}}}}
  - {{name: undone, expect: {{sql: [{{same_as: s}}]}}}}
""")


def test_a_write_that_cannot_be_undone_gives_a_warning(project):
    spec = (
        PROVIDED
        + """setup: [{sql: {statements: ["CREATE TABLE t (n int) ENGINE = %s"]}}]
tests: [{name: t => failed accepted, expect: {sql: [{query: INSERT INTO t VALUES (1), error: x}]}}]"""
    )
    assert not project.judge(spec % "InnoDB").report["warnings"]
    assert "has no rollback" in project.judge(spec % "MyISAM").report["warnings"][0]


def test_the_schema_text(project):
    project.write(
        "specs/schema.sql",
        """
        CREATE TABLE users (
          id bigint unsigned AUTO_INCREMENT PRIMARY KEY, `E-mail` varchar(80) NOT NULL COMMENT 'Who, and  where',
          active boolean DEFAULT NULL, bio text, UNIQUE KEY mail (`E-mail`), FULLTEXT KEY words (bio));
        CREATE TABLE orders (user_id bigint unsigned, KEY mail (user_id),
          CONSTRAINT buyer FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE CASCADE) COMMENT 'Open';
        INSERT INTO users (`E-mail`) VALUES ('a');
        CREATE SQL SECURITY INVOKER VIEW ids AS SELECT id FROM users;
        CREATE TRIGGER tidy BEFORE INSERT ON users FOR EACH ROW /* why */ SET NEW.bio = 'None';
        CREATE PROCEDURE Purge_all(IN n INT)   DELETE FROM orders;
        CREATE EVENT nightly ON SCHEDULE EVERY 1 DAY DISABLE DO CALL purge_all(1);
        """,
    )
    project.judge(
        PROVIDED
        + r"""setup: [{sql_file: {path: schema.sql}}]
tests:
  - name: the text
    expect:
      sql:
        - schema: |
            column orders.user_id: bigint unsigned
            column users.E-mail: varchar(80) not null comment 'Who, and  where'
            column users.active: tinyint(1)
            column users.bio: text
            column users.id: bigint unsigned not null auto_increment
            constraint orders.buyer: foreign key (user_id) references users (id) on delete cascade
            constraint users.primary key: primary key (id)
            event nightly: on schedule every 1 day on completion not preserve disable do call purge_all(1)
            index mail: (user_id) on orders
            index mail: unique (`E-mail`) on users
            index words: fulltext (bio) on users
            procedure Purge_all: (in n int) delete from orders
            table orders: comment='Open'
            table users
            trigger users.tidy: before insert on users for each row set new.bio = 'None'
            view ids: sql security invoker select users.id as id from users
  - name: two tables have an index of one name
    run: mariadb ${MYSQL_DATABASE} -e "DROP INDEX mail ON users"
    expect: {changes: {schema: {removed: [index users.mail]}}}
  - name: the other one => failed index users.mail
    run: mariadb ${MYSQL_DATABASE} -e "DROP INDEX mail ON users"
    expect: {changes: {schema: {removed: [index orders.mail]}}}
  - name: the database's character set
    run: mariadb ${MYSQL_DATABASE} -e "ALTER DATABASE CHARACTER SET latin1"
    expect: {changes: {schema: {added: [database default]}}}
"""
    )


def test_the_clock_reaches_every_spelling_of_now(project):
    spellings = (
        *("now()", "NOW( 6 )", "sysdate()", "curdate()", "current_date()", "localtime", "localtimestamp(3)", "utc_date"),
        *("utc_timestamp()", "from_unixtime(unix_timestamp())", "timestamp(utc_date(), curtime())", "now() + INTERVAL 1 HOUR"),
    )  # fmt: skip
    checks = ", ".join(f'{{query: "SELECT {now}", returns: {{regex: ^2022-01-01}}}}' for now in spellings)
    project.judge(f"""{PROVIDED}clock: 2022-01-01 10:00:00
setup: [{{sql: {{statements: ["CREATE TABLE t (now int, at datetime(3) DEFAULT now(3) ON UPDATE CURRENT_TIMESTAMP(3))", "INSERT INTO t (now) VALUES (1)"]}}}}]
tests:
  - {{name: t, expect: {{sql: [{checks}]}}}}
  - {{name: a default, expect: {{sql: [{{query: "SELECT now, at, current_time, unix_timestamp('1970-01-02') FROM t", returns: "1\\t2022-01-01 10:00:00.000\\t10:00:00\\t86400"}}]}}}}
""")
