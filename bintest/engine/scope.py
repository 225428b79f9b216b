"""What is in force at one layer: its sandbox, its settings, its named values and its environment."""

import contextlib
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bintest.engine.session import Session
from bintest.errors import RunError
from bintest.plan.model import PlannedTest
from bintest.sandbox.environment import Layer as VariableLayer
from bintest.sandbox.environment import Variables, starting_variables
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.interrupts import Patience
from bintest.spec.model import EMPTY, Layer, Settings
from bintest.text.masking import Masker, mask_urls
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.engine.databases import Databases
    from bintest.engine.services import RunningService
    from bintest.plugins.fixtures import RunningFixture
    from bintest.plugins.registry import Plugins
    from bintest.sandbox.stubs import Stubs

ACTION_TIMEOUT = 60


class Scope:
    """A suite's or a file's scope has a sandbox of its own, and a test's shares that of its file."""

    def __init__(
        self, session: Session, sandbox: Sandbox, layer: Layer, settings: Settings, outer: "Scope | None"
    ) -> None:
        self.session = session
        self.sandbox = sandbox
        self.layer = layer
        self.settings = settings
        # A suite's own sandbox does without part of what it hands down.
        self.full_settings = settings
        self.outer = outer
        self.masker: Masker = Masker(outer.masker if outer else None)
        self.plugins: Plugins | None = outer.plugins if outer else None
        self.template: Sandbox | None = outer.template if outer else None
        self.services: dict[str, RunningService] = dict(outer.services) if outer else {}
        self.fixtures: dict[str, RunningFixture] = dict(outer.fixtures) if outer else {}
        self.databases: Databases | None = None
        self.stubs: Stubs | None = None
        # Named values from services and fixtures, which inner layers get too; and those that they do not get.
        self.handed_down: dict[str, str] = dict(outer.handed_down) if outer else {}
        self.built_ins: dict[str, str] = {}
        # A test's own values go over its file's `env`, which is the first `_outer_env` of the settings.
        self._test_values: Mapping[str, str] = EMPTY
        self._outer_env = len(settings.env)
        self._is_test = False
        self._cache: dict[str, Any] = {}

    def for_test(self, test: PlannedTest) -> "Scope":
        """A test with no settings of its own shares what its file has worked out."""
        scope = object.__new__(Scope)
        scope.__dict__ = {**self.__dict__, "layer": test.test, "settings": test.settings, "_is_test": True}
        if test.settings is not self.settings or test.values:
            scope.define({name: fill(value, self._given()) for name, value in test.values.items()})
        return scope

    def define(self, values: Mapping[str, str], is_handed_down: bool = False) -> None:
        if self._is_test:
            self._test_values = {**self._test_values, **values}
        else:
            (self.handed_down if is_handed_down else self.built_ins).update(values)
        self._cache = {}
        self.hide_secrets()

    @property
    def values(self) -> dict[str, str]:
        if "values" not in self._cache:
            self._cache["values"] = {**self._layer_values(), **self._test_values}
        values: dict[str, str] = self._cache["values"]
        return values

    def variables(self, extra: Mapping[str, str] = EMPTY) -> Variables:
        """`extra` is a command's own `env`."""
        if extra:
            return Variables([*self._layers(), (extra, True)])
        if "variables" not in self._cache:
            self._cache["variables"] = Variables(self._layers())
        variables: Variables = self._cache["variables"]
        return variables

    def environment(self, extra: Mapping[str, str]) -> Mapping[str, str]:
        if not extra and "environment" in self._cache:
            cached: Mapping[str, str] = self._cache["environment"]
            return cached
        environment = self.variables(extra).resolved()
        self.hide_secrets()
        for name in self.settings.secrets:
            self.masker.add(environment.get(name, ""))
        if not extra:
            self._cache["environment"] = environment
        return environment

    def expand(self, text: str) -> str:
        if "\0" in (expanded := self.variables().expand(text) if "${" in text else text):
            raise RunError("a path cannot hold a NUL character")
        return expanded

    def patience(self, timeout: float | None = None) -> Patience:
        scaled = (timeout or self.settings.timeout) * self.session.options.timeout_scale
        return Patience(timeout=scaled, stop=self.session.stop)

    def action_patience(self, is_teardown: bool = False) -> Patience:
        patience = self.patience(max(ACTION_TIMEOUT, self.settings.timeout))
        return patience.replace(stop=None) if is_teardown else patience

    def masked(self, text: str) -> str:
        self.hide_secrets()
        return mask_urls(self.masker.text(text))

    def debug(self, text: str) -> None:
        if self.session.options.debug:
            self.session.options.debug(self.masked(f"{self.layer.source.name}: {text}"))

    def _given(self) -> dict[str, str]:
        return {**self.handed_down, **self.built_ins}

    def _layer_values(self) -> dict[str, str]:
        given = self._given()
        return {**given, **{name: fill(value, given) for name, value in self.settings.vars.items()}}

    def _layers(self) -> list[VariableLayer]:
        start = starting_variables(self.sandbox.home, self.sandbox.tmp, self.settings.inherit_env)
        if self.settings.clock is not None:
            start["SOURCE_DATE_EPOCH"] = str(int(self.settings.clock))
        if self.session.options.coverage:
            from bintest.engine.coverage import coverage_variables

            start.update(coverage_variables(self.session))
        written = [(variables, True) for variables in self.settings.env]
        outer, own = written[: self._outer_env], written[self._outer_env :]
        return [(start, False), (self._layer_values(), False), *outer, (self._test_values, False), *own]

    def hide_secrets(self) -> None:
        if not self.settings.secrets or "is_hidden" in self._cache:
            return
        self._cache["is_hidden"] = True
        for name in self.settings.secrets:
            self.masker.add(os.environ.get(name, ""))
            self.masker.add(self.values.get(name, ""))
            with contextlib.suppress(RunError):
                self.masker.add(self.variables().expand(f"${{{name}}}"))
