"""bintest uses no private name of a library, other than those that are listed here."""

import ast
import re
import subprocess
import sys

import pytest
from dependencies.libraries import imported_names, third_party_names
from project import REPOSITORY

ALLOWED = {
    # PyMySQL has no public way to it, and is bounded for that in pyproject.toml.
    "database/mysql/connection.py: self.client._result",
}
OF_A_NAMED_TUPLE = ("_asdict", "_fields", "_make", "_replace")


def is_private(name):
    return bool(re.fullmatch(r"_\w+(?<!__)", name)) and name not in OF_A_NAMED_TUPLE


def defined_names(tree):
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                yield name
            case ast.Attribute(ast.Name("self" | "cls"), name, ast.Store()):
                yield name


def private_uses(tree, own_names):
    """Give each use of a private name. In a module that imports a library, even one of our names may be that one's."""
    libraries = third_party_names(tree)
    standard_modules = sys.stdlib_module_names.intersection(imported_names(tree))
    yield from (name for name in libraries if any(map(is_private, name.split("."))))
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self" | "cls") | ast.Call(ast.Name("super"))):
                continue
            case ast.Attribute(ast.Name(module)) if module in standard_modules:
                continue
            case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
                pass
            case ast.Call(ast.Name("getattr" | "setattr" | "hasattr"), [_, ast.Constant(str(name)), *_]):
                pass
            case _:
                continue
        if is_private(name) and (libraries or name not in own_names):
            yield ast.unparse(node)


def test_no_private_name_of_a_library_is_used():
    package = REPOSITORY / "bintest"
    trees = {path.relative_to(package): ast.parse(path.read_bytes()) for path in package.rglob("*.py")}
    own_names = {name for tree in trees.values() for name in defined_names(tree)}
    assert {f"{path}: {use}" for path, tree in trees.items() for use in private_uses(tree, own_names)} == ALLOWED


@pytest.mark.parametrize(
    ("source", "uses"),
    [
        ("import _pytest.outcomes", ["_pytest.outcomes"]),
        ("from jsonschema._utils import equal", ["jsonschema._utils.equal"]),
        ("from yaml import _yaml", ["yaml._yaml"]),
        ("skip(_use_item_location=True)", ["_use_item_location=True"]),
        ("getattr(client, '_sock')", ["getattr(client, '_sock')"]),
        ("import pymysql; client._ours", ["client._ours"]),
        ("import os; os._exit, other._ours, self._any, row._replace, duckdb.__version__", []),
    ],
)
def test_each_way_to_a_private_name_is_noticed(source, uses):
    assert list(private_uses(ast.parse(source), {"_ours"})) == uses


def test_pytest_places_a_skip_at_its_test_in_the_spec(project):
    project.spec("tests: [{name: s, skip: why, run: ls}]")
    words = [sys.executable, "-m", "pytest", "--bintest", "-rs"]
    done = subprocess.run(words, cwd=project.root, env=project.env, capture_output=True, text=True)
    assert "SKIPPED [1] specs/a.yaml:3: why\n" in done.stdout, done.stdout
