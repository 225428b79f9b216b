import contextlib
import signal
import subprocess
import sys
import threading
import time

import pytest
from project import until

from bintest.errors import Interrupted, TimedOut
from bintest.sandbox.processes.activity import activity_of
from bintest.sandbox.processes.interrupts import Stop, stopping_on_signals
from bintest.text.interruptible import interruptible
from bintest.text.patterns import search

RUNAWAY = r"^(0|00|\d)+$"
SIGNALS_ANOTHER_THREAD = """
import os, signal, threading, time
from bintest.cli.main import console_main

def interrupt():
    while not os.path.exists("specs/begun"):
        time.sleep(0.01)
    time.sleep(0.3)
    signal.pthread_kill(threading.get_ident(), signal.SIGINT)

threading.Thread(target=interrupt, daemon=True).start()
console_main()
"""


@pytest.fixture
def stop():
    with contextlib.closing(Stop()) as stop, stopping_on_signals(stop):
        yield stop


def test_a_signal_ends_an_interruptible_block(stop):
    with pytest.raises(Interrupted):
        interruptible(signal.raise_signal)(signal.SIGINT)
    assert stop.signal == signal.SIGINT


def test_after_a_block_that_failed_a_signal_only_sets_the_stop(stop):
    with pytest.raises(TimedOut):
        search(RUNAWAY, "0" * 60 + "x", timeout=0.01)
    signal.raise_signal(signal.SIGINT)
    assert stop.signal == signal.SIGINT


def test_the_block_of_a_worker_does_not_make_the_main_thread_raise(stop):
    entered, may_leave = threading.Event(), threading.Event()

    @interruptible
    def work():
        entered.set()
        may_leave.wait()

    worker = threading.Thread(target=work)
    worker.start()
    try:
        entered.wait()
        signal.raise_signal(signal.SIGINT)
    finally:
        may_leave.set()
        worker.join()
    assert stop.signal == signal.SIGINT


def test_work_that_begins_after_a_signal_may_be_quick_but_not_endless_whatever_it_catches(stop, monkeypatch):
    @interruptible
    def stubborn():
        while True:
            with contextlib.suppress(Exception):
                time.sleep(0.01)

    signal.raise_signal(signal.SIGTERM)
    assert search("b", "abc", timeout=30)
    monkeypatch.setattr("bintest.text.interruptible._GRACE", 0.01)
    with pytest.raises(Interrupted):
        stubborn()


ENDLESS = """
import os, time
from bintest.assertions.tree import TreeContents
from bintest.cli.main import console_main
from bintest.engine.outcome import publish

def endless(name):
    open(f"specs/{name}", "w").close()
    while True:
        time.sleep(0.01)

TreeContents.judge = lambda *_: endless("judging")
publish.diff_lines = lambda *_: endless("rendering")
console_main()
"""


def test_term_ends_judging_rendering_and_a_regex_in_workers_and_all_is_torn_down(project):
    tests = {
        "judging": "run: ls, expect: {tree: {excludes: [x]}}",
        "rendering": "run: seq 3, expect: {stdout: other}",
        "regex": "run: {cmd: 'printf %060dx 0; touch $SPEC_DIR/regex', shell: true}, "
        f"expect: {{stdout: {{regex: '{RUNAWAY}'}}}}",
    }
    for name, keys in tests.items():
        teardown = f"teardown: [{{run: 'touch ${{SPEC_DIR}}/{name}.down'}}]"
        project.spec(f"timeout: 3600\n{teardown}\ntests: [{{name: t, {keys}}}]", name)
    command = [sys.executable, "-c", ENDLESS, "run", "-j", "3", "-o", "json"]
    process = subprocess.Popen(command, cwd=project.root, env=project.env, stdout=subprocess.PIPE, text=True)
    until(lambda: all((project.root / "specs" / name).exists() for name in tests))
    ticks = activity_of(process.pid, "").ticks
    until(lambda: activity_of(process.pid, "").ticks > ticks + 20)
    process.terminate()
    done = project.finish(process)
    assert (done.code, done.statuses) == (143, ["error", "error", "failed"])
    assert all("interrupted" in str(test["failures"]) for test in done.tests)
    assert len(list(project.root.glob("specs/*.down"))) == 3 and not list(project.tmp.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows that the regex has begun")
@pytest.mark.parametrize(
    "keys",
    [f"expect: {{stdout: {{regex: '{RUNAWAY}'}}}}", f"redact: [{{regex: '{RUNAWAY}', as: N}}], expect: {{stdout: x}}"],
    ids=["search", "redact"],
)
def test_an_interrupt_ends_a_runaway_regex_tears_down_and_reports(project, keys):
    project.spec(f"""
        timeout: 3600
        teardown: [{{run: 'touch ${{SPEC_DIR}}/down'}}]
        tests:
          - {{name: runs away, run: {{cmd: 'printf %060dx 0; echo yes > $SPEC_DIR/ran', shell: true}}, {keys}}}
          - {{name: later, run: ls}}
    """)
    process = project.start("run", "-o", "json")
    until(lambda: project.read("specs/ran"))
    # Once the command has run, only the regex can use this much processor time.
    ticks = activity_of(process.pid, "").ticks
    until(lambda: activity_of(process.pid, "").ticks > ticks + 30)
    process.send_signal(signal.SIGINT)
    done = project.finish(process)
    assert (done.code, done.statuses) == (130, ["error", "skipped"]) and "interrupted" in str(done.tests[0]["failures"])
    assert (project.root / "specs/down").exists() and not list(project.tmp.iterdir())


@pytest.mark.parametrize(
    "step",
    [
        "run: {cmd: 'touch $SPEC_DIR/begun; sleep 3600', shell: true}",
        "run: {cmd: 'touch $SPEC_DIR/begun; sleep 3600', shell: true, tty: true}",
        "run: {cmd: 'touch $SPEC_DIR/begun; false', shell: true}, eventually: {timeout: 7200, interval: 3600}",
    ],
    ids=["command", "terminal", "pause"],
)
def test_a_signal_that_does_not_wake_the_main_thread_still_ends_its_wait(project, step):
    """As when it comes just before the wait begins, which a test cannot arrange."""
    project.spec(f"timeout: 3600\ntests: [{{name: t, {step}}}]")
    command = [sys.executable, "-c", SIGNALS_ANOTHER_THREAD, "run"]
    done = project.finish(subprocess.Popen(command, cwd=project.root, env=project.env, stdin=subprocess.DEVNULL))
    assert done.code == 130
