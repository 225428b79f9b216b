"""The kinds of assertion, as the schema, `list` and `audit` name them."""

import json

import pytest
from rules.marked_specs import SQLITE, MarkedSpec

from bintest.assertions.registry import KINDS, AssertionKind
from bintest.cli.main import main
from bintest.cli.streams import Writer
from bintest.load.schemas import load_schema


def test_the_schema_and_the_registry_have_the_same_keys():
    assert load_schema("spec")["$defs"]["expect"]["properties"].keys() == KINDS.keys()


@pytest.mark.parametrize("left_out", ["on_retry", "after_crash", "in_audit"])
def test_a_kind_that_does_not_say_how_it_behaves_cannot_be_registered(left_out):
    with pytest.raises(TypeError, match=left_out):
        AssertionKind(**{name: value for name, value in vars(KINDS["exit"]).items() if name != left_out})


@pytest.mark.parametrize(
    ("expect", "keys"),
    [
        ("{}", []),
        ("{files: [], stdout: '', exit: 0}", ["files", "stdout", "exit"]),
        ("{tree: null, stderr: ''}", ["stderr"]),
    ],
)
def test_list_gives_the_keys_as_they_are_written(tmp_path, capfd, expect, keys):
    spec = MarkedSpec(tmp_path, f"run: echo\nexpect: {expect}")
    assert main(["list", str(spec.path), "-o", "json"], Writer(1), Writer(2)) == 0
    [test] = json.loads(capfd.readouterr().out)["files"][0]["tests"]
    assert test["steps"][0]["expect"] == keys


@pytest.mark.parametrize(
    ("expect", "reason"),
    [
        ("sql: [{table_exists: people}]", "its SQL holds without the command"),
        ("files: [{path: a, exists: false}]", "its files are the same without the command"),
    ],
)
def test_audit_tells_the_kind_that_holds_without_the_command(tmp_path, capfd, expect, reason):
    spec = MarkedSpec(tmp_path, f"run: echo\nexpect: {{{expect}}}", SQLITE)
    assert main(["audit", str(spec.path)], Writer(1), Writer(2)) == 1
    assert reason in capfd.readouterr().out
