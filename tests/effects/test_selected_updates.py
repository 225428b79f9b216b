"""--update and --fix under a selection write what holds when the whole file runs."""

import pytest

COUNTS = """
    tests:
      - name: add
        tags: [slow]
        steps:
          - {run: echo adding, expect: {stdout: "SAYS\\n"}}
          - run: sh -c 'echo milk >> list; exit CODE'
      - name: count
        tags: [quick]
        run: sh -c 'cat list 2> /dev/null | wc -l'
        expect: {stdout: COUNT}
      - {name: later, run: 'touch ${SPEC_DIR}/ran'}
"""


def counts(project, count='"1\\n"', says="adding", code="0"):
    return project.spec(COUNTS.replace("COUNT", count).replace("SAYS", says).replace("CODE", code))


@pytest.mark.parametrize("words", [("-f", "count"), ("specs/a.yaml::count",), ("--tag", "quick"), ("--last-failed",)])
def test_a_right_value_stays(project, words):
    before = counts(project).read_text()
    assert project.run("-f", "count").statuses == ["failed"]
    assert [test["name"] for test in project.passes("--update", *words).tests] == ["count"]
    assert project.read("specs/a.yaml") == before and not (project.root / "specs/ran").exists()


@pytest.mark.parametrize("count", ['"5\\n"', "{snapshot: true}"])
def test_only_the_selected_test_is_updated_and_reported(project, count):
    spec = counts(project, count, says="stale")
    done = project.cli("run", "--update", "-v", "-f", "count")
    assert done.code == 0 and "1 passed" in done.out and "add" not in done.out and "stale" in spec.read_text()
    spec.write_text(spec.read_text().replace("stale", "adding"))
    project.passes()


@pytest.mark.parametrize(
    ("words", "code", "reason"),
    [(("--skip-tag", "slow"), "0", "--skip-tag left out the earlier test 'add'"), ((), "1", "'add' is red")],
)
def test_nothing_is_updated_after_a_test_that_is_barred_or_red(project, words, code, reason):
    before = counts(project, '"5\\n"', code=code).read_text()
    done = project.cli("run", "--update", "-f", "count", *words)
    assert done.code == 1 and reason in done.out and project.read("specs/a.yaml") == before


def test_earlier_means_in_the_order_of_running(project):
    project.spec("""
        tests:
          - {name: count, parallel: true, run: ls, expect: {stdout: {snapshot: true}}}
          - {name: beside, parallel: true, run: 'touch ${SPEC_DIR}/ran'}
          - {name: second, run: mv a b}
          - {name: first, serial: true, run: touch a}
    """)
    project.passes("--update", "-f", "count")
    assert not (project.root / "specs/ran").exists()
    project.passes()


def test_each_driver_runs_its_own_earlier_tests(project):
    spec = project.spec("""
        databases: {default: {driver: [sqlite, duckdb]}}
        tests:
          - {name: add, run: sh -c 'touch a; echo new', expect: {stdout: stale}}
          - {name: count, run: ls, expect: {stdout: old}}
    """)
    assert len(project.passes("--update", "-f", "count").tests) == 2
    assert "stale" in spec.read_text() and "old" not in spec.read_text()
    spec.write_text(spec.read_text().replace("stale", '"new\\n"'))
    project.passes()


def test_fix_pins_what_the_test_does_after_the_earlier_ones(project):
    spec = counts(project, "{regex: '\\d'}")
    before = spec.read_text()
    assert "--skip-tag left out" in project.cli("audit", "--deep", "--fix", "-f", "count", "--skip-tag", "slow").out
    assert spec.read_text() == before
    project.cli("audit", "--deep", "--fix", "-f", "count")
    assert spec.read_text() != before and spec.read_text().startswith(before.partition("name: count")[0])
    project.passes()
