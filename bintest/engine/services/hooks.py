"""Where the engine meets plugins. Nothing here is imported in a run that has none."""

from collections.abc import Callable
from pathlib import Path
from types import MappingProxyType
from typing import Any

from bintest.engine.context.scope import Scope
from bintest.errors import Unavailable
from bintest.plan.model import PlannedTest
from bintest.plugins.built_in import BuiltIn
from bintest.plugins.declarations import SandboxContext, TestContext
from bintest.plugins.fixtures import RunningFixture
from bintest.resources.view import Resources
from bintest.results import TestResult
from bintest.spec.model import FixtureUse


def call_suite_hook(scope: Scope, hook: str) -> None:
    assert scope.plugins is not None
    if scope.session.options.calls_hooks:
        scope.plugins.call(hook, SandboxContext(**_fields(scope.resources)))


def call_test_hook(scope: Scope, hook: str, test: PlannedTest, result: TestResult | None = None) -> None:
    assert scope.plugins is not None
    if scope.session.options.calls_hooks:
        fields, tags = _fields(scope.resources), test.settings.tags
        scope.plugins.call(hook, TestContext(**fields, id=test.id, name=test.name, tags=tags, result=result))


def start_fixture(scope: Scope, use: FixtureUse, add_cleanup: Callable[[Callable[[], None]], None]) -> None:
    if scope.plugins is None:
        raise Unavailable(f"the fixture '{use.name}' comes from a plugin, and --no-plugins loads none")
    if isinstance(fixture := scope.plugins.fixtures[use.name], BuiltIn):
        from bintest.engine.services.compose import ComposeProject

        scope.define(ComposeProject(scope, use).start(add_cleanup), is_inherited=True)
        return
    running = RunningFixture(fixture, use, SandboxContext(**_fields(scope.resources)))
    add_cleanup(running.stop)
    scope.fixtures[use.name] = lambda at, expected: running.check(expected, SandboxContext(**_fields(at)))
    scope.define(running.values(), is_inherited=True)


def _fields(resources: Resources) -> dict[str, Any]:
    return {
        "file": Path(resources.source.path),
        "sandbox": Path(resources.sandbox.work),
        "values": MappingProxyType(resources.environment.values_for_plugins),
    }
