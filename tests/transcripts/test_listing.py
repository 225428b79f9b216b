"""`list -v` shows what would run, and runs nothing."""

from transcripts.pages import page


def test_the_commands_of_a_page_are_shown(project):
    page(project, "$ touch $TESTDIR/ran\n$ cat <<E\n> a\x1b[2K\n> E\na\n```\n```console ignore\n$ not this\n")
    lines = project.cli("list", "-v", "a.md").out.splitlines()
    assert lines[:3] == ["a.md::a.md", "  $ touch $TESTDIR/ran", "  $ cat <<E"] and lines[4:] == ["  > E"]
    assert "\x1b" not in lines[3] and not (project.root / "ran").exists()
    [step] = project.cli("list", "a.md", "-o", "json").report["files"][0]["tests"][0]["steps"]
    assert step["commands"] == ["touch $TESTDIR/ran", "cat <<E\na\x1b[2K\nE"]
    assert project.cli("list", "a.md").out == "a.md::a.md\n"


def test_those_of_a_spec_are_shown_without_its_secrets(project):
    project.spec("""
        vars: {TOKEN: hunter22}
        secrets: [TOKEN]
        tests:
          - name: t
            setup: [{run: "login hunter22 ftp://ann:pass@host"}]
            steps: [{run: {cmd: echo, args: [a b]}}, {run: {cmd: "ls | wc", shell: true}}]
            teardown: [{run: logout}]
    """)
    shown = ["login **** ftp://ann:****@host", "echo 'a b'", "ls | wc", "logout"]
    assert project.cli("list", "-v").out.splitlines() == ["specs/a.yaml::t", *(f"  $ {each}" for each in shown)]
