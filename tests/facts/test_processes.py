import errno
import os
import signal
import subprocess
import sys

import pytest
from project import REPOSITORY, is_alive, need, until

from bintest import limits
from bintest.errors import RunError
from bintest.sandbox.processes import process_table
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
# The shell's own state is read by built-ins, since it changes its signals and descriptors around a fork.
DESCRIBES_ITSELF = r"""
while read -r key value; do case $key in SigIgn:|SigBlk:|Uid:|Gid:|Groups:) echo $key $value; esac; done < /proc/$$/status
read -r pid _ _ parent group session _ < /proc/$$/stat
echo leads $((group == pid)) $((session == pid)) parent $parent
echo umask $(umask)
echo folder $(pwd -P)
ls /proc/self/fd
grep flags /proc/self/fdinfo/0
cat /proc/$$/cmdline /proc/$$/environ -
echo to stderr >&2
exit 255
"""


@pytest.fixture
def run(tmp_path):
    def run(script="", stdin=None, merges_stderr=False, **changes):
        launch = Launch(program="/bin/sh", words=["sh", "-c", script], env={"PATH": os.defpath}, cwd=str(tmp_path))
        return run_piped(
            launch.replace(**changes), ProcessTree(1, str(tmp_path)), Deadline(timeout=30), stdin, merges_stderr
        )

    return run


@pytest.fixture
def untidy_parent():
    """A descriptor that exec would pass on, an ignored signal, a blocked one, and an odd umask."""
    with open(os.devnull) as stray:
        os.set_inheritable(stray.fileno(), True)
        handler = signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])
        umask = os.umask(0o007)
        yield
        os.umask(umask)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        signal.signal(signal.SIGUSR1, handler)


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


@linux_only
@pytest.mark.parametrize(("stdin", "merges_stderr", "umask"), [(None, False, 0o027), (b"input", True, -1)])
def test_a_child_gets_what_its_launch_says_and_no_stray_descriptor(
    run, untidy_parent, tmp_path, stdin, merges_stderr, umask
):
    env = {"PATH": os.defpath, "ODD": "é=\udcff", "EMPTY": ""}
    outcome = run(DESCRIBES_ITSELF, stdin, merges_stderr, umask=umask, env=env)
    said = os.fsdecode(bytes(outcome.stdout))
    mask = "0007" if umask < 0 else "0027"
    # Descriptor 3 is the one with which ls reads the folder.
    assert f"leads 1 1 parent {os.getpid()}\numask {mask}\nfolder {tmp_path}\n0\n1\n2\n3\nflags" in said
    assert not int(said.partition("SigIgn: ")[2].split()[0], 16) & 1 << signal.SIGPIPE - 1
    given = ["sh", "-c", DESCRIBES_ITSELF, *map("=".join, env.items()), "inputto stderr\n" if merges_stderr else ""]
    assert said.endswith("\0".join(given))
    assert (outcome.status, outcome.stderr) == (255, b"" if merges_stderr else b"to stderr\n")


def test_a_plain_command_runs_no_python_between_fork_and_exec(run, monkeypatch):
    """With a preexec_fn, Popen would use fork, which costs far more than vfork."""
    calls, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda words, **options: calls.append(options) or popen(words, **options))
    run("exit 0")
    assert [options.get("preexec_fn") for options in calls] == [None]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"program": "/no/such/program"}, "No such file"),
        ({"program": "/"}, "it is a folder"),
        ({"program": "/etc/passwd"}, "not executable"),
        ({"program": "only-in-the-working-folder"}, "No such file"),
        ({"cwd": "/no/such/folder"}, "working folder"),
        ({"words": ["sh", "a\0"]}, "NUL"),
        ({"env": {"A=B": "c"}}, "cannot be passed on"),
    ],
)
def test_what_cannot_start_is_explained(run, tmp_path, changes, cause):
    (tmp_path / "only-in-the-working-folder").symlink_to("/bin/sh")
    with pytest.raises(RunError, match=cause):
        run(**changes)


@pytest.mark.parametrize(("ending", "status"), [("exit 255", 255), ("kill -KILL $$", -9)])
def test_without_a_pidfd_a_command_runs_once_and_keeps_its_status(run, monkeypatch, tmp_path, ending, status):
    def out_of_descriptors(pid):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(os, "pidfd_open", out_of_descriptors, raising=False)
    assert run(f"echo ran >> log; {ending}").status == status
    assert (tmp_path / "log").read_text() == "ran\n"


@linux_only
def test_no_descriptor_is_left_open(run):
    before = set(os.listdir("/proc/self/fd"))
    run("exit 0")
    for changes in ({"program": "/no/such/program"}, {"words": ["sh", "a\0"]}):
        with pytest.raises(RunError):
            run(**changes)
    assert until(lambda: len(os.listdir("/proc/self/fd")) <= len(before))
