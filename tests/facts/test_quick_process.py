"""A command starts through CPython's private fork_exec or through Popen, and cannot tell which."""

import errno
import importlib
import os
import signal
import subprocess
import sys

import pytest
from project import until

from bintest.errors import RunError
from bintest.sandbox.processes import quick_process
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import run_piped
from bintest.sandbox.processes.process import Launch
from bintest.sandbox.processes.process_tree import ProcessTree

pytestmark = pytest.mark.skipif(not quick_process.IS_AVAILABLE, reason="here every command starts through Popen")

# The shell's own state is read by built-ins, since it changes its signals and descriptors around a fork.
SELF_PORTRAIT = r"""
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
def popens(monkeypatch):
    """The words of each command that went to Popen."""
    calls, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda words, **options: calls.append(words) or popen(words, **options))
    return calls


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


@pytest.mark.parametrize(("stdin", "merges_stderr", "umask"), [(None, False, 0o027), (b"input", True, -1)])
def test_a_child_gets_the_same_either_way(
    run, popens, untidy_parent, monkeypatch, tmp_path, stdin, merges_stderr, umask
):
    env = {"PATH": os.defpath, "ODD": "é=\udcff", "EMPTY": ""}
    quick = run(SELF_PORTRAIT, stdin, merges_stderr, umask=umask, env=env)
    assert not popens
    monkeypatch.setattr(quick_process, "IS_AVAILABLE", False)
    plain = run(SELF_PORTRAIT, stdin, merges_stderr, umask=umask, env=env)
    assert len(popens) == 1 and vars(quick) == vars(plain) and quick.status == 255
    said = quick.stdout.decode(errors="replace")
    mask = "0007" if umask < 0 else "0027"
    # Descriptor 3 is the one with which ls reads the folder.
    assert f"leads 1 1 parent {os.getpid()}\numask {mask}\nfolder {tmp_path}\n0\n1\n2\n3\nflags" in said
    assert not int(said.partition("SigIgn: ")[2].split()[0], 16) & 1 << signal.SIGPIPE - 1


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
def test_what_cannot_start_is_explained_the_same_either_way(run, monkeypatch, tmp_path, changes, cause):
    (tmp_path / "only-in-the-working-folder").symlink_to("/bin/sh")
    with pytest.raises(RunError, match=cause) as quick:
        run(**changes)
    monkeypatch.setattr(quick_process, "IS_AVAILABLE", False)
    with pytest.raises(RunError) as plain:
        run(**changes)
    assert str(quick.value) == str(plain.value)


def with_one_more_argument(fork_exec):
    return lambda *arguments: fork_exec(*arguments, None)


MISMATCHES = {
    "version": lambda patch: patch.setattr(sys, "version_info", (3, 99, 0)),
    "implementation": lambda patch: patch.setattr(sys.implementation, "name", "pypy"),
    "no module": lambda patch: patch.setitem(sys.modules, "_posixsubprocess", None),
    "no function": lambda patch: patch.delattr("_posixsubprocess.fork_exec"),
    "no pidfd": lambda patch: patch.delattr(os, "pidfd_open"),
    "signature": lambda patch: patch.setattr(
        "_posixsubprocess.fork_exec", with_one_more_argument(quick_process._fork_exec)
    ),
}


@pytest.mark.parametrize("mismatch", MISMATCHES)
def test_on_any_mismatch_popen_starts_the_command_once(run, popens, tmp_path, mismatch):
    try:
        with pytest.MonkeyPatch.context() as patch:
            MISMATCHES[mismatch](patch)
            importlib.reload(quick_process)
        outcome = run("echo ran >> log; exit 7")
    finally:
        importlib.reload(quick_process)
    assert (outcome.status, len(popens), (tmp_path / "log").read_text()) == (7, 1, "ran\n")


@pytest.mark.parametrize(("ending", "status"), [("exit 255", 255), ("kill -KILL $$", -9)])
def test_a_command_that_ran_is_not_started_again_after_another_failed_to_start(run, popens, tmp_path, ending, status):
    def out_of_descriptors(pid):
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        raise OSError(errno.EMFILE, "Too many open files")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "pidfd_open", out_of_descriptors)
        for changes in ({}, {"program": "/no/such/program"}):
            with pytest.raises(OSError, match="Too many"):
                run("echo first >> log", **changes)
    assert run(f"echo second >> log; {ending}").status == status
    assert not popens and (tmp_path / "log").read_text() == "first\nsecond\n"


def test_no_descriptor_is_left_open(run):
    before = set(os.listdir("/proc/self/fd"))
    run("exit 0")
    for changes in ({"program": "/no/such/program"}, {"words": ["sh", "a\0"]}):
        with pytest.raises(RunError):
            run(**changes)
    assert until(lambda: len(os.listdir("/proc/self/fd")) <= len(before))
