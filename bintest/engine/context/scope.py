"""What is in force at one layer: its sandbox, its settings, its named values and its environment."""

import contextlib
import os
from collections import ChainMap
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from bintest.checks.mismatch import Facts
from bintest.engine.context.session import Session
from bintest.errors import RunError
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.plan.settings import Settings
from bintest.sandbox.environment import Layer as VariableLayer
from bintest.sandbox.environment import Variables, starting_variables
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.interrupts import Patience
from bintest.spec.model import EMPTY, Layer
from bintest.spec.source import Where
from bintest.text.masking import Masker, mask_urls
from bintest.text.patterns import redact
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.database.driver import Driver
    from bintest.engine.world.databases import Databases
    from bintest.engine.world.guard import Guard
    from bintest.engine.world.services import RunningService
    from bintest.plugins.declarations import SandboxContext
    from bintest.plugins.fixtures import RunningFixture
    from bintest.plugins.registry import Plugins
    from bintest.sandbox.stubs import Stubs

ACTION_TIMEOUT = 60
NAMES_AN_ORIGINAL = (
    "this names the original of an isolated database, and got the copy in its place; "
    "write ${DATABASE_URL} or another of its named values, or leave out 'isolation' if the original is meant"
)


class Scope:
    """A suite's or a file's scope has a sandbox of its own, and a test's shares that of its file."""

    def __init__(
        self, session: Session, sandbox: Sandbox, layer: Layer, settings: Settings, outer: "Scope | None"
    ) -> None:
        self.session = session
        self.sandbox = sandbox
        self.layer = layer
        self.settings = settings
        self.guard: Guard | None = None
        # The files that share this layer.
        self.files: Sequence[PlannedFile] = ()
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
            values = {**self._layer_values(), **self._test_values}
            if guard := self.surveyed_guard():
                values = {name: value and guard.variable(name, value) for name, value in values.items()}
            self._cache["values"] = {**self.sandbox.folder_values, **values}
        cached: dict[str, str] = self._cache["values"]
        return cached

    @property
    def values_for_plugins(self) -> dict[str, str]:
        """Fixtures come before databases, and may be what prepares a server for them."""
        is_early = self.guard is not None and self.guard.absent
        return {**self.values, **self._layer_values(), **self._test_values} if is_early else dict(self.values)

    def variables(self, extra: Mapping[str, str] = EMPTY) -> Variables:
        """`extra` is a command's own `env`."""
        if not extra and "variables" in self._cache:
            cached: Variables = self._cache["variables"]
            return cached
        if guard := self.surveyed_guard():
            host = guard.host()
            layers = self._layers(guard.inheritable(host), guard.stand_ins())
            variables = Variables([*layers, (extra, True)], {**host, **self.sandbox.folder_values}, guard.variable)
        else:
            variables = self.unguarded(extra=extra)
        if not extra:
            self._cache["variables"] = variables
        return variables

    def unguarded(self, stand_ins: Mapping[str, str] = EMPTY, extra: Mapping[str, str] = EMPTY) -> Variables:
        """For the urls that bintest itself connects to. No command may get these."""
        host = ChainMap(self.sandbox.folder_values, os.environ)
        return Variables([*self._layers(os.environ, stand_ins), (extra, True)], host)

    def environment(self, extra: Mapping[str, str]) -> Mapping[str, str]:
        if not extra and "environment" in self._cache:
            cached: Mapping[str, str] = self._cache["environment"]
            return cached
        environment = self.variables(extra).resolved()
        if self.guard:
            environment = self.guard.environment(environment)
        self.hide_secrets()
        for name in self.settings.secrets:
            self.masker.add(environment.get(name, ""))
        if not extra:
            self._cache["environment"] = environment
        return environment

    def expand(self, text: str) -> str:
        if "\0" in (expanded := self.variables().expand(text) if "${" in text else text):
            raise RunError("a path cannot hold a NUL character")
        return self.guard.usable(expanded) if self.guard else expanded

    def path(self, written: str, expanded: str | None = None) -> str:
        """A path of the spec, with its variables and its ~/ replaced. It may still be relative."""
        path = self.expand(written) if expanded is None else expanded
        return self.home + path[1:] if written.startswith("~/") else path

    @property
    def home(self) -> str:
        """The commands' HOME, if the spec has moved it within the sandbox, and else the sandbox's own."""
        return self._home_within_sandbox() or self.sandbox.home

    def warn_if_home_is_elsewhere(self, where: Where) -> None:
        if not self._home_within_sandbox():
            advice = "do not pass HOME on, or write ${SANDBOX_HOME}/ in a path"
            self.warn(where, f"this looks at the sandbox's HOME, but commands were given another; {advice}")

    def handed(self, text: str, where: Where) -> str:
        """Text of the spec as a command gets it: with its named values, and with no way to an original."""
        return self.redirected(fill(text, self.values), where)

    def redirected(self, text: str, where: Where) -> str:
        guard = self.surveyed_guard()
        if guard and (redirected := guard.text(text, self.sandbox.work)) != text:
            self.warn(where, NAMES_AN_ORIGINAL)
            return redirected
        return text

    def driver(self, database: str) -> "Driver":
        assert self.databases is not None
        return self.databases.driver(database)

    def database_facts(self, database: str) -> Facts:
        return self.databases.facts(database) if self.databases else ()

    def plugin_context(self) -> "SandboxContext":
        from bintest.plugins.declarations import SandboxContext

        values = MappingProxyType(self.values_for_plugins)
        return SandboxContext(file=Path(self.layer.source.path), sandbox=Path(self.sandbox.work), values=values)

    def hide_redacted_secrets(self, timeout: float) -> None:
        """What a redaction leaves of a secret is still secret."""
        redactions = self.settings.redact
        for secret in self.masker.known() if redactions else ():
            if len(redact(secret, [(pattern, "") for pattern, _ in redactions], timeout)) > 3:
                self.masker.add_spelling(redact(secret, redactions, timeout))

    def warn(self, where: Where, message: str) -> None:
        self.session.warnings.append(f"{where}: {self.masked(message)}")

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

    def surveyed_guard(self) -> "Guard | None":
        if self.guard and not self._is_test and "is_surveyed" not in self._cache:
            self._cache["is_surveyed"] = True
            self.guard.survey(self.unguarded(), [name for each in self.services.values() for name in each.values])
        return self.guard

    def _home_within_sandbox(self) -> str | None:
        home = os.path.normpath(self.sandbox.path(self.variables().value_of("HOME")))
        return home if self.sandbox.holds(home) else None

    def _layers(self, host: Mapping[str, str], stand_ins: Mapping[str, str]) -> list[VariableLayer]:
        start = starting_variables(self.sandbox.home, self.sandbox.tmp, self.settings.inherit_env, host)
        start.update(stand_ins)
        if self.settings.clock is not None:
            start["SOURCE_DATE_EPOCH"] = str(int(self.settings.clock))
        if self.session.options.coverage:
            from bintest.engine.context.coverage import coverage_variables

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
