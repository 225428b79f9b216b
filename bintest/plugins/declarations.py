"""What a plugin file uses: the three decorators, and the contexts that its functions get."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, overload

import pluggy

from bintest.results import RunResult, TestResult

F = TypeVar("F", bound=Callable[..., Any])

PROJECT = "bintest"
FIXTURE_MARK, RUNNER_MARK = "_bintest_fixture", "_bintest_runner"


@dataclasses.dataclass(frozen=True)
class RunContext:
    """The context of `startup`, and with `result` of `shutdown`. `tests` has the ids of the selected tests."""

    tests: tuple[str, ...]
    result: RunResult | None = None


@dataclasses.dataclass(frozen=True)
class SandboxContext:
    """The context of fixtures, `suite_start` and `suite_finish`. `file` is the spec or suite file."""

    file: Path
    sandbox: Path
    values: Mapping[str, str]


@dataclasses.dataclass(frozen=True)
class TestContext(SandboxContext):
    """The context of `test_start`, and with `result` of `test_failure` and `test_finish`."""

    __test__ = False

    id: str
    name: str
    tags: tuple[str, ...]
    result: TestResult | None = None


@dataclasses.dataclass(frozen=True)
class Fixture:
    function: Callable[..., Any]
    options: type | None
    tags: tuple[str, ...]
    check: Callable[..., Any] | None


@overload
def fixture(function: F, /) -> F: ...


@overload
def fixture(
    *, options: type | None = None, tags: Iterable[str] = (), check: Callable[..., Any] | None = None
) -> Callable[[F], F]: ...


def fixture(
    function: Any = None,
    /,
    *,
    options: type | None = None,
    tags: Iterable[str] = (),
    check: Callable[..., Any] | None = None,
) -> Any:
    """Declare a fixture: a generator that yields named values once, and cleans up after the yield.

    It may also be a function that returns a context manager, which gives the named values when it is entered.
    It may take `options` (an instance of the dataclass given here) and `context`. `check` judges
    `expect.fixtures.<name>`: it takes `expected`, may take `options` and `context`, and raises AssertionError.
    """
    if options is not None and not (isinstance(options, type) and dataclasses.is_dataclass(options)):
        raise TypeError("a fixture's options must be a dataclass")

    def mark(target: F) -> F:
        setattr(
            target, FIXTURE_MARK, Fixture(target, options, (tags,) if isinstance(tags, str) else tuple(tags), check)
        )
        return target

    return mark(function) if function else mark


def hook(function: F) -> F:
    """Declare a hook. The function's name says which, and its one parameter is `context`."""
    return pluggy.HookimplMarker(PROJECT)(function)


def runner(*extensions: str) -> Callable[[Callable[[Path], Sequence[str]]], Callable[[Path], Sequence[str]]]:
    """Declare a runner for scripts with these extensions: a function from a script's path to its command."""
    if not extensions or not all(isinstance(extension, str) for extension in extensions):
        raise TypeError('a runner names its extensions, as in @bintest.runner(".sql")')

    def mark(target: Callable[[Path], Sequence[str]]) -> Callable[[Path], Sequence[str]]:
        setattr(target, RUNNER_MARK, tuple(extension.lower().lstrip(".") for extension in extensions))
        return target

    return mark
