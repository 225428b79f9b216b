"""The files in each folder here were written by that release, or are specs that it ran. They are never edited."""

import json
import shutil
from pathlib import Path

import pytest
from engines import need_engine

# What depends on the machine: times, and the versions of its servers.
VARYING = ("duration", "servers")


@pytest.fixture(params=["1.0.0", "1.6.0"])
def release(request):
    return Path(__file__).parent / request.param


@pytest.fixture
def released(project, release):
    for driver in ("sqlite", "mysql"):
        need_engine(driver)
    shutil.copytree(release / "specs", project.root / "specs")
    return project


def comparable(tree):
    if isinstance(tree, dict):
        return {key: comparable(value) for key, value in tree.items() if key not in VARYING}
    return list(map(comparable, tree)) if isinstance(tree, list) else tree


def test_specs_and_snapshots_give_the_same_report(released, release):
    assert comparable(released.run().report) == comparable(json.loads((release / "report.json").read_text()))


def test_update_and_purge_find_nothing_to_change(released):
    assert "updated" not in released.run("--update", "--purge").report


def test_the_run_state_is_read(released, release):
    released.write(".bintest/last-failed.json", (release / "last-failed.json").read_bytes())
    assert [test["id"] for test in released.run("--last-failed").tests] == ["specs/red.yaml::red"]
