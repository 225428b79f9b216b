"""A database with a list of drivers: which driver each layer gets, and which definitions conflict with the list."""

from collections.abc import Iterator, Sequence

from bintest.plan.model import PlannedFile
from bintest.plan.settings import Settings
from bintest.spec.model import DRIVER, Layer, Test, listed_databases
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import Where


def with_driver(settings: Settings, layers: Sequence[Layer], driver: str | None) -> Settings:
    """Return the settings of the last layer, in its run for one driver."""
    variants = (each for listed in listed_databases(layers)[:1] for each in listed.variants)
    chosen = {each.name: each for each in variants if each.driver == driver}
    return settings.replace(databases={**settings.databases, **chosen}, driver=driver)


def outer_driver(layers: Sequence[Layer], driver: str | None) -> str | None:
    """Return the driver of the suite around the last layer. It follows the layer's own database where it can."""
    for listed in listed_databases(layers[:-1])[:1]:
        own = layers[-1].settings.databases.get(listed.name)
        wanted = driver if own is None or own.variants else own.driver
        return wanted if wanted in listed.drivers else listed.driver
    return None


def one_driver_at_a_time(files: Sequence[PlannedFile]) -> list[PlannedFile]:
    """Order the files below a suite with a list driver by driver, so that the suite's setups do not overlap."""
    places: dict[str, list[int]] = {}
    for index, file in enumerate(files):
        if top := next((each for each in file.chain() if each.settings.driver), None):
            places.setdefault(top.suite.source.path, []).append(index)
    ordered = list(files)
    for indexes in places.values():
        for index, file in zip(indexes, sorted((files[index] for index in indexes), key=_turn_of), strict=True):
            ordered[index] = file
    return ordered


def _turn_of(file: PlannedFile) -> list[int]:
    return [
        listed.drivers.index(planned.settings.driver or "")
        for planned in file.chain()
        for listed in listed_databases([planned.suite])
    ]


def check_lists(layers: Sequence[Layer], tests: Sequence[Test], log: ProblemLog) -> None:
    first, *others = listed_databases(layers)
    for other in others:
        message = f"only one database of a file can have a list of drivers, and '{first.name}' has one at {first.where}"
        log.add(other.where / "driver", message)
    for where in _definitions(layers, tests):
        log.add(where, f"{DRIVER} is built in beside the list of drivers at {first.where}; choose another name")
    for layer in (*layers, *tests):
        if any(env.get(DRIVER, f"${{{DRIVER}}}") != f"${{{DRIVER}}}" for env in layer.settings.env):
            message = f"this hides the built-in {DRIVER}, so commands get the same value on every driver"
            log.warn(layer.where / "env" / DRIVER, message)


def _definitions(layers: Sequence[Layer], tests: Sequence[Test]) -> Iterator[Where]:
    """Yield the places that define the name DRIVER."""
    yield from (layer.where / "vars" / DRIVER for layer in (*layers, *tests) if DRIVER in layer.settings.vars)
    for test in tests:
        cases = [test.where / "cases" / index / DRIVER for index, case in enumerate(test.cases) if DRIVER in case]
        yield from cases[:1]
        if DRIVER in test.matrix:
            yield test.where / "matrix" / DRIVER
        yield from (capture.where for step in test.steps for capture in step.captures if capture.name == DRIVER)
