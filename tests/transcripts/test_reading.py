"""Which files are transcripts, and what in them is a command."""

import pytest
from project import need
from transcripts.pages import cram_file, faults, page, suite


def test_a_folder_runs_only_what_a_glob_matches(project):
    for name in ("t/a.t", "t/deep/b.t"):
        cram_file(project, "$ true\n", name)
    page(project, "$ false\n", "t/notes.md")
    done = project.cli("run", "t")
    assert done.code == 2 and "under 'transcripts'" in done.text
    project.write("t/bintest.yaml", "transcripts: ['*.t', '*.cram']")
    done = project.passes("t")
    assert [test["id"] for test in done.tests] == ["t/a.t::a.t", "t/deep/b.t::b.t"]
    assert "this glob matches no file" in done.text


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("A.T", "Only prose.\n", 1, "has no command"),
        ("a.t", "  $ # a comment\n", 1, "has no command"),
        ("a.md", "```sh\n$ false\n```\n", 1, "has no command"),
        ("a.md", "```console ignore\n$ false\n```\n", 1, "has no command"),
        ("a.md", "Text\n\n```console\n$ true\n", 3, "not closed"),
        ("a.md", "```console\noutput first\n$ true\n```\n", 2, "starts with '$ '"),
        ("a.md", "```console\n$true\n```\n", 2, "starts with '$ '"),
        ("a.md", "```console\n$ true\n```\n```console\n```\n", 4, "this block has no command"),
        ("a.md", "```console ignor\n$ true\n```\n", 1, "unknown word 'ignor'"),
    ],
)
def test_what_cannot_be_read_is_invalid(project, name, text, line, cause):
    project.write(name, text.encode())
    done = project.cli("run", name)
    assert done.code == 2 and f"{name}:{line}" in done.text and cause in done.text, done.text


def test_every_form_of_a_block_runs_in_one_shell(project):
    text = """
        ```console title="first"
        $ n=1

        $ printf 'é\\ta\\n\\nb\\n'
        é\ta

        b
        ```
        - An item:

          ~~~Console
          $ n=$((n + 1))
          ~~~
        > ```console
        > $ cat <<EOF
        > > $n
        > >
        > > EOF
        > 2
        >
        > ```

        ````markdown
        ```console
        $ false
        ```
        ````
        <!--
        ```console
        $ false
        ```
        -->
        ```console ignore
        $ false
        ```
        """
    project.write("a.md", text)
    project.passes("a.md", "--strict")
    project.write("a.md", text.replace("> 2", "> 1"))
    assert faults(project, "a.md") == [(15, "output")]


def test_what_looks_like_a_command_and_does_not_run_gives_a_warning(project):
    project.write("a.md", b"```console\n$ true\n```\n<div>\n```console\n$ false\n```\n</div>\n")
    project.write("a.t", b"  $ true\n$ false\n")
    text = project.passes("a.md", "a.t").text
    assert "a.md:5" in text and "this block does not run" in text and "a.t:2" in text and "this is prose" in text
    assert project.run("a.md", "--strict").code == project.run("a.t", "--strict").code == 2


@pytest.mark.parametrize("text", [b"  $ echo a\n  a\n\n  b\n", b"  $ echo a\n  a\n  a\n  > b\n"])
def test_output_that_belongs_to_no_command_fails(project, text):
    project.write("a.t", text)
    assert (4, "format") in faults(project, "a.t")


def test_a_cramrc_sets_the_indentation_and_the_shell(project):
    need("bash")
    project.write(".cramrc", "[cram]\nindent = 4\nshell = bash\nshell-opts = -o pipefail\n")
    project.write("t/a.t", b"  $ prose\n    $ false | true\n    [1]\n")
    project.passes("t/a.t")
    suite(project, "shell: sh")
    assert faults(project, "t/a.t") == [(2, "exit")]
    project.write(".cramrc", "[cram]\nindent = wide\n")
    done = project.cli("run", "t/a.t")
    assert done.code == 2 and ".cramrc:2" in done.text
