"""A `binary` that is a list of words."""

import json
import sqlite3
import sys

import pytest

PYTHON = json.dumps(sys.executable)
TOOL = "import sys; print(*sys.argv[1:], sep='|')\n"


@pytest.fixture(autouse=True)
def tool(project):
    project.write("my tool.py", TOOL)


def test_every_way_to_run_it_keeps_the_words_whole(project):
    project.write("specs/bintest.yaml", f"""binary: [{PYTHON}, ../my tool.py, "it's $a", '${{mode:-m}}']""")
    runs = [
        "${BINARY} x",
        {"cmd": "${BINARY}", "args": ["x"]},
        "env A=1 ${BINARY} x",
        "timeout 50 ${BINARY} x",
        {"cmd": "$BINARY x | cat", "shell": True},
        {"cmd": 'cd /; "${BINARY}" x', "shell": True},
        """sh -c '"$1" x' sh ${BINARY}""",
        """env TOOL=${BINARY} sh -c '"$TOOL" x'""",
        {"cmd": "$EDITOR x", "shell": True, "env": {"EDITOR": "${BINARY}"}},
    ]
    tests = [{"name": str(n), "run": run, "expect": {"stdout": "it's $a|m|x\n"}} for n, run in enumerate(runs)]
    tests += [
        {
            "name": f"values {is_parallel}",
            "parallel": is_parallel,
            "matrix": {"mode": list("abcd")},
            "run": {"cmd": "sleep 0.1; $BINARY", "shell": True},
            "expect": {"stdout": "it's $a|${mode}\n"},
        }
        for is_parallel in (True, False)
    ]
    project.spec(f"tests: {json.dumps(tests)}")
    project.passes("--strict")


def test_a_failure_shows_the_words(project):
    project.spec(
        f"binary: [{PYTHON}, ../my tool.py]\ntests: [{{name: a, run: 'env ${{BINARY}} x', expect: {{exit: 1}}}}]"
    )
    assert "my tool.py' x" in project.cli("run").out


def test_scripts_transcripts_runners_and_services_get_it(project):
    project.write(
        "specs/bintest.yaml",
        f"""
        binary: [{PYTHON}, -u, ../my tool.py]
        timeout: 30
        scripts: ['*.sh', '*.in']
        transcripts: ['*.t']
        runners: {{.in: '${{BINARY}} run'}}
        """,
    )
    project.write("specs/s.sh", '"$BINARY" "a b" c')
    project.write("specs/s.txt", "a b|c\n")
    project.write("specs/u.t", b'  $ $BINARY "a b" c\n  a b|c\n')
    project.write("specs/r.in", "")
    project.write("specs/r.txt", "run\n")
    project.write("specs/serve.py", "import sys, time; print('up', sys.argv[1], flush=True); time.sleep(600)")
    project.spec(f"""
        binary: [{PYTHON}, serve.py]
        services: {{web: {{run: '${{BINARY}} now', ready: {{log: up}}, timeout: 60}}}}
        tests: [{{name: a, expect: {{services: {{web: "up now\\n"}}}}}}]
    """)
    assert len(project.passes().tests) == 4


def test_only_words_that_name_files_are_taken_from_the_spec(project):
    project.write("specs/notes", "a file with the module's name")
    project.write("specs/build/x.ini", "")
    project.write("lib/notes.py", TOOL)
    project.spec(f"""
        binary: [{PYTHON}, -B, -m, notes, build, ., out.db, build/x.ini, --ini=build/x.ini]
        env: {{PYTHONPATH: '${{SPEC_DIR}}/../lib'}}
        tests:
          - name: a
            run: ${{BINARY}}
            expect: {{stdout: "build|.|out.db|${{SPEC_DIR}}/build/x.ini|--ini=${{SPEC_DIR}}/build/x.ini\\n"}}
    """)
    project.passes("--strict")


def test_a_shells_script_is_left_to_the_shell(project):
    project.judge("""
        binary: [sh, -e]
        tests: [{name: a, run: "${BINARY} -c 'x=1; echo ${x}'", expect: {stdout: "1\\n"}}]
    """)


def test_a_build_makes_the_file_and_the_version_is_asked_of_all_words(project):
    project.write("specs/source", "echo version 1")
    spec = "binary: {path: [sh, made], build: cp source made, version: {contains: '%s'}}\n"
    tests = "tests: [{name: a, run: '${BINARY}', expect: {stdout: {contains: version}}}]"
    project.spec(spec % 1 + tests)
    project.passes("--strict")
    project.spec(spec % 2 + tests)
    assert "specs/made --version printed" in project.passes().report["warnings"][0]


def test_a_program_that_the_build_makes_goes_before_one_on_the_path(project):
    project.write("specs/source", '#!/bin/sh\necho built "$@"', executable=True)
    project.judge("""
        binary: {path: [cat, -n], build: cp source cat}
        tests: [{name: a, run: '${BINARY}', expect: {stdout: "built -n\\n"}}]
    """)


@pytest.mark.parametrize(
    ("binary", "code", "words"),
    [
        ("[sh, ../nope.sh]", 2, "'../nope.sh' was not found"),
        ("[sh, nope.sh]", 2, "there is no nope.sh beside this file"),
        ("[no-such-program, x]", 2, "not on PATH"),
        ("[sh, '${BINARY}']", 2, "cannot use ${BINARY}"),
        ("[sh, [x]]", 2, "must be text"),
        ("[sh, '${NOPE}']", 1, "unknown variable ${NOPE}"),
        ("{path: [sh, ../nope.sh], build: 'true'}", 1, "after the build, '../nope.sh' was not found"),
    ],
)
def test_a_wrong_word_passes_no_test_that_expects_a_failure(project, binary, code, words):
    project.spec(f"binary: {binary}\ntests: [{{name: a, run: '${{BINARY}}', expect: {{exit: nonzero}}}}]")
    done = project.cli("run", "--strict")
    assert done.code == code and words in done.text, done.text


@pytest.mark.parametrize("word", ["${DATABASE_PATH}", "../mine.db"])
def test_its_words_never_lead_to_the_original_of_an_isolated_database(project, word):
    project.write(
        "write.py", "import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute('create table ' + sys.argv[2] + '(a)')"
    )
    original = sqlite3.connect(project.root / "mine.db")
    original.execute("create table mine (a)")
    project.judge(f"""
        binary: [{PYTHON}, ../write.py, '{word}']
        databases: {{default: {{driver: sqlite, url: 'sqlite:///{project.root}/mine.db', isolation: private}}}}
        tests:
          - {{name: direct, run: '${{BINARY}} a', expect: {{sql: [{{table_exists: a}}]}}}}
          - {{name: shell, run: {{cmd: '$BINARY b', shell: true}}, expect: {{sql: [{{table_exists: b}}]}}}}
    """)
    assert original.execute("select name from sqlite_master").fetchall() == [("mine",)]
    original.close()


def test_record_writes_the_name_only_for_all_its_words(project):
    project.write("tool", '#!/bin/sh\necho "$@"', executable=True)
    project.write("tool.ini", "")
    project.spec("binary: [../tool, --ini, ../tool.ini]\ntests: [{name: a, run: '${BINARY}'}]")
    for words in (["--ini", "tool.ini", "add"], ["list"]):
        done = project.cli("record", "specs/a.yaml", "--", "./tool", *words)
        assert done.code == 0, done.text
    assert "run: '${BINARY} add'" in project.read("specs/a.yaml")
    assert "run: '${SPEC_DIR}/../tool list'" in project.read("specs/a.yaml")
    project.passes()


def test_watch_runs_again_when_a_file_among_the_words_changes(project):
    project.spec(f"binary: [{PYTHON}, ../my tool.py]\ntests: [{{name: a, run: '${{BINARY}}'}}]")
    process = project.start("run", "--watch")
    try:
        assert any("Watching" in line for line in iter(process.stderr.readline, ""))
        project.write("my tool.py", "print(1)")
        assert any("my tool.py changed" in line for line in iter(process.stderr.readline, ""))
    finally:
        process.terminate()
        project.finish(process)
