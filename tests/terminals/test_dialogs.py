"""Keys, pauses and screens in a dialog, with small programs that show what reached them."""

import json
import signal
import sys

import pytest
from project import need, until

RAW = "import os, select, signal, sys, time, tty; tty.setraw(0); say = lambda text: os.write(1, text.encode())\n"


def python(script, *dialog, **more):
    return {"cmd": sys.executable, "args": ["-c", script], "tty": True, **more} | ({"dialog": dialog} if dialog else {})


def sh(script, *dialog, **more):
    return python(script, *dialog, **more) | {"cmd": "sh"}


def judge(project, *tests, top=""):
    return project.judge(f"{top}tests: {json.dumps(tests)}")


def without_the_library(project):
    project.write("hidden/pyghostty.py", "raise ModuleNotFoundError(name='pyghostty')")
    project.env["PYTHONPATH"] = str(project.root / "hidden")


def test_the_terminal_is_an_xterm_only_for_a_spec_that_looks_at_it(project):
    show = "echo $TERM; stty size"
    judge(
        project,
        {"name": "keys", "run": sh(f"read x; {show}", {"key": "enter"}), "expect": {"stdout": "\ndumb\n24 80\n"}},
        {"name": "a turn", "run": sh(show, {"screen": "xterm\n5 80"}, tty={"rows": 5})},
        {"name": "the end", "run": sh(show, {"pause": 0.001}, tty={}), "expect": {"screen": "xterm\n24 80"}},
        {"name": "its own", "run": sh(show, env={"TERM": "vt100"}), "expect": {"screen": {"contains": "vt100"}}},
    )


def test_a_query_is_answered_before_the_input_ends(project):
    asks = RAW + "say('ab\\033[6n'); one = os.read(0, 99); say('\\033[5n'); say(repr(one + os.read(0, 99)))"
    judge(
        project,
        {"name": "asks", "run": python(asks), "expect": {"screen": r"abb'\x1b[1;3R\x1b[0n'"}},
        {"name": "reads to the end", "run": sh("wc -l", stdin="a\n"), "expect": {"screen": {"regex": r"a\n *1\n"}}},
    )


def test_keys_arrive_one_by_one_and_need_no_library(project):
    without_the_library(project)
    reads = (
        RAW
        + "a = os.read(0, 99); say('\\033[?25;1h'); b = os.read(0, 99); say('\\033[?1l'); print(a, b, os.read(0, 99), os.read(0, 99))"
    )
    keys = [{"key": "up"}, {"key": "up"}, {"pause": "1ms"}, {"key": "up"}, {"key": "${last}"}]
    alone = RAW + "os.read(0, 1); print('alt' if select.select([0], [], [], 0.1)[0] else 'esc', os.read(0, 1))"
    judge(
        project,
        {
            "name": "arrows follow the cursor mode",
            "vars": {"last": "ctrl-c"},
            "run": python(reads, *keys),
            "expect": {"stdout": {"contains": r"b'\x1b[A' b'\x1bOA' b'\x1b[A' b'\x03'"}},
        },
        {"name": "esc", "run": python(alone, {"key": "esc"}, {"send": "x"}), "expect": {"stdout": "esc b'x'\n"}},
        {
            "name": "backspace takes a whole character",
            "run": sh('read x; echo "[$x]"', {"send": "aé"}, {"key": "backspace"}, {"key": "enter"}),
            "expect": {"stdout": {"contains": "[a]"}},
        },
        {"name": "unknown => error did you mean 'up'", "vars": {"k": "upp"}, "run": sh("cat", {"key": "${k}"})},
        {"name": "a screen => error bintest-runner[screen]", "run": sh("true"), "expect": {"screen": ""}},
    )
    judge(project, {"name": "t => skipped", "run": sh("true", {"screen": "a"})}, top="on_unavailable: skip\n")


def test_ctrl_c_waits_for_a_program_to_start_and_reaches_one_at_work(project):
    slow = "import signal, sys, time\nwhile time.process_time() < 0.2: pass\nsignal.signal(2, lambda *_: sys.exit(7))\ntime.sleep(600)"
    busy = sh("echo go; while :; do :; done", {"expect": "go"}, {"key": "ctrl-c"})
    judge(
        project,
        {"name": "starting", "run": python(slow, {"key": "ctrl-c"}), "expect": {"exit": 7}},
        {"name": "busy", "run": busy, "expect": {"signal": "INT"}},
    )


def test_a_turn_does_not_hold_before_the_program_has_had_its_say(project):
    sound = {"screen": {"not_contains": "Error"}}
    late = "sleep 1.2; echo Error"
    answers = "echo ready; read x; sleep 0.05; echo Error"
    judge(
        project,
        {"name": "nothing drawn => failed not to contain", "run": sh(late, sound)},
        {"name": "only an echo => failed not to contain", "run": sh(f"read x; {late}", {"send": "a\n"}, sound)},
        {"name": "no answer => failed not to contain", "run": sh(answers, {"key": "enter"}, sound)},
        {"name": "unchanged => failed to be as expected", "run": sh(answers, {"key": "enter"}, {"screen": "ready"})},
        {"name": "silent => failed drawn nothing", "timeout": 0.5, "run": sh("read x", sound, {"key": "enter"})},
        {"name": "silent to the end", "run": sh("true", sound)},
        {"name": "sound", "run": sh("echo ready; read x; read x", {"key": "enter"}, sound, {"key": "enter"})},
        {
            "name": "gone",
            "run": sh(r"printf Error; read x; printf '\033[2J'; read x", {"key": "enter"}, sound, {"key": "enter"}),
        },
    )


def test_the_echo_is_on_the_screen_but_is_no_answer(project):
    asks, ann = "printf 'Name? '; read x", {"screen": {"contains": "Ann"}}
    judge(
        project,
        {"name": "entered => failed echo", "run": sh(asks, {"send": "Ann"}, {"key": "enter"}, ann)},
        {"name": "being typed", "run": sh(asks, {"send": "Ann"}, ann, {"key": "enter"})},
        {"name": "with its prompt", "run": sh(asks, {"send": "Ann\n"}, {"screen": "Name? Ann"})},
    )


def test_a_program_that_ends_first(project):
    judge(
        project,
        {"name": "a pause", "run": sh("echo a", {"pause": "1h"}, {"screen": "a"})},
        {"name": "a key => failed dialog[1]", "run": sh("echo a", {"pause": "1h"}, {"key": "q"})},
        {
            "name": "in an action => error while waiting for the screen to contain",
            "setup": [{"run": sh("echo a", {"screen": {"contains": "b"}})}],
            "run": "true",
        },
        {
            "name": "an action that holds",
            "setup": [{"run": sh("echo a; read x; touch done", {"screen": "a"}, {"key": "enter"})}],
            "run": "test -e done",
        },
    )


def test_a_pause_waits_and_ends_with_the_timeout_or_an_interrupt(project):
    early = RAW + "say('go'); print(bool(select.select([0], [], [], 0.05)[0]), os.read(0, 1))"
    waits = python(early, {"expect": "go"}, {"pause": "1s"}, {"key": "x"})
    forever = sh('touch "$SPEC_DIR/begun"; cat', {"pause": "1h"})
    judge(
        project,
        {"name": "waits", "run": waits, "expect": {"stdout": {"contains": "False"}}},
        {"name": "too long => failed timed out", "timeout": 0.2, "run": sh("cat", {"pause": "1h"})},
    )
    project.spec(f"timeout: 1h\ntests: {json.dumps([{'name': 't', 'run': forever}])}")
    process = project.start("run")
    until((project.root / "specs/begun").exists)
    process.send_signal(signal.SIGINT)
    assert project.finish(process).code == 130


@pytest.mark.parametrize("line", ["y", r"\033[?1049hy\033[2J\033[6n\033[?1049l"])
def test_a_flood_ends_at_the_timeout(project, line):
    run = sh(f"stty raw -echo; yes \"$(printf '{line}')\"", {"screen": {"contains": "never"}}, tty={"rows": 1000})
    judge(project, {"name": "t => failed timed out after 500ms", "timeout": 0.5, "run": run})


def test_a_failure_draws_the_screen_that_was_waited_on(project):
    stuck = sh(r"trap 'echo ended; exit' TERM; printf '\033[2;3Hmenu'; read x", {"screen": {"contains": "form"}})
    tests = [
        {"name": "stuck", "timeout": 2, "run": stuck},
        {"name": "exit", "run": sh(r"printf 'a\033[Db'; exit 3"), "expect": {"screen": "b"}},
        {"name": "scrolled", "run": sh("seq 11 15; exit 3", tty={"rows": 2}), "expect": {"screen": "15"}},
    ]
    project.spec(f"tests: {json.dumps(tests)}")
    text = project.cli("run").text
    assert 'while waiting for the screen to contain "form"\n  screen:\n    |\n    |   menu\n  Rerun' in text
    assert "screen:\n    | b\n  Rerun" in text
    assert "screen:\n    | 15\n  stdout:\n    | 11\n" in text


def test_update_stores_a_screen_without_its_secrets(project):
    project.spec("""
        secrets: [TOKEN]
        redact: [uuid]
        vars: {who: Ann}
        env: {TOKEN: Zq1Zq2Zq3Zq4Zq5Zq6Zq7}
        tests:
          - name: stored
            run: {cmd: sh, args: [-c, 'echo "key $TOKEN"'], tty: {cols: 6}}
            expect: {screen: {snapshot: true}}
          - name: inline
            run:
              cmd: printf
              args: ['Ann\\n10%%\\r123e4567-e89b-12d3-a456-426614174000']
              dialog: [{screen: {contains: ["${who}", "[UUID]"]}}]
            expect:
              screen: ${who}
    """)
    red = project.cli("run", "--artifacts", "kept")
    assert red.code == 1 and "key ****" in red.text and "Zq" not in red.text
    assert not any("Zq" in path.read_text() for path in (project.root / "kept").rglob("*") if path.is_file())
    project.cli("run", "--update")
    assert project.read("specs/__snapshots__/a.yaml/stored.screen") == "key ****\n"
    assert r'screen: "${who}\n[UUID]\n"' in project.read("specs/a.yaml")
    project.passes()


def test_under_confinement(project):
    need("bwrap")
    run = sh("echo ready; sleep 600", {"screen": "ready"}, {"key": "ctrl-c"})
    test = {"name": "t", "run": run, "expect": {"signal": "INT", "screen": "ready\n^C"}}
    judge(project, test, top="sandbox: {confine: true}\n")


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("run: ls, expect: {screen: a}", "'screen' needs a terminal"),
        ("expect: {screen: a}", "'screen' is about a command"),
        ("run: {cmd: ls, dialog: [{key: entr}]}", "unknown key 'entr'; did you mean 'enter'?"),
        ("run: {cmd: ls, dialog: [{screen: {snapshot: true}}]}", "cannot wait for a snapshot"),
        ("run: {cmd: ls, dialog: [{screen: {rows: {query: SELECT 1}}}]}", "cannot run a query"),
        ("run: {cmd: ls, dialog: [{screen: {contains: ''}}]}", "checks nothing"),
        ("run: {cmd: ls, dialog: [{pause: 0}]}", "above"),
        ("run: {cmd: ls, dialog: [{sleep: 1}]}", "did you mean 'pause'?"),
        ("run: {cmd: ls, tty: {width: 40}}", "did you mean 'cols'?"),
        ("run: {cmd: ls, dialog: [{screen: {not_contains: '${nobody}'}}]}", "nobody"),
    ],
)
def test_what_is_refused_at_load(project, test, message):
    project.spec(f"tests:\n  - {{name: t, {test}}}")
    done = project.cli("validate", "--strict")
    assert done.code == 2 and "specs/a.yaml:4:" in done.text and message in done.text, done.text
