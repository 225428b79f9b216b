"""Deep audits of a project, with their reports held to the schema."""

import jsonschema

from bintest.load.schemas import load_schema

NOTHING_ELSE = 'stderr: "", changes: {files: {}, home: {}}'


def deep(project, *words):
    done = project.cli("audit", "--deep", "-o", "json", *words)
    jsonschema.validate(done.report, load_schema("audit"))
    assert not list(project.tmp.iterdir())
    return done


def blind(project, *words):
    """By the name of each test that has any: its blind effects, each with what passes."""
    report = deep(project, *words).report
    assert not report["unjudged"], report["unjudged"]
    found = {}
    for each in report["blind"]:
        found.setdefault(each["id"].partition("::")[2], {}).setdefault(each["effect"], []).extend(each["passes"])
    return found


def fixed(project, name="specs/a.yaml", left=()):
    """The spec after --fix. It has lost no character, passes, and is not changed by a second --fix."""
    before = (project.root / name).read_bytes()
    report = deep(project, "--fix").report
    after = (project.root / name).read_bytes()
    assert [each["effect"] for each in report["blind"]] == list(left) and not report["unjudged"], (
        report,
        after.decode(),
    )
    rest = iter(after)
    assert all(byte in rest for byte in before.replace(b"nonzero", b"")), after.decode()
    project.passes("--strict", "--repeat", "2")
    again = deep(project, "--fix").report
    assert not again["added"] and (project.root / name).read_bytes() == after
    assert len(again["blind"]) == len(left)
    return after.decode()


def reasons(project, *words):
    return {each["effect"]: each["not_fixed"] for each in deep(project, "--fix", *words).report["blind"]}
