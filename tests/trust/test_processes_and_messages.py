"""The clock, signals and timeouts do what they say, and a message leads to its cause."""

import json
import os
import re
import signal
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest
from project import need, until

import bintest
from bintest.sandbox.processes import readiness

WAITS = """
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>
static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec + t.tv_nsec / 1e9; }
static struct timespec soon(clockid_t id) {
    struct timespec t; clock_gettime(id, &t);
    t.tv_nsec += 200000000; t.tv_sec += t.tv_nsec / 1000000000; t.tv_nsec %= 1000000000;
    return t;
}
int main(void) {
    sem_t semaphore; sem_init(&semaphore, 0, 0);
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; pthread_mutex_lock(&mutex);
    for (int way = 0; way < 5; way++) {
        clockid_t id = way < 3 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
        pthread_condattr_t options; pthread_condattr_init(&options); pthread_condattr_setclock(&options, id);
        pthread_cond_t condition; pthread_cond_init(&condition, &options);
        double began = now();
        struct timespec until = soon(id);
        if (way < 2) sem_timedwait(&semaphore, &until);
        else if (way < 4) pthread_cond_timedwait(&condition, &mutex, &until);
        else clock_nanosleep(id, TIMER_ABSTIME, &until, NULL);
        printf("%d ", now() - began > 0.15);
        pthread_cond_destroy(&condition);
    }
    printf("%ld", (long) time(NULL));
}
"""


@pytest.mark.parametrize("flags", [[], ["-fsanitize=address"]])
def test_timed_waits_last_their_time_under_a_frozen_clock(project, flags):
    need("faketime", "cc")
    subprocess.run(
        ["cc", *flags, "-pthread", "-o", project.root / "waits", project.write("waits.c", WAITS)], check=True
    )
    project.judge("""
        binary: ../waits
        env: {ASAN_OPTIONS: detect_leaks=0}
        tests:
          - {name: past, clock: 2020-01-01, run: "${BINARY}", expect: {stdout: 1 1 1 1 1 1577836800}}
          - {name: future, clock: 2090-01-01, run: "${BINARY}", expect: {stdout: 1 1 1 1 1 3786912000}}
          - {name: another zone, clock: 2024-02-29 12:00:00, env: {TZ: JST-9}, run: sh -c 'date -u +%H; date +%H', expect: {stdout: "12\\n21\\n"}}
          - {name: said => failed stands still, clock: 2020-01-01, timeout: 0.2, run: sleep 600}
    """)


def test_a_clock_that_falls_short_says_so(project):
    need("faketime")
    (folder := project.root / "no preloading").mkdir()
    project.env["TMPDIR"] = str(folder)
    done = project.judge("clock: 2020-01-01\ntests: [{name: t, run: date +%Y, expect: {stdout: {contains: 2020}}}]")
    assert "semaphores" in done.report["warnings"][0]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")
def test_a_dialogs_signal_waits_for_the_read_but_not_for_a_busy_program(project):
    ask = "import signal, sys, time; signal.signal(2, signal.SIG_IGN); print('Sure?', flush=True); began = time.process_time()\nwhile time.process_time() < began + 0.004: pass\nsignal.signal(2, signal.SIG_DFL); sys.stdin.read()"
    project.judge(f"""
        tests:
          - {{name: asks, run: {{cmd: python, args: [-c, {json.dumps(ask)}], dialog: [{{expect: Sure}}, {{signal: INT}}]}}, expect: {{signal: INT}}}}
          - {{name: busy, run: {{cmd: 'echo go; while :; do :; done', shell: true, dialog: [{{expect: go}}, {{signal: INT}}]}}, expect: {{signal: INT}}}}
          - {{name: no Enter => failed newline, timeout: 0.5, run: {{cmd: cat, dialog: [{{send: y}}, {{expect: done}}]}}}}
    """)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")
def test_two_ticks_that_come_of_rounding_do_not_make_a_program_busy(project, monkeypatch):
    real, ticks = readiness.activity_of, iter([0])
    monkeypatch.setattr(readiness, "activity_of", lambda *given: real(*given).replace(ticks=next(ticks, 2)))
    ask = "import signal, sys, time; signal.signal(2, signal.SIG_IGN); print('Sure?', flush=True); began = time.process_time()\nwhile time.process_time() < began + 0.03: pass\nsignal.signal(2, signal.SIG_DFL); sys.stdin.read()"
    run = {"cmd": sys.executable, "args": ["-c", ask], "dialog": [{"expect": "Sure"}, {"signal": "INT"}]}
    spec = project.spec(f"tests: [{{name: asks, run: {json.dumps(run)}, expect: {{signal: INT}}}}]")
    monkeypatch.chdir(project.root)
    assert bintest.run(spec).exit_code == 0


def test_a_regex_in_a_json_path_obeys_the_timeout(project):
    project.judge(r"""
        tests:
          - name: t => failed timed out
            timeout: 1
            run: echo '["the connection to the primary database server was refused by the remote host!"]'
            expect: {stdout: {json_path: {"$[?match(@, '([a-z]|[a-z0-9 ])+')]": x}}}
          - name: and means what it should
            run: {cmd: cat, stdin: '["a.c", "abc", "a\rc", "abcd", 1]'}
            expect: {stdout: {json_path: {"$[?match(@, 'a.c')]": [a.c, abc], "$[?search(@, '[.]|d')]": [a.c, abcd]}}}
    """)


def test_a_report_to_a_fifo_is_read_or_given_up(project):
    os.mkfifo(project.root / "report")
    project.spec("tests: [{name: t, run: 'touch ${SPEC_DIR}/ran'}]")
    process = project.start("run", "--report", "json=report")
    until((project.root / "specs/ran").exists)
    process.send_signal(signal.SIGTERM)
    assert project.finish(process).code == 143
    done = project.cli("run", "--report", "json=report", "--timeout-scale", "0.1")
    assert done.code == 1 and "nothing read it" in done.err
    process = project.start("run", "--report", "json=report")
    assert json.loads(project.read("report"))["ok"] and project.finish(process).code == 0


def test_a_scripts_shebang_chooses_its_shell(project):
    project.write("specs/bintest.yaml", 'scripts: ["*.sh"]')
    project.write("specs/a.sh", '#!/usr/bin/env bash\nwords=(a b)\ntest "${words[1]}" = b\n')
    project.write("specs/b.sh", "#!/bin/bash\nfalse\ntrue\n")
    assert project.run().statuses == ["passed", "failed"]


def test_the_whole_of_bubblewraps_refusal_is_shown_with_what_to_do(project):
    project.write("bin/bwrap", "#!/bin/sh\nprintf 'bwrap: '; sleep 0.1; echo uid map: Permission denied; exit 1", True)
    project.env["PATH"] = f"{project.root}/bin:{project.env['PATH']}"
    done = project.judge("sandbox: {confine: true}\ntests: [{name: t => error uid map, run: ls}]")
    assert "apparmor_restrict_unprivileged_userns" in done.out


def test_ci_servers_get_paths_from_the_top_and_plain_decimals(project):
    project.write("cli/specs/a.yaml", "version: 1\ntests: [{name: t, run: 'false'}]")
    project.write("cli/specs/b.yaml", "version: 1\ntests: [{name: t, skip: later, run: ls}]")
    done = project.cli("run", "-o", "github", "--report", "junit=r.xml", prefix=["env", "-C", "cli"])
    assert done.out.startswith("::error file=cli/specs/a.yaml,")
    times = [node.get("time", "0") for node in ET.fromstring(project.read("cli/r.xml")).iter()]
    assert all(re.fullmatch(r"\d+(\.\d+)?", each) for each in times), times


@pytest.mark.parametrize(
    "place",
    ["setup: [{sql: {database: billing, statements: SELECT 1}}]", "expect: {changes: {database: billing, tables: {}}}"],
)
def test_a_connection_error_names_the_database(project, place):
    project.spec(f"""
        databases: {{billing: {{driver: postgres, url: "postgres://ann:walnut77@127.0.0.1:1/shop"}}}}
        tests: [{{name: t, run: ls, {place}}}]
    """)
    assert "Database: billing (postgres://ann:****@127.0.0.1:1/shop)" in project.cli("run").out


def test_what_a_report_shows_can_be_expected(project):
    test = "tests: [{name: t, run: printenv HOME TMPDIR, expect: {stdout: TEXT}}]"
    project.spec(test.replace("TEXT", '"${HOME}"'))
    (detail,) = project.run().tests[0]["details"]
    assert "write ${SANDBOX_HOME}" in detail["message"]
    project.judge(test.replace("TEXT", json.dumps(detail["actual"])))


def test_the_number_of_cut_lines_is_the_number_not_shown(project):
    project.spec("tests: [{name: t, run: seq 5000, expect: {exit: 1}}]")
    assert "cut 4,960 lines" in project.cli("run").out


@pytest.mark.parametrize(
    ("test", "advice"),
    [
        ("run: ls\n    expect: {stdout: {matches: x}}", "did you mean 'regex'"),
        ("run: ls\n    expect: {exit_code: 1}", "did you mean 'exit'"),
        ("run: [ls, -l]", "args: [...]"),
        ("run: ${BINARY} --help", "'binary'"),
        ("run: ls\n    expect:\n      stdout: |\n        \tx", "|2"),
        ("run: ls\nservices: {web: {run: ls, ready: {port: 8080}}}", "${<NAME>_PORT}"),
        ("run: ls\n    expect: {changes: {files: {added: [~/x]}}}", "under 'home'"),
    ],
)
def test_a_common_slip_gets_the_right_advice(project, test, advice):
    project.write("specs/a.yaml", f"version: 1\ntests:\n  - name: t\n    {test}\n".encode())
    done = project.cli("run")
    assert done.code and advice in done.out, done.text


def test_a_toml_number_may_have_a_plus_sign(project):
    project.write("specs/a.toml", 'version = 1\n[[tests]]\nname = "t"\nrun = "echo 1.5"\nexpect.stdout.json = +1.5\n')
    project.passes()


def test_the_schema_says_what_a_spec_has_to_spell(project):
    schema = project.cli("schema").out
    facts = [
        "[UUID]",
        "[TIMESTAMP]",
        "[DURATION]",
        "$${",
        "** crosses",
        "LANG=",
        "_DATABASE_URL",
        "PGHOST",
        "TMPDIR are not",
    ]
    assert [fact for fact in facts if fact not in schema] == []
