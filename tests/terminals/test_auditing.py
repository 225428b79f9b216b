"""A deep audit of a command whose screen is looked at."""

DRAWS = r"{cmd: printf, args: ['wait\r\033[Ktotal 3\nsecond\n'], tty: true}"


def blind(project, *flags):
    return [each["effect"] for each in project.cli("audit", "--deep", *flags, "-o", "json").report["blind"]]


def test_the_screen_is_judged_and_mended_in_place_of_the_bytes(project):
    expect = "{screen: {contains: total}, changes: {files: {}, home: {}}}"
    project.spec(f"tests:\n  - name: t\n    run: {DRAWS}\n    expect: {expect}\n")
    assert blind(project) == ["screen"]
    assert blind(project, "--fix") == [] and "stdout" not in project.read("specs/a.yaml")
    project.passes()
    project.write("specs/a.yaml", project.read("specs/a.yaml").replace(r"second\n'", r"other\n'"))
    assert project.run().statuses == ["failed"]
