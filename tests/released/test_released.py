"""The files in 1.0.0/ were written by that release, or are specs that it ran. They are never edited."""

import json
import shutil
from pathlib import Path

import pytest
from project import need

RELEASED = Path(__file__).parent / "1.0.0"


@pytest.fixture
def released(project):
    need("sqlite3")
    shutil.copytree(RELEASED / "specs", project.root / "specs")
    return project


def without_times(tree):
    if isinstance(tree, dict):
        return {key: without_times(value) for key, value in tree.items() if key != "duration"}
    return list(map(without_times, tree)) if isinstance(tree, list) else tree


def test_specs_and_snapshots_give_the_same_report(released):
    assert without_times(released.run().report) == without_times(json.loads((RELEASED / "report.json").read_text()))


def test_update_and_purge_find_nothing_to_change(released):
    assert "updated" not in released.run("--update", "--purge").report


def test_the_run_state_is_read(released):
    released.write(".bintest/last-failed.json", (RELEASED / "last-failed.json").read_bytes())
    assert [test["id"] for test in released.run("--last-failed").tests] == ["specs/red.yaml::red"]
