"""The rules on the source's layout that import-linter does not hold."""

import tomllib
from collections import Counter

import grimp
from project import REPOSITORY

# The model of a spec holds objects of these two classes, and never makes one.
UPWARD_FOR_A_TYPE = {("spec", "bintest.assertions.assertion"), ("spec", "bintest.database.kind")}


def test_no_package_imports_a_higher_one_even_for_a_type():
    contract = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    depths = {name: depth for depth, layer in enumerate(contract["layers"]) for name in layer.split(" | ")}
    graph = grimp.build_graph("bintest", cache_dir=None)

    def package(module):
        return f"{module}.".split(".")[1]

    upward = {
        (package(module), imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if package(module) != package(imported)
        and depths.get(package(imported), len(depths)) <= depths.get(package(module), -1)
    }
    assert upward == UPWARD_FOR_A_TYPE


def test_no_folder_has_more_than_twenty_modules():
    counts = Counter(path.parent for path in (REPOSITORY / "bintest").rglob("*.py") if path.stem != "__init__")
    assert {str(folder): count for folder, count in counts.items() if count > 20} == {}
