import re
import subprocess
import sys

import pytest
from project import Finished

from bintest.sandbox.ports import Port

PLUGIN = """
    import dataclasses, pathlib, bintest

    def log(text):
        with open(pathlib.Path(__file__).with_name("log"), "a") as file:
            print(text, file=file)

    @dataclasses.dataclass
    class Options:
        word: str = "none"
        size: int = 1

    def check(expected, options):
        assert expected == options.size, "another size"

    @bintest.fixture(options=Options, tags=["slow"], check=check)
    def thing(options):
        print("not for stdout")
        log(options.word)
        yield {"WORD": options.word}
        log("/" + options.word)

    @bintest.fixture
    def broken():
        yield
        raise SystemExit("oh")

    @bintest.fixture
    def absent():
        raise bintest.Unavailable("install it")
"""


def test_fixtures_end_in_reverse_whatever_happens(project):
    project.write("specs/plugin.py", PLUGIN)
    project.write("specs/bintest.yaml", "plugins: [plugin.py]\nfixtures: [{thing: {word: suite}}]")
    project.judge(r"""
        tests:
          - name: a failed end => error plugin.py
            fixtures: [{thing: {word: 010}}, broken, {thing: {word: b}}]
            run: printenv WORD
            expect: {stdout: "b\n"}
          - {name: its check => failed another size, expect: {fixtures: {thing: 2}}}
          - {name: absent => skipped, on_unavailable: skip, fixtures: [absent], run: ls}
    """)
    assert project.read("specs/log").split() == ["suite", "010", "b", "/b", "/010", "/suite"]
    assert len(project.cli("list", "--fixture-name", "absent").out.splitlines()) == 1
    assert set(project.run("--no-plugins").statuses) == {"error", "skipped"}


def test_hooks_are_called_in_order_and_suites_keep_theirs_apart(project):
    hooks = ["startup", "suite_start", "test_start", "test_failure", "test_finish", "suite_finish", "shutdown"]
    source = "import bintest, helper\n" + "".join(
        f"@bintest.hook\ndef {name}(context): helper.log({name!r}, context)\n" for name in hooks
    )
    for suite in "ab":
        project.write(f"{suite}/plugin.py", source)
        project.write(
            f"{suite}/helper.py",
            """
            def log(name, context):
                assert name != "test_failure" or (context.sandbox / "made").exists()
                with open(__file__ + ".log", "a") as file:
                    print(name, file=file)
        """,
        )
        project.write(f"{suite}/bintest.yaml", "plugins: [plugin.py]")
        project.write(f"{suite}/t.yaml", "version: 1\ntests: [{name: t, run: touch made, expect: {exit: 1}}]")
    done = project.cli("run", "a", "b", "-v")
    assert "a: 0 passed, 1 failed\nb: 0 passed, 1 failed" in done.out and "ERROR" not in done.out
    assert project.read("a/helper.py.log").split() == project.read("b/helper.py.log").split() == hooks


@pytest.mark.parametrize(
    ("source", "use", "message"),
    [
        (
            "import bintest\n@bintest.hook\ndef test_falure(context): pass",
            "[]",
            r"plugin.py:2.*did you mean 'test_failure'",
        ),
        ("import bintest\n@bintest.hook\ndef startup(ctx): pass", "[]", r"plugin.py:2.*'context'"),
        ("import os\nimport no_such_module", "[]", r"plugin.py:2.*ModuleNotFoundError"),
        ("def (", "[]", r"plugin.py:1.*SyntaxError"),
        (PLUGIN, "[{thing: {wrod: x}}]", r"a.yaml:3.*did you mean 'word'"),
        (PLUGIN, "[{thing: {size: big}}]", r"a.yaml:3.*whole number"),
    ],
    ids=range(6),
)
def test_a_mistake_is_an_error_at_load(project, source, use, message):
    project.write("specs/plugin.py", source)
    project.write("specs/bintest.yaml", "plugins: [plugin.py]")
    project.spec(f"fixtures: {use}\ntests: [{{name: t, run: ls}}]")
    done = project.cli("validate")
    assert done.code == 2 and re.search(message, done.out), done.text


def test_an_installed_plugin_adds_a_runner(project):
    project.write("site/demo-1.dist-info/METADATA", "Name: demo\nVersion: 1\n")
    project.write("site/demo-1.dist-info/entry_points.txt", "[bintest]\ndemo = demo\n")
    project.write("site/demo.py", "import bintest\n@bintest.runner('.list')\ndef in_order(path): return ['sort', path]")
    project.env["PYTHONPATH"] = str(project.root / "site")
    project.write("specs/bintest.yaml", "scripts: ['*.list']")
    project.write("specs/a.list", "b\na\n")
    project.passes("--update")
    assert project.read("specs/a.txt") == "a\nb\n" and project.run("--no-plugins").code == 2


def test_scripts_with_any_header_and_any_line_ends(project):
    project.write("specs/bintest.yaml", "scripts: ['*.sh']")
    project.write("specs/beside.dat", "hi\n")
    scripts = {
        "a": b'\xef\xbb\xbf# error: true\r\ncat "$(dirname "$0")/beside.dat"\r\nfalse\r\necho never\r\n',
        "b": "---\ntags: [x]\n---\necho hi\n".encode("utf-16"),
        "c": b"#!/bin/sh\n# ---\n# A title\n# ---\n# errors: are only prose\necho hi >&2\n",
        "d": b"# skip: not yet\nfalse\n",
        "e": b"# timeout: 200ms\nsleep 600\n",
    }
    for name, content in scripts.items():
        project.write(f"specs/{name}.sh", content)
        project.write(f"specs/{name}.txt", "hi\n")
    assert project.run().statuses == ["passed", "passed", "passed", "skipped", "failed"]
    project.write("specs/a.sh", "# timout: 5\n")
    assert "did you mean 'timeout'" in project.cli("validate").out


def run_pytest(project, *words):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *words]
    done = subprocess.run(command, cwd=project.root, env=project.env, capture_output=True, text=True, timeout=180)
    return Finished(done.returncode, done.stdout, done.stderr)


@pytest.fixture
def ordered_specs(project):
    project.write("specs/bintest.yaml", "setup: [{run: {cmd: 'echo $PPID >> $SPEC_DIR/log', shell: true}}]")
    for name in "abcd":
        project.spec(
            "tests: [{name: reads, run: cat f}, {name: again, run: rm f}, {name: writes, serial: true, run: touch f}]",
            name,
        )


def assert_two_workers(project, done):
    assert done.code == 0 and "12 passed" in done.out, done.text
    workers = project.read("specs/log").split()
    assert len(workers) == len(set(workers)) == 2


def test_xdist_keeps_files_whole(project, ordered_specs):
    assert_two_workers(project, run_pytest(project, "--bintest", "specs", "-n", "2"))


def test_xdist_with_socket_workers(project, ordered_specs):
    ports = [Port(), Port()]
    addresses = [f"127.0.0.1:{port.number}" for port in ports]
    serve = [sys.executable, "-u", "-m", "execnet.script.socketserver"]
    options = {"cwd": project.root, "env": project.env, "stdout": subprocess.PIPE}
    workers = [subprocess.Popen([*serve, address], **options) for address in addresses]
    try:
        assert all(b"Accept loop" in worker.stdout.readline() for worker in workers)
        gateways = [f"--tx=socket={each}//chdir={project.root}" for each in addresses]
        assert_two_workers(project, run_pytest(project, "--bintest", "-d", *gateways))
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


def test_pytest_reports_every_ending(project):
    project.write("specs/bintest.yaml", "teardown: [{run: 'false'}]")
    project.spec("tests: [{name: s, skip: why, run: ls}, {name: x, xfail: bug, run: 'false'}, {name: p, run: ls}]")
    project.spec("tests: [{name: red, run: echo a, expect: {stdout: b}}]", "build/b")
    done = run_pytest(project, "--bintest")
    assert "1 failed, 1 passed, 1 skipped, 1 xfailed, 1 error" in done.out and 'Expected: "b"' in done.out, done.text
    project.spec("tests: []")
    done = run_pytest(project, "--bintest", "specs")
    assert done.code == 2 and "specs/a.yaml:3" in done.out


def test_without_the_flag_the_pytest_plugin_loads_nothing(project):
    project.spec("tests: [{name: t, run: 'false'}]")
    project.write(
        "test_a.py",
        "import sys\ndef test(): assert [m for m in sys.modules if m.startswith('bintest.')] == ['bintest.pytest_plugin']",
    )
    assert "1 passed" in run_pytest(project).out


def test_a_fixture_may_return_a_context_manager(project):
    project.write(
        "specs/plugin.py",
        PLUGIN
        + """
    import contextlib

    class Managed:
        def __init__(self, name, values): self.name, self.values = name, values
        def __enter__(self): log(self.name); return self.values()
        def __exit__(self, *error): log("/" + self.name)

    @bintest.fixture
    @contextlib.contextmanager
    def decorated(context):
        log("decorated")
        yield {"WORD": context.file.name}
        log("/decorated")

    plain = bintest.fixture(lambda: Managed("plain", lambda: None))
    wrong = bintest.fixture(lambda: Managed("wrong", lambda: 3))
    unentered = bintest.fixture(lambda: Managed("unentered", lambda: 1 / 0))
    """,
    )
    project.write("specs/bintest.yaml", "plugins: [plugin.py]")
    project.judge(r"""
        tests:
          - {name: both, fixtures: [decorated, plain], run: printenv WORD, expect: {stdout: "a.yaml\n"}}
          - {name: red => failed, fixtures: [plain], run: 'false'}
          - {name: no mapping => error must yield a mapping, fixtures: [wrong], run: ls}
          - {name: not entered => error ZeroDivisionError, fixtures: [unentered], run: ls}
    """)
    assert project.read("specs/log").replace("\n", " ") == (
        "decorated plain /plain /decorated plain /plain wrong /wrong unentered "
    )
