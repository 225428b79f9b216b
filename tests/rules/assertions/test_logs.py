"""`logs`: which step a service's line belongs to."""

import sys
import time

import pytest
from rules.marked_specs import MarkedSpec

# It answers at once, and a thread of its own logs the request after some work.
SERVICE = """
import threading, time
def log(line):
    end = time.thread_time() + 0.02
    while time.thread_time() < end:
        pass
    print(line, end="", flush=True)
requests = open("requests", "r+b", buffering=0)
print("ready", flush=True)
while line := requests.readline().decode():
    threading.Thread(target=log, args=(line,)).start()
"""
WORLD = f"""
setup: [{{run: mkfifo requests}}]
services: {{web: {{run: '{sys.executable} ${{SPEC_DIR}}/service.py', ready: {{log: ready}}}}}}
"""
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="only /proc tells whether a service is idle")


def ask(word):
    return f"sh -c 'echo {word} > requests'"


@pytest.fixture
def spec_of(tmp_path):
    (tmp_path / "service.py").write_text(SERVICE)
    return lambda keys: MarkedSpec(tmp_path, keys, WORLD)


@needs_proc
def test_a_late_line_lands_in_its_own_step(spec_of):
    spec_of(f"""
        steps:
          - run: {ask("one")}
          - setup: [{{run: {ask("two")}}}]
            run: {ask("three")}
            expect: {{logs: {{web: "three\\n"}}, services: {{web: {{lines: [ready, one, two, three]}}}}}}
    """).ends_as("passed")


@needs_proc
def test_a_step_without_a_command_has_its_setup(spec_of):
    spec_of(f"""
        steps:
          - run: {ask("one")}
          - setup: [{{run: {ask("two")}}}]
            expect: {{logs: {{web: "two\\n"}}}}
          - setup: [{{service: {{name: web, do: restart}}}}]
            expect: {{logs: {{web: "ready\\n"}}}}
          - setup: [{{service: {{name: web, do: stop}}}}]
            expect: {{logs: {{web: ""}}}}
    """).ends_as("passed")


def test_all_tries_of_eventually_count(spec_of):
    expect = "expect: {logs: {web: {line_count: {greater_than: 2}, not_contains: ready}}}"
    spec_of(f"run: {ask('one')}\neventually: 20\n{expect}").ends_as("passed")


@needs_proc
def test_update_writes_snapshots_and_exact_values(spec_of, tmp_path):
    spec = spec_of(f"""
        steps:
          - {{run: {ask("one")}, expect: {{logs: {{web: old}}}}}}
          - {{run: {ask("two")}, expect: {{logs: {{web: {{snapshot: true}}}}}}}}
    """)
    spec.run(update=True)
    assert 'web: "one\\n"' in spec.path.read_text()
    assert (tmp_path / "__snapshots__/a.yaml/t.step2.logs.web").read_text() == "two\n"
    spec.ends_as("passed")


def test_a_service_that_is_never_idle_holds_a_step_up_only_briefly(tmp_path):
    world = "services: {web: {run: sh -c 'echo up; while :; do :; done', ready: {log: up}}}"
    start = time.monotonic()
    MarkedSpec(tmp_path, "run: echo\nexpect: {logs: {web: ''}}", world).ends_as("passed")
    assert time.monotonic() - start < 10


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("parallel: true\nrun: echo\nexpect: {«logs: {web: ''}}", "a parallel test cannot use 'logs': others change things too"),
        ("run: echo\nexpect: {logs: {«wbe: ''}}", "the service 'wbe' is not defined; did you mean 'web'?"),
        ("run: echo\nexpect: {logs: {web: {«like: ...}}}", "every text fits this pattern, so it checks nothing"),
        ("setup: [{run: echo}]\nexpect: {«logs: {web: ''}}", "nothing happens during this step; add 'run', or 'setup' in an item of 'steps'; 'services' has the whole log"),
    ],
)  # fmt: skip
def test_what_is_invalid(spec_of, keys, problem):
    assert spec_of(keys).problems() == [problem]
