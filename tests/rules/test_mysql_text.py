"""MySQL's URLs, its statements, and the ways in which a text names a database."""

import pytest

from bintest.database.mysql.address import parse_url
from bintest.database.mysql.original import MysqlOriginal
from bintest.database.mysql.sql.dialect import DIALECT
from bintest.database.mysql.sql.qualifiers import requalified
from bintest.database.sql_text import split_statements
from bintest.errors import InputError

COPY = {
    "DATABASE_URL": "mysql://root:new@own:1/copy",
    **{"MYSQL_HOST": "own", "MYSQL_TCP_PORT": "1", "MYSQL_UNIX_PORT": "/own", "MYSQL_USER": "root", "MYSQL_PWD": "new"},
    "MYSQL_DATABASE": "copy",
}


@pytest.mark.parametrize(
    ("url", "parts"),
    [
        ("mysql://", ("root", "", "localhost", 3306, "", "")),
        ("mariadb://a:p@ss/w:rd@[::1]:7/b%20c?x=1", ("a", "p@ss/w:rd", "::1", 7, "b c", "")),
        ("mysql+pymysql://a:%C3%A9@h/b?unix_socket=/s", ("a", "é", "h", 3306, "b", "/s")),
        ("mysql://h:7/b?user=a&password=p@q", ("a", "p@q", "h", 7, "b", "")),
        ("mysql2://a@%2Frun%2Fs/b", ("a", "", "localhost", 3306, "b", "/run/s")),
    ],
)
def test_urls(url, parts, monkeypatch):
    monkeypatch.delenv("MYSQL_PWD", raising=False)
    for found in (address := parse_url(url), parse_url(address.url)):
        assert (found.user, found.password, found.host, found.port, found.database, found.socket) == parts


@pytest.mark.parametrize(
    "statement",
    [
        r"""SELECT 'a\';', "b"";", `c;` /* ; */ # ;""" + "\n- -1--1",
        "/*!40101 SET a = ';' */",
        "CREATE TABLE triggers (begin int, `end` int)",
        "BEGIN",
        "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.end = IF(NEW.begin, CASE WHEN 1 THEN 2 END, 3)",
        "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW IF a THEN SET b = 1; ELSE IF c THEN SET d = 1; END IF; END IF",
        "CREATE DEFINER = 'a b'@'%' PROCEDURE IF NOT EXISTS p(begin int) x: BEGIN DROP TABLE IF EXISTS t; SELECT end FROM t FOR UPDATE; END x",
        "create or replace procedure p() begin declare exit handler for sqlexception begin rollback; end; select repeat('a', 2); end",
        "CREATE FUNCTION f() RETURNS int BEGIN l: LOOP LEAVE l; END LOOP; REPEAT SET a = 1; UNTIL a END REPEAT; WHILE a DO SET a = 0; END WHILE; END",
        "CREATE PROCEDURE p() BEGIN CASE a WHEN 1 THEN SET b = CASE c WHEN 1 THEN IF(d, 1, 2) END; ELSE BEGIN END; END CASE; END",
        "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN DO 1; DO IF(a, 1, 2); END",
        "BEGIN NOT ATOMIC FOR i IN 1..2 DO SELECT i; END FOR; END",
    ],
)
@pytest.mark.parametrize(
    "script", ["{};\nSELECT 2", "DELIMITER //\n{} //\n\\d ;\nSELECT 2;", "delimiter $$\r\n{}$$ SELECT 2$$"]
)
def test_where_a_statement_ends(statement, script):
    assert [each.text for each in split_statements(script.format(statement), DIALECT)] == [statement, "SELECT 2"]


def test_a_delimiter_must_be_given():
    with pytest.raises(InputError, match="DELIMITER needs") as caught:
        list(split_statements("SELECT 1;\nDELIMITER\n", DIALECT))
    assert caught.value.line == 2


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "SELECT shop.t.a, 'shop.t' FROM a, `shop` . `t` -- shop.t",
            "SELECT `new`.t.a, 'shop.t' FROM a, `new`.`t` -- shop.t",
        ),
        ("CREATE TABLE shop.u LIKE myshop.t", "CREATE TABLE `new`.u LIKE myshop.t"),
        (
            "SELECT shop.id FROM shop.shop JOIN t ON x.shop.t",
            "SELECT shop.id FROM `new`.shop JOIN t ON x.shop.t",
        ),
        ("SELECT shop.id FROM t AS shop", "SELECT shop.id FROM t AS shop"),
        ("DROP DATABASE IF EXISTS shop", "DROP DATABASE IF EXISTS `new`"),
        ("/*!1 USE `shop`*/", "/*!1 USE `new`*/"),
        ("DROP TABLE shop.a, shop.b", "DROP TABLE `new`.a, `new`.b"),
        ("UPDATE IGNORE shop.a shop SET shop.a = 1", "UPDATE IGNORE `new`.a shop SET shop.a = 1"),
        ("INSERT INTO shop.t VALUES (1, 'shop.t')", "INSERT INTO `new`.t VALUES (1, 'shop.t')"),
        ("SET total = total + shop.price", "SET total = total + shop.price"),
        ("USE shops", "USE shops"),
    ],
)
def test_a_database_in_sql(text, wanted):
    assert requalified(text, "shop", "new") == wanted


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "tool|--url=mysql+pymysql://a:b/c@db:3307/shop?charset=utf8&x=/y",
            "tool|--url=mysql+pymysql://a:b/c@db:3307/copy?charset=utf8&x=/y",
        ),
        ("tool|jdbc:mariadb://db/shop", "tool|jdbc:mariadb://db/copy"),
        ("migrate|mysql://a:b@tcp(db:3307)/shop?x=1", "migrate|mysql://a:b@tcp(db:3307)/copy?x=1"),
        ("goose|a:b@/shop", "goose|a:b@/copy"),
        ("php|mysql:host=db;dbname=shop", "php|mysql:host=db;dbname=copy"),
        ("mysqldump|-u|shop|shop|t", "mysqldump|-u|shop|copy|t"),
        ("[client]\ndatabase = shop\n", "[client]\ndatabase = copy\n"),
        ("tool|mysql://elsewhere/shop|a@tcp(db:3306)/shop|mysql://db:3307/shops", None),
        ("mysql|-h|elsewhere|shop", None),
        ("cat|shop|shop.sql|-d|shop", None),
        ("from shop.models import a\nWe use shop data.", None),
    ],
)
def test_a_database_in_a_command(text, wanted):
    original = MysqlOriginal(parse_url("mysql://a:b@db:3307/shop"))
    assert original.redirect(text.replace("|", "\0"), COPY, "/").replace("\0", "|") == (wanted or text)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("mysql|-hdb|-P|3307|-ua|-pb|shop", "mysql|-hown|-P|1|-uroot|-pnew|copy"),
        ("tool|mysql://a:b@alias/shop", "tool|mysql://root:new@own:1/copy"),
        ("tool|mysql+pymysql://alias/shop", "tool|mysql+pymysql://root:new@own:1/copy"),
        ("tool|a:b@tcp(alias:9)/shop?x=1", "tool|root:new@tcp(own:1)/copy?x=1"),
    ],
)
def test_a_recorded_command_goes_to_another_server(text, wanted):
    original = MysqlOriginal(parse_url("mysql://a:b@db:3307/shop"), is_loose=True)
    assert original.redirect(text.replace("|", "\0"), COPY, "/").replace("\0", "|") == wanted
