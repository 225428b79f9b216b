import os
import pty
import re
import resource
import signal
import subprocess

import coverage
import jsonschema
import pytest
from junitparser import JUnitXml
from project import REPOSITORY, need

import bintest
from bintest.cli.flags import COMMANDS
from bintest.load.schemas import load_schema


def logs(word):
    return f"{{cmd: 'echo {word} >> $LOG', shell: true}}"


@pytest.fixture
def logged(project):
    project.env["LOG"] = str(project.root / "log")
    project.write("specs/bintest.yaml", "inherit_env: [LOG]")
    return lambda: project.read("log").split()


def test_layers_nest_and_every_teardown_runs(project, logged):
    project.write(
        "specs/in/bintest.yaml",
        f"setup: [{{run: {logs('suite')}}}]\nteardown: [{{run: 'false'}}, {{run: {logs('/suite')}}}]",
    )
    project.spec(
        f"""
        setup: [{{run: {logs("file")}}}]
        teardown: [{{run: {logs("/file")}}}]
        tests:
          - {{name: last, parallel: true, run: {logs("parallel")}}}
          - name: middle
            steps: [{{run: "false", teardown: [{{run: {logs("/step")}}}]}}, {{run: {logs("never")}}}]
            teardown: [{{run: {logs("/test")}}}]
          - {{name: first, serial: true, run: {logs("serial")}}}
    """,
        "in/a",
    )
    done = project.run("specs/in/a.yaml", "--report", "junit=out/r.xml")
    assert logged() == ["suite", "file", "serial", "/step", "/test", "parallel", "/file", "/suite"]
    assert [test["name"] for test in done.tests] == ["last", "middle", "first", "<teardown>"]
    jsonschema.validate(done.report, load_schema("report"))
    report = JUnitXml.fromfile(str(project.root / "out/r.xml"))
    assert (done.code, report.tests, report.failures, report.errors) == (1, 4, 1, 1)


def test_a_suites_jobs_overlap_files_and_a_serial_suite_does_not(project, logged):
    project.write("specs/wide/bintest.yaml", "jobs: 2")
    project.write("specs/narrow/bintest.yaml", "serial: true")
    for name, other in ("ab", "ba"):
        meet = f"touch $SPEC_DIR/{name}; until [ -e $SPEC_DIR/{other} ]; do sleep 0.01; done"
        project.spec(f"tests: [{{name: t, run: {{cmd: '{meet}', shell: true}}}}]", f"wide/{name}")
        project.spec(
            "tests: [{name: t, run: {cmd: 'echo in >> $LOG; sleep 0.1; echo out >> $LOG', shell: true}}]",
            f"narrow/{name}",
        )
    project.passes("specs/wide")
    project.passes("specs/narrow", "-j", "4")
    assert logged() == ["in", "out"] * 2


def test_captures_cases_retries_and_expected_failures(project):
    done = project.judge(r"""
        redact: [uuid]
        tests:
          - name: captured from the real output
            steps:
              - {run: {cmd: echo, args: ['{"id": "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"}']}, capture: {id: {json_path: $.id}}}
              - {run: {cmd: 'echo $id; echo ${#id}', shell: true}, expect: {stdout: "[UUID]\n36\n"}}
          - {name: no match => failed capture.id, run: echo x, capture: {id: {stdout: '\d'}}}
          - {name: cases, cases: [{code: 0}, {code: 3}], run: sh -c 'exit $code', expect: {exit: "${code}"}}
          - {name: retried, retry: 3, run: {cmd: echo >> n; test $(wc -l < n) = 2, shell: true}}
          - {name: known => xfailed, xfail: bug, run: "false"}
          - {name: broken => error, xfail: bug, run: no-such-program}
          - {name: fixed => failed xfail, xfail: bug, run: "true"}
          - {name: never => failed, eventually: 100ms, expect: {files: [{path: x, exists: true}]}}
          - {name: one is no list => failed, run: {cmd: echo, args: ['{"a": "x"}']}, expect: {stdout: {json_path: {$.a: [x]}}}}
          - {name: a wildcard is, run: {cmd: echo, args: ['["x"]']}, expect: {stdout: {json_path: {"$[*]": [x]}}}}
          - {name: nothing has no rows => failed missing, run: "true", expect: {stdout: {rows: [{a: 1}]}}}
          - {name: and needs no key, run: "true", expect: {stdout: {rows: [], key: id}}}
          - {name: prose is no table => failed header, run: echo fatal error, expect: {stdout: {rows: []}}}
    """)
    assert done.tests[4]["attempts"] == 2


def test_secrets_stay_hidden_everywhere(project):
    project.env.update(TOKEN="ghp_AbCd7EfGh", PIN="84736251")
    project.spec(r"""
        secrets: [TOKEN, PIN, key]
        tests:
          - {name: passes, run: "echo ${TOKEN}"}
          - {name: snapshot, run: "echo ${TOKEN}", expect: {stdout: {snapshot: true}}}
          - {name: redacted, redact: [{regex: '\d', as: N}], run: "echo ${TOKEN}", expect: {stdout: x}}
          - {name: a number, run: "printf 'n\\n${PIN}\\n'", expect: {stdout: {rows: [{n: 1}]}}}
          - {name: cut, run: "printf '%7995s${TOKEN}%20000s' . .", expect: {stdout: {contains: x}}}
          - {name: a case, cases: [{key: opensesame}], run: "false"}
    """)
    done = project.cli(
        "run", "-v", "--debug", "--passthrough", "--update", "--artifacts", "out", "--report", "json=r.json"
    )
    written = "".join(path.read_text() for path in project.root.rglob("*") if path.is_file() and path.name != "a.yaml")
    assert done.code == 1 and "****" in written
    assert not [
        part for part in ("ghp_", "EfGh", "84736251") if part in done.text + written + project.read("specs/a.yaml")
    ]
    assert "opensesame" not in done.text + written


def test_selection(project):
    project.spec("tags: [slow]\ntests: [{name: one, run: ls}, {name: two, tags: [db], run: 'false'}]")
    project.spec(
        "tests: [{name: three, skip: flaky, run: ls}, {name: four, skip: later, matrix: {n: [1, 2]}, run: ls}]", "b"
    )

    def listed(*words):
        return [line.partition("::")[2] for line in project.cli("list", *words).out.splitlines()]

    assert listed("--tag", "slow", "--skip-tag", "db") == ["one"]
    assert listed("-f", "t", "--match", "b.*") == ["three"]
    assert listed("specs/b.yaml::four") == ["four[n=1]", "four[n=2]"]
    assert project.run("specs/b.yaml", "--run-skipped-reason", "flaky").statuses == ["passed", "skipped", "skipped"]
    assert project.run("-x", "--run-skipped").statuses == ["passed", "failed", "skipped", "skipped", "skipped"]
    assert listed("--last-failed") == ["two"]
    assert (project.run("-f", "nothing").code, project.run("--shard", "3/3").code) == (2, 0)


def test_the_state_of_version_1_is_read(project):
    project.spec("tests: [{name: one, run: ls}, {name: two, run: ls}]")
    project.write(".bintest/last-failed.json", '{"version": 1, "failed": ["specs/a.yaml::two"]}')
    assert [test["name"] for test in project.passes("--last-failed").tests] == ["two"]


def test_a_seed_gives_the_same_order_and_repeat_finds_a_flake(project, logged):
    for name in "abcdef":
        project.spec(f"tests: [{{name: t, run: {logs(name)}}}]", name)
    project.passes("--seed", "1")
    project.passes("--seed", "1")
    assert logged()[:6] == logged()[6:] != sorted(logged()[:6])
    project.spec("tests: [{name: t, run: {cmd: 'echo x >> $LOG; test $(wc -l < $LOG) != 14', shell: true}}]")
    (test,) = project.run("specs/a.yaml", "--repeat", "3").tests
    assert (test["status"], test["runs"], test["failed_runs"]) == ("failed", 3, 1)


def test_a_terminal_gets_colour_and_progress(project):
    project.env.update(TERM="xterm", NO_COLOR="")
    project.spec("tests: [{name: waits, run: {cmd: 'until [ -e $SPEC_DIR/go ]; do sleep 0.01; done', shell: true}}]")
    master, slave = pty.openpty()
    process = project.start("run", stdout=slave)
    shown = b""
    while b"[0/1] specs/a.yaml::waits" not in shown and b"s specs/a.yaml::waits" not in shown:
        shown += os.read(master, 4096)
    project.write("specs/go", "")
    while b"0 failed" not in shown:
        shown += os.read(master, 4096)
    assert project.finish(process).code == 0 and b"\x1b[32;1m1 passed" in shown
    assert "\x1b" not in project.cli("run").out and "\x1b" in project.cli("run", "--color", "specs").out


def test_a_closed_pipe_costs_neither_teardown_nor_reports(project, logged):
    project.spec(f"teardown: [{{run: {logs('down')}}}]\ntests: [{{name: t, run: ls}}]")
    reader, writer = os.pipe()
    os.close(reader)
    done = project.cli("run", "--report", "json=r.json", stdout=writer)
    assert (done.code, done.err, logged()) == (0, "", ["down"]) and '"ok": true' in project.read("r.json")


def test_a_report_that_cannot_be_written_is_no_success(project, logged):
    project.spec(f"tests: [{{name: t, run: {logs('ran')}}}]")
    done = project.cli("run", "--report", "json=specs/a.yaml/r.json")
    assert done.code == 2 and "not a folder" in done.err and logged() == []
    project.write("r.json", "old")
    done = project.cli(
        "run", "--report", "json=r.json", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
    )
    assert done.code == 1 and "cannot write the report" in done.err and project.read("r.json") == "old"


def test_a_full_disk_is_an_error_of_the_test(project):
    need("bwrap")
    project.write("specs/fixtures/big", b"x" * 500_000)
    body = "tests: [{name: full => error No space, setup: [{copy_file: {from: fixtures/big, to: b}}], run: ls}, {name: next, run: ls}]"
    project.judge(body, prefix=["bwrap", "--dev-bind", "/", "/", "--size", "200000", "--tmpfs", project.tmp])


def test_a_read_only_checkout_still_runs(project):
    need("bwrap")
    project.judge(
        "tests: [{name: t => failed, run: 'false'}]",
        prefix=["bwrap", "--dev-bind", "/", "/", "--ro-bind", project.root, project.root],
    )


@pytest.mark.parametrize("limit", [10, 14, 24, 64])
def test_few_descriptors_give_a_clear_result(project, limit):
    for name in "abc":
        project.spec("tests: [{name: t, parallel: true, matrix: {n: [1, 2, 3, 4, 5, 6, 7, 8]}, run: sleep 0.01}]", name)
    done = project.cli("run", "-j", "3", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)))
    assert done.code == 0 or (limit < 24 and "Too many open files" in done.text), done.text


def test_watch_runs_again_for_each_kind_of_change_but_not_for_its_own(project):
    data = project.write("data/d.txt", "1")
    spec = """
        binary: ../tool
        setup: [{copy_file: {from: ../data/d.txt, to: d}}]
        tests: [{name: t, run: {cmd: 'echo $("$BINARY")$(cat d)WORD >> $SPEC_DIR/log', shell: true}}]
    """
    project.spec(spec.replace("WORD", "a"))
    process = project.start("run", "--watch", stdout=subprocess.DEVNULL)
    edits = [
        lambda: project.write("tool", "#!/bin/sh\necho x", executable=True),
        lambda: data.write_text("2"),
        lambda: project.spec(spec.replace("WORD", "b")),
        lambda: process.send_signal(signal.SIGINT),
    ]
    for edit in edits:
        assert any("Watching" in line for line in process.stderr)
        edit()
    assert project.finish(process).code == 130 and project.read("specs/log").split() == ["x1a", "x2a", "x2b"]


def test_watch_follows_the_file_of_a_json_schema(project):
    schema = project.write("data/schema.yaml", "type: integer")
    project.spec("tests: [{name: t, run: echo 1, expect: {stdout: {json_schema: {path: ../data/schema.yaml}}}}]")
    process = project.start("run", "--watch", stdout=subprocess.DEVNULL)
    for edit in (lambda: schema.write_text("type: string"), lambda: process.send_signal(signal.SIGINT)):
        assert any("Watching" in line for line in process.stderr)
        edit()
    assert project.finish(process).code == 130


def test_coverage_is_collected_from_a_real_program(project):
    program = project.write(
        "specs/fixtures/tool.py", "import sys\nif sys.argv[1:]:\n    print(1)\nelse:\n    print(2)\n"
    )
    project.spec("tests: [{name: t, run: 'python ${SPEC_DIR}/fixtures/tool.py'}]")
    project.passes("--coverage", "cov")
    (path,) = (project.root / "cov").glob(".coverage.*")
    data = coverage.CoverageData(path)
    data.read()
    assert sorted(data.lines(str(program))) == [1, 2, 5]


def test_the_api_is_quiet_and_leaves_the_process_as_it_was(project, monkeypatch, capfd):
    monkeypatch.chdir(project.root)
    project.spec("tests: [{name: <b>, run: ls}, {name: red, run: 'false'}]")
    handler = signal.getsignal(signal.SIGINT)
    result = bintest.run(["specs"], jobs=2)
    assert (result.exit_code, result.passed, result.failed) == (1, 1, 1) and "&lt;b&gt;" in result._repr_html_()
    assert capfd.readouterr() == ("", "") and signal.getsignal(signal.SIGINT) is handler
    with pytest.raises(bintest.SpecError, match="no test was selected"):
        bintest.run(project.root / "specs", filter="nothing")
    assert all(getattr(bintest, name) for name in bintest.__all__)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_is_in_the_manual(project, command):
    done, manual = project.cli(command, "--help"), "".join(page.read_text() for page in REPOSITORY.glob("docs/*.md"))
    assert done.code == 0 and f"`{command}" in manual
    flags = re.findall(r"(?m)^  (?:(-\w)[^,\n]*, )?(--[\w-]+)", done.out)
    assert [
        long for short, long in flags if long != "--help" and long not in manual and f"`{short or long}" not in manual
    ] == []


def test_a_fault_of_our_own_costs_one_test_and_the_exit_code(project):
    project.write("specs/bintest.yaml", "plugins: [sabotage.py]")
    project.write(
        "specs/sabotage.py",
        "import bintest.checks.matchers as m\nm.CLAUSES['contains'] = m.CLAUSES['contains'].replace(check=None)",
    )
    project.spec("tests: [{name: a, run: ls, expect: {stdout: {contains: x}}}, {name: b, run: ls}]")
    with project.start("run") as process:
        out, err = process.communicate()
    assert (process.returncode, err) == (3, "") and "a fault of its own" in out and "1 passed, 1 failed" in out


def test_a_plain_green_run_imports_no_optional_part(project):
    project.spec("tests: [{name: a, run: echo hi, expect: {stdout: {contains: hi}}}]")
    project.env["PYTHONPROFILEIMPORTTIME"] = "1"
    imported = set(re.split(r"[ .\n]", project.passes().err))
    assert "engine" in imported
    assert not imported & {"database", "rows", "authoring", "services", "stubs", "terminal", "jsonschema", "difflib"}
