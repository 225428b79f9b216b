"""Servers that offer TLS, as Debian's do unasked. The fence reads what it can, and says what it cannot."""

import glob
import os
import subprocess
import tempfile
from pathlib import Path

import pytest
from conftest import Shop, UsersServer
from engines import MysqlShop, output_of, running_mysql
from fencing import DELETE, PROVIDED, allows, isolated, judge_each, python, refuses
from project import need, until

from bintest.sandbox.ports import Port

NOT_GUARDED = "is not guarded against a command that finds it by itself: TLS hides"


@pytest.fixture(scope="module")
def home():
    """A folder with a certificate, which a server can read."""
    need("openssl")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        output_of(
            [
                "openssl",
                "req",
                "-x509",
                "-newkey",
                "rsa:2048",
                "-nodes",
                "-subj",
                "/CN=db",
                "-keyout",
                "key",
                "-out",
                "cert",
            ],
            cwd=folder,
        )
        for path in (folder, f"{folder}/key", f"{folder}/cert") if os.geteuid() == 0 else ():
            os.chown(path, 65534, 65534)
        yield folder


@pytest.fixture(scope="module")
def server(home):
    """It takes no connection without TLS, and demands SCRAM of all but its superuser."""
    need(initdb := max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="postgresql"))
    options = {
        "cwd": home,
        "stdout": subprocess.DEVNULL,
        **({"user": 65534, "group": 65534} if os.geteuid() == 0 else {}),
    }
    subprocess.run(
        [initdb, "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "data"], check=True, **options
    )
    rules = "hostssl all postgres all trust\nhostssl all all all scram-sha-256\nlocal all all peer\n"
    Path(home, "data/pg_hba.conf").write_text(rules)
    port = Port()
    words = [
        f"{os.path.dirname(initdb)}/postgres",
        "-D",
        "data",
        "-F",
        "-h",
        "127.0.0.1",
        "-p",
        str(port.number),
        "-k",
        home,
    ]
    words += ["-l", f"--ssl_cert_file={home}/cert", f"--ssl_key_file={home}/key"]
    with open(f"{home}/log", "w") as log, subprocess.Popen(words, stderr=log, **options) as process:
        until(lambda: "ready to accept" in Path(log.name).read_text())
        yield UsersServer(port.number)
        process.send_signal(3)
    port.release()


@pytest.fixture
def shop(server, monkeypatch):
    # The psql of the other tests has no TLS.
    monkeypatch.setenv("PATH", f"/usr/bin:{os.environ['PATH']}")
    name = f"shop_{os.urandom(4).hex()}"
    server.sql(f"CREATE ROLE {name}_owner LOGIN CREATEDB PASSWORD 'walnut77'")
    server.sql(f"CREATE DATABASE {name} OWNER {name}_owner")
    shop = Shop.__new__(Shop)
    vars(shop).update(
        name=name, _server=server, url=f"postgresql://{name}_owner:walnut77@127.0.0.1:{server.port}/{name}"
    )
    server.sql(f"SET ROLE {name}_owner; CREATE TABLE customers AS VALUES (1), (2)", dbname=name)
    return shop


def connecting(project, url, code):
    """Only the program's own code shows that it demands TLS."""
    return python(project, f"import psycopg\nc = psycopg.connect('{url}', autocommit=True)\n{code}")


def test_a_client_that_prefers_tls_is_guarded_and_the_server_still_gets_tls(project, shop):
    big = "psql -Atc \"SELECT length('$(seq 20000)'), generate_series(1, 200000)\" | wc -l | grep -x 200000"
    assert (
        allows(
            project,
            isolated(shop.url),
            "psql -Atc 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()' | grep t",
            big,
        )
        == []
    )
    refuses(
        project,
        isolated(shop.url),
        f"psql {shop.url} -c '{DELETE}'",
        connecting(project, shop.url, f"c.execute('{DELETE}')"),
    )
    assert shop.is_whole


def test_a_client_that_demands_tls_does_not_reach_the_hosts_database(project, shop):
    project.env["DATABASE_URL"] = url = f"{shop.url}?sslmode=require"
    done = refuses(project, PROVIDED, f"psql {url} -c '{DELETE}'", connecting(project, url, f"c.execute('{DELETE}')"))
    assert shop.is_whole and all("TLS" in str(test["failures"]) for test in done.tests)


def test_a_visible_demand_for_another_database_goes_through_with_one_warning(project, shop, server):
    project.env["DATABASE_URL"] = shop.url
    scripts = [f"psql {server.url}?sslmode=require -c 'SELECT 1'", f"PGSSLMODE=require psql {server.url} -c 'SELECT 1'"]
    (warning,) = allows(project, PROVIDED, *scripts)
    assert NOT_GUARDED in warning


def test_the_demand_of_another_servers_url_lets_nothing_through(project, shop):
    wipe = connecting(project, shop.url, f"c.execute('{DELETE}')")
    refuses(project, isolated(shop.url), f"OTHER=postgres://db.invalid/a?sslmode=require {wipe}")
    assert shop.is_whole


def test_a_url_that_demands_tls_reaches_the_copy_with_a_warning(project, shop):
    head = isolated(url := f"{shop.url}?sslmode=require")
    (warning,) = allows(project, head, "psql $DATABASE_URL -c 'CREATE TABLE t ()'")
    assert NOT_GUARDED in warning
    refuses(project, head, f"psql {url} -c '{DELETE}'")
    assert shop.is_whole


def test_a_server_that_goes_by_the_user_at_its_socket_sees_the_commands_user(project, shop, server, home):
    if os.geteuid():
        pytest.skip("only root can start a command as another user")
    server.sql("CREATE ROLE nobody LOGIN")
    as_nobody = (
        f"setpriv --reuid=65534 --regid=65534 --clear-groups env -i {glob.glob('/usr/lib/postgresql/*/bin/psql')[0]}"
    )
    allows(project, isolated(shop.url), f"cd /; {as_nobody} -h {home} -p {server.port} -d postgres -c 'SELECT 1'")


@pytest.fixture(scope="module")
def mysql_with_tls(home):
    with running_mysql({"ssl_cert": f"{home}/cert", "ssl_key": f"{home}/key"}) as admin:
        yield admin


def test_mysql_is_guarded_within_tls_unless_the_certificate_is_to_be_checked(project, mysql_with_tls, home):
    shop = MysqlShop(mysql_with_tls)
    client = shop.spell(
        "mariadb --no-defaults --default-character-set=utf8mb4 --ssl -h 127.0.0.1 -P <PORT> -u <USER> '-p<PASSWORD>'"
    )
    shop.sql(shop.spell("ALTER USER <USER>@localhost REQUIRE SSL"))
    head, has_tls = isolated(f"{shop.url}?ssl-mode=required"), "-Ne \"SHOW STATUS LIKE 'Ssl_version'\" | grep TLS"
    assert (
        allows(
            project, head, f"{client} {has_tls}", f"{client} -Ne \"SELECT repeat('a', 3e6)\" | wc -c | grep -x 3000001"
        )
        == []
    )
    refuses(
        project,
        head,
        f"echo '{DELETE}' | {client} {shop.name}",
        f"{client} --ssl-ca={home}/cert {shop.name} -e '{DELETE}'",
    )
    (warning,) = allows(project, head, f"{client} --ssl-ca={home}/cert {has_tls}")
    assert NOT_GUARDED in warning and shop.is_whole
    checking = python(
        project,
        f"import pymysql; pymysql.connect(host='127.0.0.1', port={shop.port}, ssl_ca='{home}/cert', ssl_verify_cert=True)",
    )
    assert "its own TLS certificate" in judge_each(project, head, "failed", [checking]).out
