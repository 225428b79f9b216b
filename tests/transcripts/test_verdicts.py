"""What makes a transcript green, and the near misses that must not."""

import pytest
from project import is_alive, need
from transcripts.pages import cram_file, faults, page, suite

FORMS = pytest.mark.parametrize(("write", "name", "first"), [(cram_file, "a.t", 1), (page, "a.md", 2)])


@pytest.fixture(autouse=True)
def patient(project):
    suite(project)


@FORMS
def test_each_kind_of_line_holds_and_has_a_near_miss(project, write, name, first):
    pairs = [
        ("echo plain", "plain", "plain "),
        ("echo abc123", r"abc\d+ (re)", r"abc\d (re)"),
        ("echo 'a*c'", r"a\*? (glob)", r"a\*?? (glob)"),
        (r"printf 'a\033b\n'", r"a\x1bb (esc)", r"a\x1bb"),
        ("printf bare", "bare (no-eol)", "bare"),
        ("echo ended", "ended", "ended (no-eol)"),
        ("(exit 2)", "[2]", "[1]"),
        ("echo err >&2", "err", "* err (glob)"),
    ]
    write(project, "".join(f"$ {command}\n{right}\n" for command, right, _ in pairs))
    project.passes(name, "--strict")
    write(project, "".join(f"$ {command}\n{wrong}\n" for command, _, wrong in pairs))
    assert [line for line, _ in faults(project, name)] == list(range(first, first + 2 * len(pairs), 2))


@FORMS
@pytest.mark.parametrize(
    "ending",
    [
        "exit 0",
        "exit",
        "exec true",
        "kill -9 $$",
        "set -e; false",
        "exec > /dev/null",
        "echo 'open",
        "cat <<EOF",
        "if true; then",
    ],
)
def test_a_shell_that_does_not_reach_every_command_is_red(project, write, name, first, ending):
    write(project, f"$ true\n$ {ending}\n$ true\n")
    assert (first + 1, "shell") in faults(project, name) or (first + 2, "shell") in faults(project, name)


@FORMS
def test_only_a_last_exit_0_may_end_the_shell(project, write, name, first):
    write(project, "$ echo bye; exit 0\nbye* (glob)\n")
    project.passes(name)
    write(project, "$ echo bye; exit 0\nhello* (glob)\n")
    assert faults(project, name) == [(first, "output")]
    write(project, "$ exit 1\n[1]\n")
    assert faults(project, name) == [(first, "shell")]


@FORMS
def test_exit_80_skips_and_a_command_that_gives_80_does_not(project, write, name, first):
    write(project, "$ exit 80\n$ echo never\n")
    assert project.run(name).statuses == ["skipped"]
    write(project, "$ (exit 80)\n")
    assert faults(project, name) == [(first, "exit")]


@FORMS
def test_a_command_cannot_read_the_commands_after_it(project, write, name, first):
    write(project, "$ cat\n$ read line\n[1]\n$ echo last\nwrong\n")
    assert faults(project, name) == [(first + 3, "output")]


def test_output_that_looks_like_the_end_of_a_command_is_output(project):
    line = "bintest0123456789abcdef 1 0"
    cram_file(project, f"$ echo {line}\n{line}\n")
    assert line in project.cli("run", "a.t", "--passthrough").err
    project.passes("a.t")
    cram_file(project, f"$ echo {line}\n")
    assert faults(project, "a.t") == [(1, "output")]


def test_each_command_has_the_whole_timeout(project):
    suite(project, "timeout: 3")
    cram_file(project, "$ sleep 1.1\n" * 3)
    project.passes("a.t")


def test_a_timeout_names_its_command_and_ends_what_it_started(project):
    suite(project, "timeout: 2")
    cram_file(
        project, '$ true\n$ sleep 600 & echo $! > "$TESTDIR/pid"; while :; do echo so far; sleep 0.2; done\n$ true\n'
    )
    done = project.run("a.t")
    (detail,) = done.tests[0]["details"]
    assert (detail["line"], detail["assertion"]) == (2, "timeout") and "1 later command unchecked" in detail["message"]
    assert "so far" in done.text and not is_alive(project.read("pid"))


def test_a_background_process_ends_with_the_file(project):
    cram_file(project, '$ sleep 600 &\n$ echo $! > "$TESTDIR/pid"\n')
    project.passes("a.t")
    assert not is_alive(project.read("pid")) and not list(project.tmp.iterdir())


def test_a_pattern_that_swallows_an_exit_code(project):
    body = "$ false\n* (glob)\n"
    cram_file(project, body)
    assert "stands for its exit code" in project.passes("a.t").text
    page(project, body)
    assert faults(project, "a.md") == [(2, "exit")]


def test_only_a_page_keeps_the_last_exit_code(project):
    cram_file(project, "$ (exit 3)\n[3]\n$ echo $?\n0\n")
    page(project, "$ (exit 3)\n[3]\n$ echo $?\n3\n")
    project.passes("a.t", "a.md")


def test_a_failure_explains_itself(project):
    cram_file(project, "$ seq 3\n? (glob)\n5\n3\n$ pwd\n^/.* (re)\n$ echo a\n[ (re)\n$ false\n$ true\n[4]\n")
    text = project.cli("run", "a.t").out
    assert "\n       1\n      -5\n      +2\n       3\n" in text and "${CRAMTMP}/a.t" in text
    assert "Line 6: as in cram, ^ matches nothing" in text and "Line 8:" in text
    assert "end its output with the line [1]" in text and "exit code 0, and not 4" in text


def test_bash_reads_a_transcript_as_sh_does(project):
    need("bash")
    suite(project, "shell: bash")
    body = "$ alias hi='echo hi'\n$ hi ${BASH_VERSION:+bash}\nhi bash\n$ cat\n$ basename $TESTSHELL\nbash\n"
    cram_file(project, body)
    page(project, body)
    project.passes("a.t", "a.md")


def test_a_missing_shell_is_an_error(project):
    suite(project, "shell: no-such-shell")
    cram_file(project, "$ true\n")
    done = project.run("a.t")
    assert done.statuses == ["error"] and "the shell 'no-such-shell' was not found" in done.text
