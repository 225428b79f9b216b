"""Whatever looks like a test and is not run gives a warning: on a page, in a folder, a header or a condition."""

import pytest

import bintest
from bintest.engine.loader import load_plan

SESSION = "$ echo wrong\nright\n"
SPEC = "version: 1\ntests:\n  - {name: t, run: 'true'}\n"


@pytest.fixture
def warnings(project, monkeypatch):
    monkeypatch.chdir(project.root)

    def load(files, *paths):
        for name, text in files.items():
            project.write(name, text if isinstance(text, bytes) else text.encode())
        return load_plan(paths or ["."], uses_plugins=False).warnings

    return load


def indented(text, margin):
    return "".join(margin + line for line in text.splitlines(True))


@pytest.mark.parametrize(
    ("text", "line", "advice"),
    [
        *((f"```{name}\n$ true\n```", 2, f"```{name} ignore") for name in ("shell-session", "sh-session", "{.console}")),
        *((f"```{name}\n{SESSION}```", 2, "start its block with ```console") for name in ("", "sh", "text", "consle")),
        ("```{code-block} shell-session\n:caption: x\n\n$ true\n```", 4, "ignore"),
        ("```ShellSession\n% ls\n```", 2, "ignore"),
        ("~~~bash\nann@host:~$ ls \\\n  -l\nfile\n~~~", 2, "ignore"),
        (f"````{{note}}\n```console\n{SESSION}```\n````", 2, "starts in line 5; close that one"),
        *((f"```{name}\nopen\n\n```console\n{SESSION}```", 4, "close that one") for name in ("yaml", "md", "sh ignore")),
        ("!!! note\n\n" + indented(f"```console\n{SESSION}```", "    "), 3, "sees no fence"),
        (f"<!-- never closed\n\n```console\n{SESSION}```", 3, "sees no fence"),
        (indented(SESSION, "    "), 1, "```text ignore"),
        (indented(f"```sh\n{SESSION}```", "> "), 2, "ignore"),
        (f"<pre><code>{SESSION}</code></pre>", 1, "ignore"),
        (SESSION, 1, "ignore"),
    ],
)  # fmt: skip
def test_a_session_that_does_not_run(warnings, text, line, advice):
    (warning,) = warnings({"a.md": f"```console\n$ true\n```\n\n{text}\n"}, "a.md")
    assert warning.startswith(f"a.md:{line + 4}: ") and advice in warning


def test_what_is_no_session_or_is_left_out_on_purpose(warnings):
    blocks = [
        "```sh\npip install shop\n```",
        "```sh\n$ pip install shop\n# Then:\n$ shop \\\n  --help\n\n$ cat > f <<EOF\ntext\nEOF\n$ a |\n  b\n```",
        '```sh title="Terminal"\n$ make\n```',
        "```terminal\n100% done\n```",
        "    $ make\n\nText",
        "> ```sh\n> $ make\n>\n> ```",
        "$ 5 is the price\nof it, and\n$ x^2 $ is\na formula",
        f"```sh ignore\n{SESSION}```",
        f"```{{.console .ignore}}\n{SESSION}```",
        f"````{{note}}\n```console ignore\n{SESSION}```\n````",
        f"````markdown\n```console\n{SESSION}```\n````",
        f"<!--\n```console\n{SESSION}```\n-->",
    ]
    assert not warnings({"a.md": "\n\n".join([*blocks, "```console\n$ true\n```\n"])}, "a.md")


def test_files_that_a_folder_passes_over(warnings):
    cram, page = indented(SESSION, "  "), f"```console\n{SESSION}```\n"
    tests = {
        **{"old.t": cram, "deep/OLD.T": cram.encode("utf-16"), "b.cram": cram.replace("\n", "\r\n"), "guide.md": page},
        **{"b.yaml.txt": SPEC, "c.yam": f"\ufeff# A spec\n{SPEC}", "d.jsonc": '{"version": 1, "tests": [{"name": "t"'},
        **{"b.bash": "#!/bin/bash\n# expect: {exit: 3}\n", "c.py": "# error: true\n", "d.py": "print(1)", "d.txt": "1"},
    }
    others = {
        "bintest.yaml": "scripts: ['*.sh', '*.rb']\nexclude: [later.t]",
        **{"a.yaml": f"{SPEC}vars: {{file: data/sample.t}}", "a.sh": "true", "a.txt": SPEC, "data/sample.t": cram},
        **{"perl.t": f"use strict;\n=pod\n\n{cram}", "plain.t": "ok(1);", "later.t": cram, "named.t": cram},
        **{"README.md": page, "notes.md": "```console\n$ make\n```\n", "fixtures/a.t": cram, "e.yaml.bak": SPEC},
        **{"tool.py": "# error: prints why\n# timeout: none\n", "make.py": f'"""\n{SPEC}"""', "blob": b"\0\xff"},
    }
    found = warnings(tests | others, ".", "named.t")
    assert {each.partition(":")[0] for each in found} == tests.keys() - {"d.txt"}
    assert all("'exclude'" in each for each in found)


def test_script_globs_of_which_none_matches(warnings):
    (warning,) = warnings({"bintest.yaml": "scripts: ['test/*.sh']", "a.yaml": SPEC, "tests/a.sh": "true"})
    assert warning.startswith("bintest.yaml:1: this glob matches no file")
    assert not warnings({"bintest.yaml": "scripts: ['*.py']"})


def test_comments_that_look_like_settings(warnings):
    meant = [
        "# assertions: {files: [{path: out.csv, exists: true}]}",
        "# checks:\n#   - stdout: all is well",
        "# after: {exit: 3}",
        "# expect.stdout: all is well",
        "# exit_code: 3",
        "# Expect: {exit: 3}",
        "# skip-if: [{env: CI}]",
        "# before: [{run: ls}]",
        "set -x\n# expect:\n#   exit: 3",
        "# ---\n# tags: a\n# ---\ntrue\n# error: true",
        "; expect: {exit: 3}",
    ]
    prose = [
        "# Assertions: {exit: 3}",
        "# example: {name: Ann, tags: [a]}",
        "# outputs: {stdout: the report}",
        "# exit-status: 0 if all is well",
        "# returns: {id: 1}",
        "true\n# setup: the tables\n# timeout: 5\n## expect: {exit: 3}",
        "cat > b.sh <<EOF\n# expect: {exit: 3}\nEOF",
    ]
    files = {f"{number:02}.sh": f"{text}\ntrue\n" for number, text in enumerate(meant + prose)}
    found = warnings({"bintest.yaml": "scripts: ['*.sh']", **files})
    assert [int(each.partition(".")[0]) for each in found] == list(range(len(meant)))
    assert all("capital if it is prose" in each or "reword the comment" in each for each in found)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("skip: '${mode}'", "always on; give the cases"),
        ("skip: $CI", "always on"),
        ("xfail: 'if ${size} is 1'", "always on"),
        ("require: [{cmd: 'test ${mode} = a'}]", "mode is not set by this spec"),
        ("skip_if: [{cmd: 'test $size != 1'}]", "$(printenv size)"),
        ("require: [{env: mode}]", "{cmd: printenv mode}"),
        ("require: [{cmd: '${BINARY} --version'}]", "BINARY is not set"),
        ("require: [{env: OWN}], env: {OWN: a}", "OWN is not set"),
        ("require: [{cmd: 'test $DRIVER = sqlite'}]", "list several drivers"),
        ("require: [{env: $CI}]", "never holds"),
        ("require: [{env: CI=true}]", "never holds"),
        ("require: [{os: linux}, {os: macos}]", "never runs"),
        ("require: [{env: CI}], skip_if: [{env: CI}]", "never runs"),
        ("skip: costs $5 in $SOME_CLOUD", None),
        ("require: [{env: OWN}], env: {OWN: '${OWN}'}", None),
        ("skip_if: [{env: OWN}, {os: macos}, {os: windows}], env: {OWN: a}", None),
        ("require: [{cmd: 'mode=1; test $mode = $(printenv size) -a -d $HOME -a $OTHER'}]", None),
    ],
)
def test_a_condition_that_always_gives_one_answer(warnings, keys, cause):
    test = f"name: t, run: ls, cases: [{{mode: a}}, {{mode: b}}], matrix: {{size: [1]}}, {keys}"
    found = warnings({"a.yaml": f"version: 1\ntests: [{{{test}}}]"})
    assert [cause in each for each in found] == [True] * bool(cause), found


def test_a_condition_on_a_driver_that_there_is_not(warnings):
    spec = (
        f"{SPEC}databases: {{default: {{driver: [sqlite, postgres]}}}}\nrequire: [{{cmd: 'test $DRIVER = postgres'}}]"
    )
    assert not warnings({"a.yaml": spec})
    (warning,) = warnings({"a.yaml": spec.replace("= postgres", "= postgresql")})
    assert "DRIVER is never 'postgresql'" in warning


def test_a_condition_that_would_fail_on_any_host(project, monkeypatch):
    monkeypatch.chdir(project.root)
    project.write("specs/data/big.csv", "")
    commands = ["if true", "[ a = a", "test -f data/big.csv", "no-such-program --version", "test -f data/none.csv"]
    project.spec(
        "tests:\n" + "".join(f"- {{name: '{each}', run: ls, require: [{{cmd: '{each}'}}]}}\n" for each in commands)
    )
    result = bintest.run("specs")
    assert result.skipped == 5 and [each.split(":")[1] for each in result.warnings] == ["4", "5", "6"]
    assert "write specs/data/big.csv" in result.warnings[2]
