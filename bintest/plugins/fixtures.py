"""One use of a fixture: starting it, its check, and its end."""

import contextlib
import inspect
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

from bintest.errors import RunError
from bintest.plugins.declarations import Fixture, SandboxContext
from bintest.plugins.errors import plugin_code
from bintest.plugins.options import read_options
from bintest.spec.model import FixtureUse
from bintest.text.scalars import fill_tree, to_python


def unknown_parameter(function: Callable[..., Any], offered: tuple[str, ...]) -> str | None:
    """Return a required parameter that is not offered. The first may have any name: it gets the first offer."""
    parameters = list(inspect.signature(function).parameters.values())
    needed = [each.name for each in parameters if each.default is each.empty and each.kind < each.VAR_POSITIONAL]
    return next((name for name in needed[1:] if name not in offered), None)


def _call(function: Callable[..., Any], offered: Mapping[str, Any]) -> Any:
    names = [name for name, each in inspect.signature(function).parameters.items() if each.kind != each.VAR_KEYWORD]
    first = [next(iter(offered.values()))] if names and names[0] not in offered else []
    return function(*first, **{name: offered[name] for name in names if name in offered})


class RunningFixture:
    def __init__(self, fixture: Fixture, use: FixtureUse, context: SandboxContext) -> None:
        self._fixture = fixture
        self._what = f"the fixture '{use.name}'"
        self._generator = None
        self._entered = contextlib.ExitStack()
        with plugin_code(self._what):
            self._options = read_options(fixture.options, fill_tree(dict(use.options), context.values))
            self._yielded = _call(fixture.function, {"options": self._options, "context": context})
            if inspect.isgenerator(self._yielded):
                self._generator = self._yielded
                self._yielded = next(self._generator, self)
            elif isinstance(self._yielded, contextlib.AbstractContextManager):
                self._yielded = self._entered.enter_context(self._yielded)
        if self._yielded is self:
            raise RunError(f"{self._what} ended without a yield")

    def values(self) -> dict[str, str]:
        yielded = {} if self._yielded is None else self._yielded
        if not isinstance(yielded, Mapping):
            raise RunError(f"{self._what} must yield a mapping of names to text, not a {type(yielded).__name__}")
        for name, value in yielded.items():
            if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)):
                raise RunError(f"{self._what} yielded {name!r}, which cannot be the name of a variable")
            if not isinstance(value, str | int | float | os.PathLike):
                raise RunError(f"{self._what} yielded a {type(value).__name__} for {name}, and not text")
        return {name: str(value) for name, value in yielded.items()}

    def check(self, expected: Any, context: SandboxContext) -> str | None:
        """Run the fixture's check, and return why it failed, or None if it passed."""
        assert self._fixture.check is not None
        offered = {
            "expected": to_python(fill_tree(expected, context.values)),
            "options": self._options,
            "context": context,
        }
        with plugin_code(f"the check of {self._what}"):
            try:
                verdict = _call(self._fixture.check, offered)
            except AssertionError as error:
                return str(error) or "an assertion in its check failed"
        # A check that returns its verdict, and does not raise, must not pass by mistake.
        return None if verdict is None or verdict is True else f"its check returned {verdict!r}"

    def stop(self) -> None:
        with plugin_code(self._what):
            self._entered.close()
            if self._generator is not None and next(self._generator, self) is not self:
                self._generator.close()
                raise RunError(f"{self._what} has a second yield")
