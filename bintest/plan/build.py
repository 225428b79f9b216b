"""Applying inherited settings to each layer, and expanding cases into tests."""

import itertools
import math
from collections.abc import Iterator, Mapping

from bintest import limits
from bintest.plan.model import PlannedFile, PlannedSuite, PlannedTest
from bintest.plan.settings import DEFAULTS, Settings, inherit
from bintest.results import qualified
from bintest.spec.model import EMPTY, Layer, Spec, Suite, Test
from bintest.spec.problem_log import ProblemLog
from bintest.text.masking import MASK


def plan_suite(suite: Suite, outer: PlannedSuite | None, inputs: str | None, driver: str | None) -> PlannedSuite:
    return PlannedSuite(suite=suite, settings=_settings_of(suite, outer, driver), outer=outer, inputs=inputs)


def plan_file(
    spec: Spec, suite: PlannedSuite | None, inputs: str | None, driver: str | None, log: ProblemLog
) -> PlannedFile:
    settings = _settings_of(spec, suite, driver)
    file_name = spec.source.name
    tests: dict[str, PlannedTest] = {}
    for test in spec.tests:
        own = inherit(settings, test.settings)
        for number, case in enumerate(_cases(test, log), 1):
            label = ""
            if case:
                shown = {**case, **{key: f"{MASK}{number}" for key in own.secrets if key in case}}
                label = ",".join(f"{key}={value}" for key, value in shown.items())
            name = qualified(test.name, driver, label)
            if name in tests:
                earlier = tests[name].test
                cause = "two of its cases are the same" if earlier is test else f"first used at {earlier.where}"
                log.add(test.where / "name", f"duplicate test name '{qualified(test.name, None, label)}': {cause}")
                break
            values = {**test.settings.vars, **case} if case else test.settings.vars
            tests[name] = PlannedTest(
                id=f"{file_name}::{name}", name=name, test=test, settings=own, case=label, values=values
            )
    return PlannedFile(
        name=file_name, spec=spec, settings=settings, suite=suite, inputs=inputs, tests=tuple(tests.values())
    )


def _settings_of(layer: Layer, outer: PlannedSuite | None, driver: str | None) -> Settings:
    settings = inherit(outer.settings if outer else DEFAULTS, layer.settings)
    if driver or settings.driver:
        from bintest.plan.drivers import with_driver

        return with_driver(settings, [*(outer.suites if outer else ()), layer], driver)
    return settings


def _cases(test: Test, log: ProblemLog) -> Iterator[Mapping[str, str]]:
    if not test.cases and not test.matrix:
        yield EMPTY
        return
    cases = test.cases or (EMPTY,)
    if len(cases) * math.prod(map(len, test.matrix.values())) > limits.MATRIX_TESTS:
        place = test.where / ("matrix" if test.matrix else "cases")
        log.add(place, f"this test expands to more tests than the limit of {limits.MATRIX_TESTS:,}")
        return
    for name in test.matrix:
        if any(name in case for case in cases):
            log.add(test.where / "matrix" / name, f"'{name}' is set by both 'cases' and 'matrix'")
            return
    for case, row in itertools.product(cases, itertools.product(*test.matrix.values())):
        yield {**case, **dict(zip(test.matrix, row, strict=True))}
