"""--update deletes no comment and no command from a Markdown session."""

import pytest
from transcripts.pages import page

COMMENTS = ["# Now list them", "  // optional", "b  # the second"]
COMMANDS = ["(venv) $ echo c", "ann@host:~/shop$ ls", "[root@host ~]# ls", "% ls", "PS C:\\> dir", ">>> 1 + 1", " $ ls"]


@pytest.mark.parametrize("line", [*COMMENTS, *COMMANDS])
def test_it_stays_and_the_failure_says_why(project, line):
    path = page(project, f"$ echo b\n{line}\n$ echo new\nold\n")
    done = project.cli("run", "a.md", "--update", "--timeout-scale", "10")
    assert done.code == 1 and "but is read as output" in done.out and "in line 3; if it is old output" in done.out
    # What comes after a command that did not run may be wrong for that reason.
    assert (
        path.read_text() == f"```console\n$ echo b\n{line}\n$ echo new\n{'old' if line in COMMANDS else 'new'}\n```\n"
    )


def test_a_comment_stays_beside_new_output_that_looks_like_one(project):
    path = page(project, "$ echo '# tests 4'\n# tests 3\n\n# Now list them\n$ true\n")
    before = path.read_text()
    assert project.cli("run", "a.md", "--update", "--timeout-scale", "10").code == 1 and path.read_text() == before


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# tests 3", "ok\n# tests 4"),
        ("# Title", "# Something else"),
        ("# kept\nold", "# kept\nnew"),
        ("100% done\n5$ each\nUS$ 5\n(none)", "gone"),
    ],
)
def test_output_that_only_looks_like_one_is_updated(project, old, new):
    project.write("out.txt", f"{new}\n")
    path = page(project, f"$ cat $TESTDIR/out.txt\n{old}\n")
    project.passes("a.md", "--update", "--timeout-scale", "10")
    assert path.read_text() == f"```console\n$ cat $TESTDIR/out.txt\n{new}\n```\n"
