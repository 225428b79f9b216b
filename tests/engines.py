"""Each driver's own client, and a database of the user's on each, for the tests that hold on all of them."""

import contextlib
import os
import subprocess

import pytest
from project import need

from bintest.database.mysql.provided.build import MysqlBuild
from bintest.database.mysql.provided.installations import find_installations
from bintest.database.mysql.provided.server import Server
from bintest.database.mysql.provided.settings import data_folder_arguments
from bintest.database.registry import DRIVERS
from bintest.database.server_based.owner import folder_for_servers, server_owner
from bintest.sandbox.processes.interrupts import Deadline

# In a spec, a statement follows each of these.
CLIENTS = {
    "sqlite": "sqlite3 ${DATABASE_PATH}",
    "postgres": "psql -XAtq ${DATABASE_URL} -c",
    "mysql": "mariadb -N ${MYSQL_DATABASE} -e",
    "duckdb": "duckdb -list -noheader ${DATABASE_PATH} -c",
}
every_driver = pytest.mark.parametrize("driver", DRIVERS)


def need_engine(driver):
    need(CLIENTS[driver].split()[0])
    if driver == "mysql" and not find_installations():
        need("mariadbd")


def spelled(text, driver):
    """With the driver for DRIVER, its client for CLIENT, and its quotes for «a name»."""
    need_engine(driver)
    mark = "`" if driver == "mysql" else '"'
    text = text.replace("«", mark).replace("»", mark).replace("‹quote›", '"' if driver == "mysql" else '""')
    return text.replace("DRIVER", driver).replace("CLIENT", CLIENTS[driver])


@contextlib.contextmanager
def running_mysql(settings=None):
    """A server on loopback that no run under test has started."""
    need_engine("mysql")
    owner, deadline = server_owner("MySQL"), Deadline(timeout=120)
    folder = folder_for_servers(owner)
    build = MysqlBuild(find_installations()[0], data_folder_arguments({}), f"{folder.path}/build", owner, deadline)
    server = Server(build, settings or {}, f"{folder.path}/home", "of-the-admin")
    try:
        server.restore(None, (), deadline, is_new_use=True)
        yield server.admin
    finally:
        server.close()
        folder.remove()


class MysqlShop:
    """A database of the user's, whose owner may also make those that bintest names."""

    password = "pa55:w@rd/é"

    def __init__(self, admin):
        self.name = self.user = f"shop_{os.urandom(4).hex()}"
        self.port, self.socket, self._admin = admin.port, admin.socket, admin
        self.url = f"mysql://{self.user}:pa55%3Aw%40rd%2F%C3%A9@127.0.0.1:{self.port}/{self.name}"
        self.sql(
            rf"""CREATE DATABASE {self.name}; CREATE USER {self.user}@localhost IDENTIFIED BY '{self.password}';
            GRANT ALL ON {self.name}.* TO {self.user}@localhost; GRANT ALL ON `bintest\_%`.* TO {self.user}@localhost;
            CREATE TABLE {self.name}.customers (id integer PRIMARY KEY); INSERT INTO {self.name}.customers VALUES (1), (2)""",
            database="mysql",
        )

    def sql(self, text, database=None):
        words = [
            "mariadb",
            "--no-defaults",
            "--default-character-set=utf8mb4",
            "-N",
            "-S",
            self.socket,
            "-u",
            self._admin.user,
        ]
        return output_of(
            [*words, database or self.name], input=text, env={**os.environ, "MYSQL_PWD": self._admin.password}
        )

    def spell(self, text):
        for word in ("url", "port", "user", "name", "socket", "password"):
            text = text.replace(f"<{word.upper()}>", str(getattr(self, word)))
        return text

    @property
    def is_whole(self):
        return self.sql("SELECT count(*) FROM customers; SHOW TABLES") == "2\ncustomers"


class UsersDatabase:
    """It has the table `customers` with two rows. `client` is a shell's words, which a statement follows."""

    def __init__(self, driver, request, folder):
        need_engine(driver)
        self.template = ""
        if driver in ("sqlite", "duckdb"):
            path = folder / f"shop.{driver}"
            self.url, self.client = f"{driver}:{path}", CLIENTS[driver].replace("${DATABASE_PATH}", str(path))
            self.sql("CREATE TABLE customers (id integer PRIMARY KEY); INSERT INTO customers VALUES (1), (2)")
            return
        shop = request.getfixturevalue("shop" if driver == "postgres" else "mysql_shop")
        self.url, self.template = shop.url, f", template: {shop.name}"
        self.client = shop.spell(
            "psql -XAtq <URL> -c"
            if driver == "postgres"
            else "mariadb -N -h 127.0.0.1 -P <PORT> -u <USER> -p<PASSWORD> <NAME> -e"
        )

    def sql(self, text):
        return output_of(["sh", "-c", f'{self.client} "$0"', text])


def output_of(words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
