import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("project")

from project import Project, until  # noqa: E402

from bintest.database.postgres_binaries import mirror, wheel_folder  # noqa: E402
from bintest.sandbox.ports import Port  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")

# Every machine tests with the same PostgreSQL, and with this environment's programs.
os.environ["BINTEST_POSTGRES_BIN"] = wheel_folder()
os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), wheel_folder(), os.environ["PATH"]])


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


class UsersServer:
    def __init__(self, port):
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"

    def sql(self, text, **options):
        with psycopg.connect(self.url, autocommit=True, **options) as connection:
            cursor = connection.execute(text)
            return cursor.fetchall() if cursor.description is not None else None

    def databases(self):
        return {name for (name,) in self.sql("SELECT datname FROM pg_database")}


@pytest.fixture(scope="session")
def users_server():
    """A PostgreSQL on loopback that bintest did not start."""
    port = Port()
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        binaries, libraries = mirror(wheel_folder(), f"{home}/install")
        options = {"cwd": home, "env": {"LD_LIBRARY_PATH": libraries, "TZ": "UTC"}, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            os.chown(home, 65534, 65534)
            options.update(user=65534, group=65534)
        initdb = [f"{binaries}/initdb", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "data"]
        subprocess.run(initdb, check=True, **options)
        words = [f"{binaries}/postgres", "-D", "data", "-F", "-h", "127.0.0.1", "-p", str(port.number), "-k", home]
        with open(f"{home}/log", "w") as log, subprocess.Popen(words, stderr=log, **options) as server:
            until(lambda: "ready to accept" in Path(log.name).read_text())
            yield UsersServer(port.number)
            server.send_signal(3)
    port.release()


@pytest.fixture
def server(project, users_server):
    project.env["PG_URL"] = users_server.url
    return users_server
