"""Where the engine meets plugins. Nothing here is imported in a run that has none."""

from collections.abc import Callable

from bintest.engine.context.scope import Scope
from bintest.errors import Unavailable
from bintest.plan.model import PlannedTest
from bintest.plugins.declarations import TestContext
from bintest.plugins.fixtures import RunningFixture
from bintest.results import TestResult
from bintest.spec.model import FixtureUse


def call_suite_hook(scope: Scope, hook: str) -> None:
    assert scope.plugins is not None
    scope.plugins.call(hook, scope.plugin_context())


def call_test_hook(scope: Scope, hook: str, test: PlannedTest, result: TestResult | None = None) -> None:
    assert scope.plugins is not None
    shared = scope.plugin_context()
    context = TestContext(
        file=shared.file,
        sandbox=shared.sandbox,
        values=shared.values,
        id=test.id,
        name=test.name,
        tags=test.settings.tags,
        result=result,
    )
    scope.plugins.call(hook, context)


def start_fixture(scope: Scope, use: FixtureUse, on_leaving: Callable[[Callable[[], None]], None]) -> None:
    if scope.plugins is None:
        raise Unavailable(f"the fixture '{use.name}' comes from a plugin, and --no-plugins loads none")
    running = RunningFixture(scope.plugins.fixtures[use.name], use, scope.plugin_context())
    on_leaving(running.stop)
    scope.fixtures = {**scope.fixtures, use.name: running}
    scope.define(running.values(), is_handed_down=True)
