import os
import signal
import subprocess
import sys

import pytest
from project import REPOSITORY, is_alive, need, until

from bintest import limits
from bintest.sandbox.processes import process_table, quick_process
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import run_piped
from bintest.sandbox.processes.process import Launch
from bintest.sandbox.processes.process_tree import ProcessTree

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can follow a daemon")
SLEEPER = """
    teardown: [{run: 'touch ${SPEC_DIR}/down'}]
    tests:
      - {name: waits, run: {cmd: 'echo $$ > "$SPEC_DIR/pid"; exec sleep 600', shell: true}}
      - {name: later, run: ls}
"""


def test_streams_and_endings(project):
    project.write("specs/fixtures/big", b"x" * 3_000_000)
    project.write("specs/fixtures/bare", "echo hi\n", executable=True)
    project.write("specs/fixtures/crlf", b"#!/bin/sh\r\n", executable=True)
    project.judge(r"""
        tests:
          - name: input is fed while both outputs drain
            run: {cmd: tee /dev/stderr, shell: true, stdin: {file: fixtures/big}}
            expect: {stdout: {snapshot: fixtures/big}, stderr: {snapshot: fixtures/big}}
          - {name: input may go unread, run: {cmd: "true", stdin: {file: fixtures/big}}}
          - name: a background child neither delays the step nor dies of writing
            steps:
              - run: {cmd: '(until [ -e go ]; do sleep 0.01; done; seq 100000; touch done) & echo early', shell: true}
                expect: {stdout: "early\n"}
              - {run: touch go, eventually: 30s, expect: {files: [{path: done, exists: true}]}}
          - {name: 130 is a result, run: sh -c 'exit 130', expect: {exit: 130}}
          - {name: so is 255, run: sh -c 'exit 255', expect: {exit: 255}}
          - {name: a crash is not nonzero => failed SIGSEGV, run: sh -c 'kill -SEGV $$', expect: {exit: nonzero}}
          - {name: no stray descriptor, run: "sh -c 'for n in 3 4 5 6 7 8 9; do ! (: <&$n) || exit; done'"}
          - {name: invalid bytes differ => failed, run: printf '\377', expect: {stdout: "\uFFFD"}}
          - {name: no first line => error without a, run: "${SPEC_DIR}/fixtures/bare", expect: {exit: nonzero}}
          - {name: line ends => error CRLF, run: "${SPEC_DIR}/fixtures/crlf", expect: {exit: nonzero}}
          - {name: folder => error working folder, run: {cmd: ls, cwd: gone}}
          - {name: nul => error NUL, run: {cmd: echo, args: ["a\0"]}}
          - {name: flood => error limit, run: "yes"}
          - name: runaway regex => failed timed out
            timeout: 1
            run: {cmd: printf, args: ["%060dx", "0"], timeout: 30}
            expect: {stdout: {regex: '^(0|00|\d)+$'}}
          - {name: a program of the host keeps its own prefix, run: python -c 'import bintest'}
    """)


def test_a_child_starts_with_default_signals(project):
    def ignore_and_block():
        for number in (signal.SIGHUP, signal.SIGQUIT, signal.SIGCHLD):
            signal.signal(number, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])

    body = """
        tests:
          - {name: hup, run: sh -c 'kill -HUP $$', expect: {signal: HUP}}
          - {name: pipe, run: sh -c 'kill -PIPE $$', expect: {signal: PIPE}}
          - {name: usr1, run: sh -c 'kill -USR1 $$', expect: {signal: USR1}}
          - {name: status, run: sh -c 'exit 4', expect: {exit: 4}}
    """
    project.judge(body, preexec_fn=ignore_and_block)


@linux_only
def test_no_daemon_outlives_its_timeout_or_its_sandbox(project):
    daemon = '(setsid env -i /bin/sh -c \'trap "" TERM; echo $$ > $0; exec sleep 600\' "$SPEC_DIR/$1" &)'
    project.write(
        "specs/fixtures/daemon", f'sleep 0.1; {daemon}; until [ -s "$SPEC_DIR/$1" ]; do sleep 0.01; done; sleep $2'
    )
    project.judge("""
        tests:
          - {name: leaves one, run: "sh ${SPEC_DIR}/fixtures/daemon first 0"}
          - {name: hangs => failed timed out, timeout: 2, run: "sh ${SPEC_DIR}/fixtures/daemon second 600"}
          - name: the timeout took only its own
            run: {cmd: 'cd $SPEC_DIR; for f in first second; do ps -o stat= -p $(cat $f) | grep -c ^S; done; true', shell: true}
            expect: {stdout: "1\\n0\\n"}
    """)
    assert not is_alive(project.read("specs/first"))


@linux_only
def test_a_file_of_proc_is_read_whole_and_is_empty_once_its_process_is_gone():
    with subprocess.Popen(["/bin/cat"], stdin=subprocess.PIPE, env={"LONG": "x" * 100_000, "LAST": "1"}) as process:
        path = f"/proc/{process.pid}/environ"
        assert until(lambda: process_table.read_proc(path)).endswith(b"LAST=1\0")
    assert process_table.read_proc(path) == b""


def test_without_proc_or_pidfd_a_timeout_still_ends_the_tree(tmp_path, monkeypatch):
    need("ps")
    monkeypatch.setattr(process_table, "HAS_PROC", False)
    monkeypatch.setattr(quick_process, "IS_AVAILABLE", False)
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    launch = Launch(program="/bin/sh", words=["sh", "-c", "sleep 600 & echo $!; wait"], env=os.environ, cwd="/")
    outcome = run_piped(launch, ProcessTree(1, str(tmp_path)), Deadline(timeout=1))
    assert outcome.cause == "timed out after 1s" and not is_alive(outcome.stdout)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_an_interrupt_ends_commands_tears_down_and_reports(project, number, jobs):
    project.spec(SLEEPER)
    project.spec("tests: [{name: t, run: sleep 600}]", "b")
    process = project.start("run", "-o", "json", "-j", jobs)
    pid = until(lambda: project.read("specs/pid"))
    process.send_signal(number)
    done = project.finish(process)
    assert done.code == 128 + number and done.statuses[:2] == ["error", "skipped"] and not done.report["ok"]
    assert (project.root / "specs/down").exists() and not is_alive(pid) and not list(project.tmp.iterdir())


def test_a_second_interrupt_leaves_a_hanging_teardown(project):
    project.spec(
        SLEEPER.replace(
            "'touch ${SPEC_DIR}/down'", "{cmd: 'sleep 0.1; echo $$ > $SPEC_DIR/down; sleep 600', shell: true}"
        )
    )
    process = project.start("run")
    until(lambda: project.read("specs/pid"))
    process.send_signal(signal.SIGINT)
    teardown = until(lambda: project.read("specs/down"))
    process.send_signal(signal.SIGINT)
    assert project.finish(process).code == 130
    until(lambda: not is_alive(teardown))


def test_after_a_kill_nothing_runs_on_and_only_dead_runs_are_swept(project):
    project.spec("tests: [{name: t, run: ls}]", "quick")
    project.passes("specs/quick.yaml", "--keep")
    (project.tmp / "bintest-0badf00d").mkdir()
    staying = set(project.tmp.iterdir())
    project.spec(SLEEPER)
    process = project.start("run", "specs/a.yaml", stdout=subprocess.DEVNULL)
    pid = until(lambda: project.read("specs/pid"))
    project.passes("specs/quick.yaml")
    assert is_alive(pid) and len(set(project.tmp.iterdir()) - staying) == 1
    process.kill()
    project.finish(process)
    until(lambda: not is_alive(pid))
    project.passes("specs/quick.yaml")
    assert set(project.tmp.iterdir()) == staying


@linux_only
def test_a_daemon_that_forks_at_once_is_ended_too(project):
    project.judge("""
        tests:
          - name: t
            parallel: true
            matrix: {a: [1, 2, 3, 4], b: [1, 2, 3, 4]}
            run: {cmd: '(cd /; exec env -i setsid sleep 600) & echo $! >> $SPEC_DIR/pids', shell: true}
    """)
    assert not list(filter(is_alive, project.read("specs/pids").split()))


def test_a_terminal_takes_a_line_up_to_the_documented_limit(project):
    longest = limits.TERMINAL_LINE_BYTES
    assert f"{longest:,}" in (REPOSITORY / "docs/limits.md").read_text()
    project.judge(f"""
        tests:
          - {{name: fits, run: {{cmd: wc, args: [-c], tty: true, stdin: "{"x" * longest}\\n"}}, expect: {{stdout: {{contains: "{longest + 1}"}}}}}}
          - {{name: "too long => error at {longest:,} bytes", run: {{cmd: wc, tty: true, stdin: "{"x" * (longest + 1)}\\n"}}}}
    """)


def test_output_arrives_whole_at_the_edges_of_each_size_of_read(project):
    edges = (1 << 16, (1 << 16) + (1 << 18), 1 << 20, 3 << 20)
    sizes = [edge + step for edge in edges for step in (-1, 0, 1)]
    project.spec(f"""
        tests:
          - name: both streams
            matrix: {{SIZE: {sizes}}}
            run: sh -c 'seq 999999 | head -c $SIZE > sent && cat sent && cat sent >&2'
            capture: {{OUT: {{stdout: '(?s)(.*)'}}, ERR: {{stderr: '(?s)(.*)'}}}}
            expect:
              files: [{{path: sent, contents: "${{OUT}}"}}, {{path: sent, contents: "${{ERR}}"}}]
    """)
    assert len(project.passes().tests) == len(sizes)
