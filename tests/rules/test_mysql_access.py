"""What `access_of` makes of a message. tests/trust/test_mysql_access.py holds the same lists against a server."""

import random
import subprocess
import sys
import time

import mysql_statements as lists
import pytest

from bintest.database.mysql.sql.access import access_of


def verdict(messages, database):
    read = changed = None
    for text in [messages] if isinstance(messages, str) else messages:
        access = access_of(text, ["shop"], database)
        database, read, changed = access.database, read or access.read, changed or access.changed
    return "changed" if changed else "read" if read else "neither"


@pytest.mark.parametrize(
    ("statements", "database", "expected"),
    [
        (lists.CHANGE_FROM_THE_COPY, "copy", "changed"),
        (lists.CHANGE_FROM_THE_ORIGINAL, "shop", "changed"),
        (lists.READ_FROM_THE_COPY, "copy", "read"),
        (lists.READ_FROM_THE_ORIGINAL, "shop", "read"),
        (lists.NEITHER_FROM_THE_COPY, "copy", "neither"),
        (lists.NEITHER_FROM_THE_ORIGINAL, "shop", "neither"),
    ],
)
def test_each_statement_gets_its_verdict(statements, database, expected):
    assert [each for each in statements if verdict(each, database) != expected] == []


@pytest.mark.parametrize(
    ("text", "original"),
    [
        ("DELETE FROM SHOP.customers", "Shop"),
        ("DELETE FROM `my``shop`.customers", "my`shop"),
        ("DELETE FROM `my-shop`.customers", "my-shop"),
        ("DELETE FROM café.customers", "café"),
        (r"REVOKE ALL ON `my\_shop`.* FROM ann", "my_shop"),
        ("LOCK TABLES shop.customers WRITE", "shop"),
        ("CREATE TABLE t (id int, FOREIGN KEY (id) REFERENCES shop.customers (id))", "shop"),
        ("CREATE TABLE shop (id int) ENGINE=MERGE UNION=(shop.a)", "shop"),
        ("CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO TRUNCATE shop.customers", "shop"),
        ("LOAD DATA INFILE 'a' REPLACE INTO TABLE shop.customers", "shop"),
        ("CREATE OR REPLACE TEMPORARY TABLE shop.customers SELECT 1", "shop"),
        ("LOAD DATA INFILE 'a' INTO TABLE shop.customers", "shop"),
    ],
)
def test_the_original_is_named_as_it_was_given(text, original):
    assert access_of(text, ["another", original], "").changed == original


@pytest.mark.parametrize(
    ("text", "before", "after"),
    [
        ("SELECT 1", "", ""),
        ("use Other", "copy", "Other"),
        ("USE`a``b`;", "shop", "a`b"),
        ("USE copy; SELECT 1", "shop", "copy"),
        ("SELECT 1; USE copy", "shop", "shop"),
        ("SELECT 1; USE shop", "copy", "shop"),
        ("SELECT 'USE shop'", "copy", "copy"),
    ],
)
def test_the_default_database_afterwards(text, before, after):
    assert access_of(text, ["shop"], before).database == after


def test_a_triggers_rows_are_no_databases():
    body = "IF new.a > old.a THEN SET new.a = old.a; ELSEIF new.a THEN INSERT INTO t VALUES (new.a); END IF"
    access = access_of(f"CREATE TRIGGER t BEFORE UPDATE ON u FOR EACH ROW {body}", ["new", "old"], "copy")
    assert (access.read, access.changed) == (None, None)


def test_no_text_raises():
    chance = random.Random(0)
    known = [each for each in (*lists.CHANGE_FROM_THE_COPY, *lists.READ_FROM_THE_ORIGINAL) if isinstance(each, str)]
    pieces = [*" ".join(known).split(), *"'\"`\\().,;@", "/*!", "/*", "*/", "shop", "\udc80", "\0", "İ"]
    texts = [each[:end] for each in known for end in range(len(each))]
    texts += [*pieces, *(" ".join(chance.choices(pieces, k=chance.randrange(8))) for _ in range(5000))]
    for text in texts:
        access_of(text, ["shop"], "shop")


@pytest.mark.parametrize("piece", ["(", "shop.a,", "shop;", "'select shop',", "/*!99999 /*", "a(", "\\'", "use ", "1"])
def test_time_is_linear(piece):
    started = time.process_time()
    access_of("SET @a = " + piece * 30_000, ["shop"], "shop")
    assert time.process_time() - started < 3


def test_it_needs_no_client_library():
    program = "import sys, bintest.database.mysql.sql.access; sys.exit('pymysql' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
