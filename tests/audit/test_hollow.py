"""What the audit advises for a test that is rightly silent."""

SILENT = """
    tests:
      - {name: all, run: rm -f x, expect: {stdout: "", changes: {files: {}}, files: [{path: x, exists: false}]}}
      - {name: no output, run: rm -f x, expect: {stdout: ""}}
      - {name: no change, run: rm -f x, expect: {changes: {files: {}}}}
      - {name: accepted, hollow: a missing file is no error, run: rm -f x}
"""


def test_the_advice_is_what_the_test_lacks_and_hollow_ends_it(project):
    project.spec(SILENT)
    project.write("specs/bintest.yaml", "scripts: ['*.sh']\n")
    project.write("specs/b.sh", "# ---\n# hollow: a missing file is no error\n# ---\nrm -f x\n")
    found = {
        each["id"].partition("::")[2]: each["suggestion"]
        for each in project.cli("audit", "-o", "json").report["hollow"]
    }
    assert {name: text.partition(". If")[0] for name, text in found.items()} == {
        "all": "add a step in which the command has something to do",
        "no output": "check what it changes, with 'changes'",
        "no change": "check what it prints, as in stdout: {contains: ...}",
    }
    assert all("'hollow: REASON'" in text for text in found.values())


def test_hollow_takes_a_reason(project):
    project.spec("tests: [{name: t, hollow: false, run: ls}]")
    done = project.cli("validate")
    assert done.code == 2 and "takes the reason" in done.text
