"""--update on a transcript."""

import codecs

import pytest
from transcripts.pages import cram_file, faults, page, suite


@pytest.fixture(autouse=True)
def patient(project):
    suite(project)


def updated(project, name, code=0):
    done = project.run(name, "--update")
    assert done.code == code, done.text
    assert code or project.run(name).code == 0
    return project.read(name)


def test_patterns_that_still_fit_are_kept(project):
    cram_file(project, "$ printf 'id 7\\nnew\\nat noon\\n'; false\nid \\d+ (re)\nold\nat ??? (glob)\n[1]\n")
    assert updated(project, "a.t").split("\n")[1:] == [r"  id \d+ (re)", "  new", "  at noon", "  [1]", ""]


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [(b"", "utf-8", "\r\n"), (codecs.BOM_UTF8, "utf-8", "\n"), (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n")],
)
def test_every_other_byte_stays(project, mark, encoding, end):
    text = "Prosé  \n\n1. Step\n\n   ```console\n   $ printf 'a\\n\\nb\\n'\n{}\n   $ true\n   ```\nNo line end"
    before, after = (
        mark + text.format(out).replace("\n", end).encode(encoding) for out in ("   x\n", "   a\n\n   b\n")
    )
    path = project.write("a.md", before)
    assert project.run("a.md", "--update").code == 0 and path.read_bytes() == after


def test_output_that_looks_like_markup_stays_output(project):
    page(project, "$ printf '%s\\n' '> a' '$ touch ran' '```' '* (glob)'\n$ ls\n")
    assert updated(project, "a.md").split("\n")[2:7] == [
        r"\x3e a (esc)",
        r"\x24 touch ran (esc)",
        r"\x60`` (esc)",
        "* (glob) (esc)",
        "$ ls",
    ]


def test_paths_ports_and_secrets_become_globs(project):
    project.env["TOKEN"] = "hunter2-secret"
    suite(project, "inherit_env: [TOKEN]\nsecrets: [TOKEN]\nservices: {api: {routes: []}}")
    cram_file(project, '$ pwd; echo "$TESTDIR/x"; echo "key $TOKEN"; echo "on :$API_PORT"\n')
    assert updated(project, "a.t").split("\n")[1:-1] == [
        f"  {line} (glob)" for line in ("*/a.t", "*/x", "key *", "on :*")
    ]


def test_a_wrong_exit_code_is_not_written_and_nor_is_what_follows(project):
    cram_file(project, "$ echo a\n$ no-such-program\n$ echo b\n")
    assert updated(project, "a.t", code=1) == "  $ echo a\n  a\n  $ no-such-program\n  $ echo b\n"
    assert faults(project, "a.t") == [(3, "exit"), (4, "output")]


def test_a_command_that_was_cut_short_keeps_its_output(project):
    before = cram_file(project, "$ echo a; kill -9 $$\nold\n$ echo b\nb\n").read_text()
    assert updated(project, "a.t", code=1) == before


def test_a_file_that_changed_during_the_run_is_left(project):
    cram_file(project, '$ echo a; echo "A new remark." >> "$TESTDIR/a.t"\n')
    done = project.cli("run", "a.t", "--update")
    assert done.code != 0 and "has changed since" in done.text and project.read("a.t").endswith('"\nA new remark.\n')


def test_drivers_must_agree(project):
    suite(project, "databases: {default: {driver: [sqlite, duckdb]}}")
    cram_file(project, "$ echo same\n$ echo $DRIVER\n")
    assert updated(project, "a.t", code=1) == "  $ echo same\n  same\n  $ echo $DRIVER\n"
