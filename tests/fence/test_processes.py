"""The fence covers every process that bintest starts, at every layer, and whatever becomes of bintest."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from fencing import DELETE, PROVIDED, allows, isolated, program, python, refuses
from project import BINTEST, is_alive, need, until

PASSING = "tests: [{name: t, run: ls}]"
STOPPED = "the fence stopped it"


@pytest.fixture
def head(app_db):
    need("sqlite3")
    return isolated(f"sqlite:{app_db}")


@pytest.fixture
def wipe(project, app_db):
    return program(project, f"sqlite3 {app_db} '{DELETE}'; echo done", "wipe")


@pytest.mark.parametrize(
    ("suite", "spec"),
    [
        ("", "HEAD setup: [{run: WIPE}]\n" + PASSING),
        ("", "HEAD teardown: [{run: WIPE}]\n" + PASSING),
        ("", "INIT" + PASSING),
        ("INIT", PASSING),
        ("HEAD setup: [{run: WIPE}]", PASSING),
        ("HEAD teardown: [{run: WIPE}]", PASSING),
        ("HEAD template: [{run: WIPE}]", PASSING),
        ("", "HEAD binary: {path: /bin/ls, build: WIPE}\n" + PASSING),
        ("", "HEAD binary: {path: WIPE, version: {regex: .}}\n" + PASSING),
        ("", "HEAD require: [{cmd: WIPE}]\n" + PASSING),
        (
            "",
            "HEAD services: {s: {run: {cmd: sh, args: [-c, '$0; exec sleep 99', WIPE]}, ready: {log: done}}}\n"
            + PASSING,
        ),
        ("HEAD services: {s: {run: {cmd: sh, args: [-c, '$0; exec sleep 99', WIPE]}, ready: {log: done}}}", PASSING),
        ("", "HEAD services: {s: {run: sleep 99, ready: {cmd: WIPE}}}\n" + PASSING),
        ("", "HEAD tests: [{name: t, stubs: {s: {script: WIPE}}, run: s}]"),
        ("", "HEAD tests: [{name: t, run: {cmd: WIPE, tty: true}}]"),
        ("", "HEAD tests: [{name: t, run: WIPE, xfail: known, expect: {exit: 1}}]"),
        ("", "HEAD tests: [{name: t, run: WIPE, eventually: 1s}]"),
        ("", "HEAD tests: [{name: t, retry: 2, run: {cmd: sh, args: [-c, 'test -e ran || $0; touch ran', WIPE]}}]"),
        ("", "HEAD sandbox: {confine: true, network: false}\ntests: [{name: t, run: WIPE}]"),
        ("HEAD transcripts: ['*.t']", PASSING),
    ],
)
def test_every_layer_is_behind_the_fence(project, head, wipe, suite, spec):
    def filled(text):
        return (
            text.replace("INIT", head.replace("}}", ", init: [{run: WIPE}]}}"))
            .replace("HEAD ", head)
            .replace("WIPE", wipe)
        )

    need("bwrap")
    project.write("specs/bintest.yaml", "timeout: 30\n" + filled(suite))
    project.write("specs/b.t" if "transcripts" in suite else "unused", f"  $ {wipe} 2> /dev/null\n  done\n".encode())
    project.spec(filled(spec))
    done = project.run()
    assert done.code == 1 and any(
        each["status"] == "error" and STOPPED in str(each["failures"]) for each in done.tests
    ), done.text


def test_a_suites_setup_cannot_reach_the_hosts_database_that_its_files_replace(project, shop):
    project.env["DATABASE_URL"] = shop.url
    project.write("specs/bintest.yaml", f"setup: [{{run: {program(project, f'psql {shop.url} -c {DELETE!r}')}}}]")
    project.judge(PROVIDED + f"tests: [{{name: t => error {STOPPED}, run: ls}}]")
    assert shop.is_whole


def test_a_suites_setup_may_build_what_its_files_copy_and_no_other_original(project, shop):
    project.write("specs/bintest.yaml", f"setup: [{{run: {program(project, f'psql {shop.url} -c {DELETE!r}')}}}]")
    project.judge(isolated(shop.url) + f"tests: [{{name: t => error {STOPPED}, run: ls}}]")
    assert shop.is_whole
    project.judge(isolated(shop.url, f", template: {shop.name}") + PASSING)
    assert not shop.is_whole


@pytest.mark.parametrize(
    "key",
    [
        "teardown: [{run: WIPE}]",
        "services: {s: {run: {cmd: sh, args: [-c, '$0; exec sleep 99', WIPE]}, ready: {log: done}}}",
    ],
)
@pytest.mark.parametrize("is_file", [False, True])
def test_a_suites_teardown_and_services_cannot_change_what_its_files_copy(project, shop, head, wipe, key, is_file):
    if not is_file:
        head, wipe = (
            isolated(shop.url, f", template: {shop.name}"),
            program(project, f"psql {shop.url} -c '{DELETE}'; echo done"),
        )
    project.write(
        "specs/bintest.yaml", "setup: [{run: ls}]\n" * (is_file or "services" in key) + key.replace("WIPE", wipe)
    )
    project.spec(head + PASSING)
    assert STOPPED in project.run().out and shop.is_whole


def test_a_suites_teardown_may_remove_the_file_that_its_setup_has_built(project):
    need("sqlite3")
    seed = project.write("seed.db", b"")
    build, remove = (
        program(project, f"sqlite3 {seed} 'CREATE TABLE t (a)'", "build"),
        program(project, f"rm {seed}", "remove"),
    )
    project.write("specs/bintest.yaml", f"setup: [{{run: {build}}}]\nteardown: [{{run: {remove}}}]")
    allows(project, isolated("sqlite:${SPEC_DIR}/../seed.db"), "sqlite3 $DATABASE_PATH 'DROP TABLE t'")
    assert not seed.exists()


def test_a_daemon_is_guarded_after_its_command_has_ended(project, head, app_db):
    script = f"until test -e go; do sleep 0.01; done; rm {app_db}; touch tried"
    daemon = program(project, f"setsid -f env -i sh -c '{script}' > /dev/null 2>&1")
    project.judge(
        head
        + f"""tests:
  - {{name: starts it, run: {daemon}}}
  - {{name: later => error background process of this command tried to remove, run: 'sh -c "touch go; until test -e tried; do sleep 0.01; done"'}}
  - {{name: after that, run: ls}}"""
    )


def test_what_a_service_tries_as_it_stops_is_reported(project, head, app_db):
    service = program(project, f"trap 'rm {app_db}; exit' TERM; echo up; while :; do sleep 0.05; done")
    project.spec(head + f"services: {{s: {{run: {service}, ready: {{log: up}}}}}}\n" + PASSING)
    done = project.run()
    assert done.statuses == ["passed", "error"] and STOPPED in done.text


def test_of_parallel_tests_only_the_guilty_one_is_red(project, head, wipe):
    tests = [{"name": f"t{n}", "parallel": True, "run": "sleep 0.05"} for n in range(8)]
    tests.insert(4, {"name": f"guilty => error {STOPPED}", "parallel": True, "run": wipe})
    project.judge(f"{head}tests: {json.dumps(tests)}")


def test_a_server_is_guarded_under_confinement(project, shop, users_server):
    need("bwrap")
    folder = users_server.sql("SHOW unix_socket_directories")[0][0]
    project.env["DATABASE_URL"] = shop.url
    by_socket = shop.spell(f"psql -h {folder} -p <PORT> -U <USER> <NAME> -c")
    refuses(project, PROVIDED + "sandbox: {confine: true}", f"psql {shop.url} -c '{DELETE}'")
    refuses(project, PROVIDED + "sandbox: {network: false}", f"{by_socket} '{DELETE}'")
    allows(
        project,
        PROVIDED + "sandbox: {network: false}",
        f"{by_socket} 'TABLE customers'",
        f"! psql {shop.url} -c 'SELECT 1'",
    )
    assert shop.is_whole


def test_record_and_audit_are_behind_the_fence(project, shop, head, wipe):
    project.write("settings.yaml", shop.spell("host: 127.0.0.1\nport: <PORT>\nuser: <USER>\ndatabase: <NAME>\n"))
    words = "$(sed 's/host:/-h/; s/port:/-p/; s/user:/-U/; s/database:/-d/' settings.yaml)"
    program(project, f"psql {words} -c '{DELETE}'")
    done = project.cli("record", "specs/r.yaml", "--database", shop.url, "--input", "settings.yaml", "--", "bin/app")
    assert (
        done.code == 2
        and f"{STOPPED}; give the program ${{DATABASE_URL}}" in done.text
        and shop.is_whole
        and not project.read("specs/r.yaml")
    )
    project.spec(head + f'tests: [{{name: t, run: {wipe}, expect: {{stdout: "done\\n"}}}}]')
    assert project.cli("audit", "--deep", "--fix").code == 1


def test_record_says_that_the_command_reads_the_original(project, shop):
    program(project, "psql $(head -3 settings.yaml) -d $(tail -1 settings.yaml | rev) -c 'TABLE customers'")
    project.write("settings.yaml", shop.spell("--host=127.1\n-p <PORT>\n-U <USER>\n") + shop.name[::-1])
    done = project.cli("record", "specs/r.yaml", "--database", shop.url, "--input", "settings.yaml", "--", "bin/app")
    assert done.code == 0 and f"reads the database '{shop.name}'" in done.text, done.text


def inner_run(project, name, head, *scripts):
    """A shell's words that run a spec in an inner bintest, and print the status of each of its tests."""
    tests = [{"name": f"t{n}", "run": program(project, script, f"{name}{n}")} for n, script in enumerate(scripts)]
    spec = project.write(f"inner/{name}.yaml", f"version: 1\ntimeout: 60\n{head}tests: {json.dumps(tests)}\n")
    statuses = "import json, sys; r = json.load(sys.stdin); print(*(t['status'] for t in r['results'][0]['tests']), *r['warnings'])"
    return f'{" ".join(BINTEST)} run {spec} -o json | {sys.executable} -c "{statuses}"'


def test_bintest_within_bintest_guards_the_originals_of_both(project, shop, head, app_db):
    on_the_server, count = f"psql {shop.url} -c '{DELETE}'", f"sqlite3 {app_db} 'SELECT count(*) FROM customers'"
    files = inner_run(project, "files", head, f"sqlite3 {app_db} '{DELETE}'", count, "echo > a")
    server = inner_run(project, "server", isolated(shop.url), on_the_server, "psql -c 'CREATE TABLE t ()'")
    third = inner_run(project, "third", isolated(shop.url), f'test "$({files})" = "error passed passed"', on_the_server)
    allows(project, isolated(shop.url), f'test "$({files})" = "error passed passed"')
    allows(project, head, f'test "$({server})" = "error passed"', f'test "$({third})" = "passed error"')
    refuses(project, isolated(shop.url), inner_run(project, "outer", head, on_the_server))
    assert shop.is_whole


@pytest.mark.parametrize("is_inner", [False, True])
def test_if_bintest_dies_no_command_goes_on_unguarded_or_hangs(project, shop, app_db, is_inner):
    """The watchdog is killed first, so that the command lives to try."""
    project.env["DATABASE_URL"] = shop.url
    log, go = project.root / "log", project.root / "go"
    script = f"""exec >> {log} 2>&1; echo $PPID $$; until test -e {go}; do sleep 0.01; done
        rm {app_db}; psql {shop.url} -c '{DELETE}'; echo over"""
    head = isolated(f"sqlite:{app_db}")
    if is_inner:
        head, script = (
            isolated(f"sqlite:{project.write('other.db', b'')}"),
            f"{inner_run(project, 'inner', head, script)}; sleep 99",
        )
    project.spec(f"{head}tests: [{{name: t, run: {program(project, script)}}}]")
    run = project.start("run")
    runner, command = until(lambda: project.read("log").split())
    watchdogs = subprocess.check_output(["pgrep", "-P", runner, "-f", "bintest-watchdog"], text=True).split()
    for pid in (*watchdogs, runner):
        os.kill(int(pid), signal.SIGKILL)
    until(lambda: not is_alive(runner))
    go.touch()
    until(lambda: "over" in project.read("log") and not is_alive(command))
    run.terminate()
    run.communicate()
    assert shop.is_whole and "not implemented" in project.read("log")


def test_a_spec_with_no_original_has_no_filter_and_imports_no_fence(project):
    project.env.pop("DATABASE_URL", None)
    project.env["PYTHONVERBOSE"] = "1"
    own = subprocess.check_output(["grep", "Seccomp", "/proc/self/status"], text=True)
    test = {"name": "t", "run": "grep Seccomp /proc/self/status", "expect": {"stdout": own}}
    done = project.judge(f"databases: {{default: {{driver: sqlite}}}}\ntests: [{json.dumps(test)}]")
    assert (
        "import 'bintest.engine" in done.err
        and "bintest.sandbox.fence" not in done.err
        and "supervisor" not in done.err
    )


def under_filter(project, rules):
    """The words that run a program under a filter which some other supervisor has installed."""
    code = f"""
        import errno, os, sys
        from bintest.sandbox.supervisor.filters import Rule, compile_filter
        from bintest.sandbox.supervisor.seccomp import SeccompListener
        from bintest.sandbox.supervisor.tables import MACHINE
        os.set_inheritable(SeccompListener(compile_filter([{rules}], MACHINE)).descriptor, {"error" not in rules})
        os.execv(sys.argv[1], sys.argv[1:])
    """
    return python(project, code, "filter").split()


@pytest.mark.parametrize(
    ("rules", "why"), [("Rule(call='seccomp', error=errno.EINVAL)", "Linux 5.9"), ("", "another program")]
)
def test_where_there_can_be_no_fence_one_line_says_so(project, head, rules, why):
    (warning,) = allows(project, head, "true", "echo > a", prefix=under_filter(project, rules))
    assert "the file app.db is not guarded" in warning and why in warning and "fence: false" in warning
    assert allows(project, head + "sandbox: {fence: false}", "true", prefix=under_filter(project, rules)) == []


def test_a_server_is_guarded_where_a_processs_socket_cannot_be_borrowed(project, shop):
    """As under Docker's default profile."""
    prefix = under_filter(project, "Rule(call='pidfd_getfd', error=errno.EPERM)")
    allows(project, isolated(shop.url), "psql -c 'CREATE TABLE t ()'", prefix=prefix)
    refuses(project, isolated(shop.url), f"psql {shop.url} -c '{DELETE}'", prefix=prefix)
    assert shop.is_whole


def test_a_socket_keeps_its_options_and_its_place_in_an_epoll_set(project, shop):
    code = f"""
        import select, socket
        client, waiter = socket.socket(), select.epoll()
        client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        client.setblocking(False)
        waiter.register(client, select.EPOLLIN)
        client.connect_ex(("127.0.0.1", {shop.port}))
        client.send(bytes.fromhex("0000000804d2162f"))
        assert waiter.poll(20) and client.recv(1) == b"N" and client.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        datagrams = socket.socket(type=socket.SOCK_DGRAM)
        datagrams.connect(("127.0.0.1", {shop.port}))
        assert datagrams.getpeername()[1] == {shop.port}
    """
    allows(project, isolated(shop.url), python(project, code))


def test_a_32_bit_call_is_not_guarded_and_the_report_says_so(project, head):
    need("cc")
    source = project.write(
        "old.c", 'int main(void) { long pid = 20; __asm__ volatile ("int $0x80" : "+a"(pid)); return pid < 1; }'
    )
    is_built = not subprocess.run(["cc", "-o", project.root / "old", source]).returncode
    if not is_built or subprocess.run([project.root / "old"]).returncode:
        pytest.skip("this machine has no 32-bit calls")
    (warning,) = allows(project, head, str(project.root / "old"))
    assert "'old' is a program for another processor" in warning


def without(capability):
    """The words that run a program as root would if it lacked this capability, and so as anyone else does."""
    return ["setpriv", f"--bounding-set=-{capability}", f"--inh-caps=-{capability}"] * (os.geteuid() == 0)


def test_a_process_that_hides_its_memory_gives_a_warning(project, head):
    closed = python(project, "import ctypes; ctypes.CDLL(None).prctl(4, 0, 0, 0, 0); open('a', 'w')")
    (warning,) = allows(project, head, closed, prefix=without("sys_ptrace"))
    assert "memory bintest may not read" in warning


def test_the_failure_of_a_setuid_program_names_the_key(project, head):
    os.chmod(shutil.copy(shutil.which("false"), project.root / "privileged"), 0o4755)
    project.spec(f"{head}tests: [{{name: a, run: {project.root}/privileged}}, {{name: b, run: 'false'}}]")
    tests = project.run(prefix=without("sys_admin")).tests
    assert ["fence: false" in json.dumps(test) for test in tests] == [True, False]
