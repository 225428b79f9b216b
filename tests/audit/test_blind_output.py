"""What a deep audit finds of exit codes, output, files, stubs and logs."""

import json
import os
import pty
import subprocess

import pytest
from audit.auditing import NOTHING_ELSE, blind, deep
from project import need

QUIET = 'stdout: "", stderr: ""'


def spec_with(project, head, **tests):
    lines = "".join(f"  - {{name: {name}, {body}}}\n" for name, body in tests.items())
    project.spec(f"{head}\ntests:\n{lines}")


def sh(script):
    return f"run: {{shell: true, cmd: {json.dumps(script)}}}"


def test_a_test_without_assertions_is_blind_to_all_but_its_exit_code(project):
    spec_with(project, "", bare=sh("echo hi; echo a > f; echo b > ~/g"))
    done = deep(project)
    assert [(each["effect"], each["line"], each["step"]) for each in done.report["blind"]] == [
        (effect, 4, 1) for effect in ("stdout", "stderr", "files", "f", "home", "~/g")
    ]
    assert done.code == 1 and done.report["score"]["noticed"] == 2 < done.report["score"]["tried"]
    assert [each["id"] for each in done.report["hollow"]] == ["specs/a.yaml::bare"]


def test_only_the_matchers_that_leave_something_open_are_blind(project):
    matchers = {
        "exact": '"saved 3 notes\\nin 5ms\\n"',
        "like": '{like: "saved 3 notes\\nin [..]ms\\n"}',
        "lines": "{lines: [in 5ms, saved 3 notes]}",
        "contains": "{contains: [saved 3 notes, in 5ms]}",
        "any_count": "{regex: '\\Asaved \\d notes\\nin 5ms\\n\\Z'}",
        "any_lines": '{like: "saved 3 notes\\n...\\n"}',
        "any_line": '{like: "saved 3 notes\\n[..]\\n"}',
    }
    run = sh("echo saved 3 notes; echo in 5ms")
    tests = {name: f"{run}, expect: {{stdout: {each}, {NOTHING_ELSE}}}" for name, each in matchers.items()}
    redacted = f'redact: [duration], {run}, expect: {{stdout: "saved 3 notes\\nin [DURATION]\\n", {NOTHING_ELSE}}}'
    spec_with(project, "", **tests, redacted=redacted)
    assert blind(project) == {
        "contains": {"stdout": ["one more line"]},
        "any_count": {"stdout": ["a line changed"]},
        "any_lines": {"stdout": ["one more line", "a line missing", "a line changed"]},
        "any_line": {"stdout": ["a line changed"]},
    }


def test_json_is_blind_where_a_value_has_neither_an_expectation_nor_is(project):
    run = sh("""echo '{"id": 17, "ok": true}'""")
    matchers = {
        "varies": "{json: {id: {$is: not_null}, ok: true}}",
        "part": "{json_contains: {id: 17, ok: true}}",
        "typed": "{json_schema: {required: [id, ok], maxProperties: 2, type: object}}",
    }
    spec_with(project, "", **{name: f"{run}, expect: {{stdout: {m}, {NOTHING_ELSE}}}" for name, m in matchers.items()})
    assert blind(project) == {"part": {"stdout": ["one more key"]}, "typed": {"stdout": ["a line changed"]}}


def test_a_loose_exit_code_is_blind(project):
    rest = f'stdout: "", {NOTHING_ELSE}'
    codes = {"one": 3, "nonzero": "nonzero", "listed": [3, 9]}
    tests = {name: f"{sh('exit 3')}, expect: {{exit: {code}, {rest}}}" for name, code in codes.items()}
    spec_with(project, "", **tests, killed=f"{sh('kill $$')}, expect: {{signal: TERM, {rest}}}")
    assert blind(project) == {"nonzero": {"exit": ["exit code 1", "exit code 2"]}, "listed": {"exit": ["exit code 9"]}}


@pytest.mark.parametrize(
    ("expect", "passing"),
    [
        ('files: [{path: out/f, contents: "a\\n", mode: "644"}], changes: {files: {added: [out/f]}}', {}),
        ('files: [{path: "out/*", contents: "a\\n", mode: "644"}], changes: {files: {added: [out/f]}}', {}),
        ('tree: {exact: true, contains: [{path: out/f, contents: "a\\n", mode: "644"}]}', {}),
        ('files: [{path: out/f, contents: "a\\n"}], changes: {files: {added: [out/f]}}', {"out/f": ["another mode"]}),
        ('files: [{path: "**/f", mode: "644"}], changes: {files: {added: [out/f]}}', {"out/f": ["other contents"]}),
        (
            'files: [{path: out/f, contents: "a\\n", mode: "644"}], changes: {files: {added: ["**"]}}',
            {"files": ["one more file"]},
        ),
        ("tree: {snapshot: true}", {"out/f": ["another mode"]}),
        ('files: [{path: "b*", exists: false}]', {"out/f": ["another mode", "missing", "other contents"]}),
    ],
)
def test_what_each_assertion_on_files_leaves_open(project, expect, passing):
    spec_with(project, "", t=f"{sh('mkdir out; echo a > out/f')}, expect: {{{QUIET}, {expect}}}")
    project.passes("--update")
    assert blind(project) == {"t": {**passing, "home": ["one more file"]}}


def test_removed_and_packed_files(project):
    write = "setup: [{write_file: {path: old, contents: x}}]"
    packed = '{path: z.gz, mode: "644", decompress: true, contents: %s}'
    spec_with(
        project,
        "",
        stays=f"{write}, run: rm old",
        gone=f"{write}, run: rm old, expect: {{files: [{{path: old, exists: false}}]}}",
        whole=f"{sh('seq 2 | gzip > z.gz')}, expect: {{files: [{packed % '{lines: [1, 2]}'}]}}",
        part=f"{sh('seq 3 | gzip > z.gz')}, expect: {{files: [{packed % '{contains: 1}'}]}}",
    )
    found = {name: {*effects} - {"stdout", "stderr", "files", "home"} for name, effects in blind(project).items()}
    assert found == {"stays": {"old"}, "gone": set(), "whole": set(), "part": {"z.gz"}}


def test_a_later_step_counts_while_the_file_stays_as_it_was_written(project):
    check = "{expect: {files: [{path: %s, contents: \"%s\", mode: '644'}]}}"
    line = "a b\\n"
    spec_with(
        project,
        "",
        checked=f"steps: [{{{sh('echo a b > f')}}}, {check % ('f', line)}]",
        printed=f'steps: [{{{sh("echo a b > g")}}}, {{run: cat g, expect: {{stdout: "{line}"}}}}]',
        by_chance=f'steps: [{{{sh("echo a b > h")}}}, {{run: echo a b, expect: {{stdout: "{line}"}}}}]',
        replaced=f"steps: [{{{sh('echo c > i')}}}, {{{sh('echo a b > i')}}}, {check % ('i', line)}]",
    )
    found = [
        (each["effect"], each["step"], each["passes"])
        for each in deep(project).report["blind"]
        if len(each["effect"]) == 1
    ]
    assert found == [
        ("g", 1, ["another mode"]),
        ("h", 1, ["another mode", "missing", "other contents"]),
        ("i", 1, ["missing", "other contents"]),
    ]


def test_the_mode_of_a_copied_file_is_not_the_commands_doing(project):
    project.write("specs/fixtures/copied", "")
    setup = "[{copy_file: {from: fixtures/copied, to: copied}}, {write_file: {path: own, contents: x}}]"
    spec_with(project, "", t=f"setup: {setup}, {sh('echo a | tee copied own')}")
    found = blind(project)["t"]
    assert ["another mode" in found[name] for name in ("copied", "own")] == [False, True]


def test_a_capture_looks_at_what_it_takes(project):
    expect = f"expect: {{stdout: {{regex: '\\Aid \\d+\\n\\Z'}}, {NOTHING_ELSE}}}"
    spec_with(
        project,
        "",
        loose=f"run: echo id 17, {expect}",
        taken=f"run: echo id 17, {expect}, capture: {{n: {{stdout: '(\\d+)'}}}}",
    )
    assert list(blind(project)) == ["loose"]


def test_calls_and_logs(project):
    need("curl")
    head = """
stubs: {gh: {}}
services:
  web: {run: "python3 -u -m http.server ${WEB_PORT} --bind 127.0.0.1", ready: {port: true}, timeout: 30}
"""
    run = sh("gh a; curl -s -o /dev/null ${WEB_URL}/x")
    log = '{like: "[..] File not found\\n[..] \\"GET /x HTTP/1.1\\" 404 -\\n"}'
    spec_with(
        project,
        head,
        whole_log=f"{run}, expect: {{services: {{web: {{contains: /x}}}}}}",
        both=f"{run}, expect: {{calls: {{gh: 1}}, logs: {{web: {log}}}}}",
    )
    found = {name: {e: p for e, p in effects.items() if "." in e} for name, effects in blind(project).items()}
    assert found == {
        "whole_log": {
            "calls.gh": ["one more call", "a call missing"],
            "logs.web": ["one more line", "a line missing", "a line changed"],
        },
        "both": {},
    }


def test_red_expected_to_fail_skipped_and_parallel_tests(project):
    spec_with(
        project,
        "",
        red='run: "false"',
        known='xfail: it is known, run: "false"',
        skipped="skip: later, run: echo",
        beside=f'parallel: true, {sh("echo a; touch f")}, expect: {{stdout: "a\\n", stderr: ""}}',
    )
    done = deep(project)
    assert (done.code, done.report["checked"], done.report["blind"]) == (1, 2, [])
    assert [each["reason"] for each in done.report["unjudged"]] == ["it is red as it is: exit: expected 0, got 1"]
    assert [each["effect"] for each in done.report["untried"]] == ["files, tables and logs"]


def test_retries_and_eventually_count_only_the_try_that_held(project):
    expect = f'expect: {{stdout: "2\\n", {NOTHING_ELSE}}}'
    count = sh("echo >> $TMPDIR/$0; wc -l < $TMPDIR/$0")
    spec_with(project, "", again=f"retry: 2, {count}, {expect}")
    project.spec(f"tests: [{{name: waits, eventually: 20, {count}, {expect}}}]", "b")
    done = deep(project, "-j", "2")
    assert done.code == 0 and done.report["score"]["tried"] == done.report["score"]["noticed"] > 0


def test_the_report_for_people_is_short_and_masks_secrets(project):
    project.env["TOKEN"] = "walnut77"
    tests = {f"t{n}": sh("echo $$ > $TOKEN") for n in range(30)}
    spec_with(project, "inherit_env: [TOKEN]\nsecrets: [TOKEN]", **tests)
    done = project.cli("audit", "--deep")
    assert "BLIND specs/a.yaml::t0\n  specs/a.yaml:6: stdout, stderr, files, ****, home\n" in done.out
    assert "And 10 more blind tests" in done.out and done.out.count("To notice that") == 4
    assert "walnut77" not in done.text and done.err.startswith("[1/1] specs/a.yaml\n")


def test_a_terminal_shows_progress(project):
    spec_with(project, "", slow="run: sleep 0.5")
    project.env["TERM"] = "xterm"
    ours, theirs = pty.openpty()
    project.finish(project.start("audit", "--deep", stderr=theirs, stdout=subprocess.DEVNULL))
    assert "[0/1] specs/a.yaml::slow" in os.read(ours, 65536).decode()
    os.close(ours), os.close(theirs)


def test_fix_needs_deep(project):
    done = project.cli("audit", "--fix")
    assert done.code == 2 and "--fix goes with --deep" in done.err


def test_plain_audit_spares_a_step_that_must_not_repeat_what_an_earlier_one_did(project):
    again = "{run: %s, expect: {changes: {files: {}}}}"
    spec_with(
        project,
        "",
        repeats=f"steps: [{{run: touch f}}, {again % 'touch f'}]",
        never_did=f"steps: [{{run: ls}}, {again % 'ls'}]",
        did_elsewhere=f"steps: [{{{sh('touch ~/f')}}}, {again % 'ls'}]",
        alone="run: ls, expect: {changes: {files: {}}}",
    )
    report = project.cli("audit", "-o", "json").report
    assert [each["id"].partition("::")[2] for each in report["hollow"]] == ["never_did", "did_elsewhere", "alone"]
    assert "blind" not in report
