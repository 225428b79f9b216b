import signal
import socket
import sys

import psycopg
import pytest
from project import is_alive, need, until

WEB = "services: {web: {run: 'python -u -m http.server ${WEB_PORT} --bind 127.0.0.1', ready: {http: /}, timeout: 60}}"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="bubblewrap exists only on Linux")


def test_services_are_steered_and_their_death_is_an_error(project):
    done = project.judge(r"""
        services:
          job:
            run: {cmd: 'trap "echo reloaded" HUP; sleep 0.1; echo $$ > pid; echo ready; while :; do sleep 0.02; done', shell: true}
            ready: {log: ready}
        tests:
          - name: a signal
            setup: [{service: {name: job, signal: HUP}}]
            eventually: 30s
            expect: {services: {job: {contains: reloaded}}}
          - name: a restart waits for the new one
            setup: [{remove_file: pid}, {service: {name: job, do: restart}}]
            run: cat pid
          - {name: stopped is not dead, setup: [{service: {name: job, do: stop}}], run: ls, teardown: [{service: {name: job, do: start}}]}
          - {name: the log is shown => failed, run: "false"}
          - {name: killed => error died, run: {cmd: 'kill -9 $(cat pid); sleep 0.5', shell: true}}
    """)
    assert "reloaded" in done.tests[3]["details"][0]["output"]["Log of job"]


@pytest.mark.parametrize(
    ("run", "ready", "cause"),
    [
        ("sh -c 'exit 3'", "{port: true}", "exit code 3"),
        ("sleep 600", "{file: up}", "up does not"),
        ("sleep 600", "{cmd: 'false'}", "its check"),
    ],
)
def test_a_service_that_never_gets_ready(project, run, ready, cause):
    project.judge(
        f"services: {{s: {{run: {run}, ready: {ready}, timeout: 1}}}}\ntests: [{{name: t => error {cause}, run: ls}}]"
    )


def test_a_suites_service_is_shared_and_ports_never_collide(project):
    project.write("specs/bintest.yaml", "services: {shared: {run: sleep 600}}")
    for number in range(6):
        project.spec(
            """
            services: {own: {run: sleep 600}}
            tests: [{name: t, run: {cmd: 'echo $OWN_PORT $SHARED_PORT >> $SPEC_DIR/ports; until [ $(wc -l < $SPEC_DIR/ports) = 12 ]; do sleep 0.02; done', shell: true}}]
        """,
            f"f{number}",
        )
    runs = [project.start("run", "-j", "6") for _ in range(2)]
    assert [project.finish(run).code for run in runs] == [0, 0]
    assert len(set(project.read("specs/ports").split())) == 12 + 2


def test_stubs(project):
    project.judge(r"""
        stubs: {gh: {stdout: "-100% '${who}'\\\n", stderr: no, exit: 3}}
        vars: {who: file}
        tests:
          - name: exact arguments and output
            run: {cmd: gh, args: ["", "a\nb", "%s"]}
            expect: {exit: 3, stdout: "-100% 'file'\\\n", stderr: "no", calls: {gh: [["", "a\nb", "%s"]]}}
          - name: calls at the same time, of this step only
            run: {cmd: 'big=$(seq 9000); for n in $(seq 30); do gh "$big" > /dev/null & done; wait', shell: true}
            expect: {calls: {gh: 30}}
          - {name: a test's own, stubs: {gh: {script: 'cat; echo "$1"'}}, run: {cmd: gh, args: [b], stdin: a}, expect: {stdout: "ab\n"}}
          - {name: parallel, parallel: true, matrix: {who: [a, b, c]}, run: gh, expect: {exit: 3, stdout: {contains: "'${who}'"}, calls: {gh: 1}}}
    """)


def test_terminals(project):
    project.judge(r"""
        tests:
          - {name: a fixed size and no lost output, run: {cmd: 'stty size; seq 3000 > /dev/tty', shell: true, tty: true}, expect: {stdout: {regex: '\A24 80\n(\d+\n){3000}\Z'}}}
          - {name: input ends, run: {cmd: wc, args: [-c], tty: true, stdin: ab}, expect: {stdout: {regex: '2\n\Z'}}}
          - name: the echo is no answer => failed waiting for /Ann/
            timeout: 1
            run: {cmd: sleep, args: ["600"], dialog: [{send: "Ann\n"}, {expect: Ann}]}
          - name: an answer after a password is no echo
            run: {cmd: 'stty -echo; echo ask; read x; echo $x', shell: true, dialog: [{expect: ask}, {send: "s3\n"}, {expect: s3}]}
          - name: a signal
            run: {cmd: echo up; exec sleep 600, shell: true, dialog: [{expect: up}, {signal: INT}]}
            expect: {signal: INT}
    """)


def test_the_clock_stands_still_but_sleeps_and_timeouts_do_not(project):
    need("faketime")
    project.judge(r"""
        clock: 2024-02-29 12:00:00+01:00
        tests:
          - name: frozen
            run: python -c "import time; t = time.monotonic(); time.sleep(0.2); print(time.time(), 0.2 <= time.monotonic() - t < 20)"
            expect: {stdout: "1709204400.0 True\n"}
          - {name: a test's own, clock: 1999-12-31, run: sh -c 'date +%F; echo $SOURCE_DATE_EPOCH', expect: {stdout: "1999-12-31\n946598400\n"}}
          - {name: hangs => failed timed out, timeout: 0.3, run: sleep 600}
    """)


@linux_only
def test_confinement_guards_and_all_else_still_works(project):
    need("bwrap", "faketime", "curl")
    project.write("specs/fixtures/crlf", b"#!/bin/sh\r\n", executable=True)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        project.env["OUR_PORT"] = str(listener.getsockname()[1])
        project.judge(
            f"\n            {WEB}"
            + r"""
            sandbox: {confine: true, network: false}
            databases: {default: {driver: postgres}, lite: {driver: sqlite}}
            stubs: {gh: {stdout: hi}}
            tests:
              - {name: inside, run: "touch a ${HOME}/b ${TMPDIR}/c ${LITE_DATABASE_PATH}"}
              - {name: outside, run: "touch ${SPEC_DIR}/escaped", expect: {exit: 1, stderr: {contains: Read-only}}}
              - {name: the test's own listener, run: "curl -m 9 http://127.0.0.1:${OUR_PORT}", expect: {exit: 7}}
              - {name: the file's service, run: "curl -f ${WEB_URL}/a"}
              - {name: its database, run: "psql ${DATABASE_URL} -c 'CREATE TABLE t ()'", expect: {sql: [{table_exists: t}]}}
              - {name: a code, run: sh -c 'exit 143', expect: {exit: 143}}
              - {name: a signal, run: sh -c 'kill $$', expect: {signal: TERM}}
              - {name: a stub, run: sh -c gh, expect: {stdout: hi, calls: {gh: 1}}}
              - {name: a terminal, run: {cmd: test -t 0, shell: true, tty: true}}
              - {name: the clock, clock: 2020-01-01, run: python -c 'import time; time.sleep(0.01); print(time.time())', expect: {stdout: "1577836800.0\n"}}
              - {name: a timeout => failed timed out, timeout: 0.3, run: sleep 600}
              - {name: no start => error cannot start, run: "${SPEC_DIR}/fixtures/crlf", expect: {exit: nonzero}}
        """
        )
    assert not (project.root / "specs/escaped").exists()


@pytest.mark.parametrize("bwrap", [None, "#!/bin/sh\necho no namespaces >&2; exit 1\n"])
def test_confinement_fails_closed(project, bwrap):
    project.env["PATH"] = str(project.root / "bin")
    if bwrap:
        project.write("bin/bwrap", bwrap, executable=True)
    project.judge(
        "sandbox: {confine: true}\ntests: [{name: t => error bubblewrap, run: '/bin/sh -c \": > $SPEC_DIR/ran\"'}]"
    )
    assert not (project.root / "specs/ran").exists()


def test_a_binary_is_built_once_and_not_by_validate(project):
    project.write(
        "specs/bintest.yaml",
        """
        binary:
          path: tool
          build: {cmd: 'echo built >> log; printf "#!/bin/sh\\necho 1.0" > tool; chmod +x tool', shell: true}
          version: {contains: "2.0"}
    """,
    )
    for name in "ab":
        project.spec("tests: [{name: t, run: '${BINARY}'}]", name)
    assert project.cli("validate").code == 0 and project.read("specs/log") == ""
    (warning,) = project.passes("-j", "2").report["warnings"]
    assert '"1.0"' in warning and project.read("specs/log") == "built\n"


def test_up_prints_working_variables_until_interrupted(project):
    project.spec("""
        databases: {default: {driver: postgres}}
        services: {s: {run: {cmd: 'echo $$ > $SPEC_DIR/pid; exec sleep 600', shell: true}}}
        teardown: [{run: 'touch ${SPEC_DIR}/down'}]
        tests: [{name: t, run: 'false'}]
    """)
    process = project.start("up", "specs/a.yaml")
    url = next(line for line in process.stdout if line.startswith("DATABASE_URL=")).partition("=")[2].strip("'\n")
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT 1").fetchone() == (1,)
    pid = until(lambda: project.read("specs/pid"))
    process.send_signal(signal.SIGINT)
    assert project.finish(process).code == 130 and (project.root / "specs/down").exists() and not is_alive(pid)


def test_a_restart_hides_no_crash_and_a_services_calls_count(project):
    project.judge("""
        stubs: {gh: {}}
        services:
          s: {run: {cmd: 'until [ -e go ]; do sleep 0.01; done; rm go; gh; echo called; until [ -e die ]; do sleep 0.01; done', shell: true}}
        tests:
          - name: with stubs of its own => failed 1 call
            stubs: {other: {}}
            run: {cmd: 'touch go; while [ -e go ]; do sleep 0.01; done; sleep 0.5', shell: true}
            expect: {calls: {gh: 0}}
          - name: crash => error died
            run: {cmd: touch die; sleep 0.5, shell: true}
            teardown: [{service: {name: s, do: restart}}]
          - {name: all is well again, run: ls}
    """)
