"""pytest loads this in every run, so without --bintest it only adds that flag."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pytest


def pytest_addoption(parser: "pytest.Parser") -> None:
    parser.getgroup("bintest").addoption(
        "--bintest", action="store_true", help="collect the bintest specs in the given paths (default: specs)"
    )


def pytest_configure(config: "pytest.Config") -> None:
    if config.getoption("bintest"):
        from bintest.pytest_plugin.collection import SpecCollection
        from bintest.pytest_plugin.selection import SharedSandboxes

        config.pluginmanager.register(SpecCollection(config), "bintest-specs")
        config.pluginmanager.register(SharedSandboxes(), "bintest-sandboxes")
