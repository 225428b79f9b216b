"""What a file, a suite or a snapshot holds is freed when that ends, and not only with the run."""

import gc
import subprocess
import sys
import weakref

import pytest

from bintest.database.server_based.pool import Pool
from bintest.engine.context.options import Options
from bintest.engine.context.session import Session
from bintest.engine.loader import load_plan
from bintest.engine.run import Run
from bintest.sandbox.processes.interrupts import Stop

INIT = "databases: {default: {driver: %s, isolation: per_test, init: [{load: {table: t, rows: [{n: 1}]}}]}}\n"
SNAPSHOT = "{sql: {statements: INSERT INTO t VALUES (2)}}, {db_snapshot: {name: s}}"


def counting(command):
    return f"""run: {{shell: true, cmd: '{command} | wc -l >> "$LOG"'}}"""


@pytest.fixture
def counts(project):
    project.env["LOG"] = str(project.root / "log")
    project.write("specs/bintest.yaml", "inherit_env: [LOG]\ntimeout: 30")
    return lambda: project.read("log").split()


@pytest.mark.parametrize(
    "runner",
    [("bintest", "run", "--repeat=2"), ("pytest", "--bintest", "-k", "not left_out", "-p", "bintest.pytest_plugin")],
)
def test_an_init_is_freed_with_its_file_or_suite(project, counts, runner):
    tests = f"tests: [{{name: t, {counting('ls -l /proc/$PPID/fd | grep /000')}}}]"
    for name in "abc":
        project.spec(INIT % "sqlite" + tests, f"files/{name}")
        project.write(f"specs/suites/{name}/bintest.yaml", INIT % "sqlite")
        project.spec(tests, f"suites/{name}/a")
        project.spec(tests, f"suites/{name}/left_out")
    project.env["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    subprocess.run([sys.executable, "-m", *runner], cwd=project.root, env=project.env, check=True, capture_output=True)
    assert len(set(counts())) == 1 and "0" not in counts(), counts()


def test_postgres_keeps_no_files_of_an_earlier_init_suite_or_snapshot(project, counts):
    # The socket of the server that this file has is in the folder of all of them.
    saved = counting("""find "$(psql -XAtc "SHOW unix_socket_directories")/.." -maxdepth 2 -regex ".*/[0-9]+" """)
    for name in "ab":
        project.write(f"specs/{name}/bintest.yaml", INIT % "postgres" + "setup: [{sql: {statements: CREATE ROLE r}}]")
        tests = f"tests: [{{name: t, matrix: {{n: [1, 2]}}, setup: [{SNAPSHOT}], {saved}}}]"
        project.spec(tests, f"{name}/a")
    project.passes()
    assert len(set(counts())) == 1, counts()


def test_a_file_that_has_ended_is_collected_though_it_has_few_objects(project, monkeypatch):
    plan = load_plan([str(project.spec(INIT % "sqlite" + "tests: [{name: t, run: 'true'}]"))])
    run = Run(plan, Options(), stop := Stop())
    gc.disable()
    try:
        scope = weakref.ref((file := run.file_run(plan.files[0])).enter())
        run.leave(file)
        run.release(plan.files[0])
        del file
        monkeypatch.setattr(run, "_next_collection", 0)
        run.file_run(plan.files[0])
        assert scope() is None
    finally:
        gc.enable()
        run.finish()
        stop.close()


def test_idle_servers_that_suit_no_spec_do_not_pile_up():
    class Server:
        def close(self):
            running.remove(self)

    class AnyPool(Pool):
        title = "any"

    running, session = [], Session(Options(), None, None)
    pool = AnyPool(session)
    for _ in range(10):
        running.append(server := Server())
        pool._servers.append(server)
        pool.take_back(server)
    assert len(running) == 3
    session.close()
    assert not running
