"""A failure says what would mend it, shows what the eye would miss, and shows one cause once."""

import re

import pytest

from bintest.report.failures import failure_lines
from bintest.report.style import PLAIN
from bintest.results import Detail, TestResult
from bintest.text.display import unambiguous


def failures(project, *words):
    """The report's section for each red test, by the test's name."""
    done = project.cli("run", *words)
    assert done.code == 1, done.text
    _, *parts = re.split(r"(?m)^(?:FAILED|ERROR) \S+::(.*)$", done.out)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def test_a_timeout_that_nobody_set_says_how_to_raise_it(project):
    forever = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c) SELECT count(*) FROM c"
    specs = {
        "command": "tests: [{name: command, run: sleep 60}]",
        "dialog": "tests: [{name: dialog, run: {cmd: sleep, args: ['60'], dialog: [{expect: a}]}}]",
        "setup": "setup: [{run: sleep 60}]\ntests: [{name: setup, run: ls}]",
        "init": "databases: {default: {driver: sqlite, init: [{run: sleep 60}]}}\ntests: [{name: init, run: ls}]",
        "sql": f"databases: {{default: {{driver: sqlite}}}}\ntests: [{{name: sql, expect: {{sql: [{{query: '{forever}', returns: 1}}]}}}}]",
        "ready": "services: {a: {run: sleep 60, ready: {file: never}}}\ntests: [{name: ready, run: ls}]",
        "set": "tests: [{name: set, run: sleep 60, timeout: 3}]",
    }  # fmt: skip
    for name, body in specs.items():
        project.write(f"specs/{name}.yaml", f"version: 1\n{body}")
    said = failures(project, "--timeout-scale", "0.005")
    hint = r"(?:timed out|not ready) after \w+ \(the default; raise it with .*'timeout'.*--timeout-scale\)"
    assert {name for name in specs if not re.search(hint, said[name])} == {"set"}, said


def test_a_program_that_only_the_hosts_path_has_is_pointed_out(project):
    tools = project.write("tools/migrate-db", "#!/bin/sh\n", executable=True).parent
    project.env["PATH"] = f"{tools}:{project.env['PATH']}"
    project.write("specs/by-env", "#!/usr/bin/env migrate-db\n", executable=True)
    project.write("specs/bintest.yaml", "timeout: 30\nscripts: ['*.sh']")
    project.write("specs/script.sh", "migrate-db\n")
    project.write("specs/own/bintest.yaml", "timeout: 30\nenv: {PATH: /bin}\ntranscripts: ['*.t']")
    project.write("specs/own/page.t", b"  $ migrate-db\n")
    project.spec("services: {a: {run: sh -c migrate-db, ready: {file: f}}}\ntests: [{name: service, run: ls}]", "b")
    project.spec("""
        tests:
          - {name: shell, run: {shell: true, cmd: migrate-db | cat}, expect: {stdout: done}}
          - {name: silent, run: {shell: true, cmd: migrate-db 2>/dev/null}}
          - {name: env, run: "${SPEC_DIR}/by-env"}
          - {name: setup, setup: [{run: sh -c migrate-db}], run: ls}
          - {name: own path, run: migrate-db, env: {PATH: /bin}}
          - {name: nowhere, run: {shell: true, cmd: no-such-program}}
          - {name: inherited, run: {shell: true, cmd: "echo migrate-db: not found; false", env: {PATH: "TOOLS"}}}
    """.replace("TOOLS", str(tools)))  # fmt: skip
    said = failures(project)
    assert len(said) == 10 and {name for name in said if f"in {tools}" not in said[name]} == {"nowhere", "inherited"}


def test_texts_that_look_alike_are_told_apart(project):
    project.write("specs/name", "Zoe\u0308")
    project.write("specs/text", "a\nZoe\u0308\np\u0430ss \u2014\n")
    project.write("specs/json", '["Zoe\u0308"]')
    project.spec("""
        tests:
          - {name: equals, run: "cat ${SPEC_DIR}/name", expect: {stdout: Zoë}}
          - {name: diff, run: "head -2 ${SPEC_DIR}/text", expect: {stdout: "a\\nZoë\\n"}}
          - {name: contains, run: "cat ${SPEC_DIR}/text", expect: {stdout: {contains: Zoë}}}
          - {name: json, run: "cat ${SPEC_DIR}/json", expect: {stdout: {json: [Zoë]}}}
          - {name: rows, run: "head -2 ${SPEC_DIR}/text", expect: {stdout: {format: csv, rows: [{a: Zoë}]}}}
          - {name: file, run: "xargs -a ${SPEC_DIR}/name touch", expect: {files: [{path: Zoë, exists: true}]}}
          - {name: cyrillic, run: "cat ${SPEC_DIR}/text", expect: {stdout: {contains: pass}}}
          - {name: unlike, run: "cat ${SPEC_DIR}/text", expect: {stdout: {line_count: 1}}}
    """)
    said = failures(project)
    assert "Look alike" not in said.pop("unlike")
    assert "U+0061 LATIN SMALL LETTER A, against U+0430 CYRILLIC SMALL LETTER A" in said.pop("cyrillic")
    assert len(said) == 6
    for text in said.values():
        shown, _, hint = text.partition("Look alike")
        assert "Zoe\\u0308" in shown and "U+0308 COMBINING DIAERESIS" in hint, text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Zoë हिन्दी ไม้ 한", "Zoë हिन्दी ไม้ 한"),
        ("हिन्दी e\u0323\u0302", "हिन्दी e\\u0323\\u0302"),
        ("\u1112\u1161\u11ab", "\u1112\\u1161\\u11ab"),
        ("\u212b a\u3164", "\\u212b a\\u3164"),
    ],
)
def test_only_what_has_another_spelling_is_escaped(text, shown):
    assert unambiguous(text) == shown


def test_a_traceback_is_shown_once_and_then_only_how_it_ends(project):
    project.write("specs/fail", "#!/bin/sh\nprintf '%s\\n' Traceback 'frame 1' 'frame 2' \"$@\" >&2; false", True)
    project.spec("""
        tests:
          - {name: a, run: "${SPEC_DIR}/fail error-a"}
          - {name: b, run: "${SPEC_DIR}/fail error-b"}
          - {name: c, run: "${SPEC_DIR}/fail mostly other frames error-c"}
    """)
    said = failures(project)
    assert [name for name in said if "| Traceback" in said[name]] == ["a", "c"]
    assert "[... 3 lines as above; -v shows them ...]\n    | error-b" in said["b"]


@pytest.mark.parametrize(("verbosity", "count"), [(0, 1), (1, 2)])
def test_crashes_show_what_their_second_runs_have_in_common_once(verbosity, count):
    outputs = (f"Traceback\nframe 1\nframe 2\n{name}\n{name}\n{name} exists\n" for name in "ab")
    details = (Detail(assertion="crash", message="", output=(("stderr of the second run", text),)) for text in outputs)
    result = TestResult(id="a", name="a", file="a", status="failed", details=tuple(details))
    text = "\n".join(failure_lines(result, PLAIN.replace(verbosity=verbosity)))
    assert (text.count("Traceback"), "| b exists" in text) == (count, True)
