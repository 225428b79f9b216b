"""The named values and the variables that commands get at one moment of a layer."""

import os
from collections import ChainMap
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

from bintest.checks.portability import Portability
from bintest.errors import RunError
from bintest.plan.settings import Settings
from bintest.resources.values import Values
from bintest.sandbox.environment import Layer, Variables, starting_variables
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.git import ceiling_at
from bintest.spec.model import EMPTY
from bintest.text.masking import Masker

if TYPE_CHECKING:
    from bintest.resources.redirection import Redirector
    from bintest.resources.services import RunningService

_PLACES = ("SANDBOX", "SPEC_DIR", "INPUTS", "BINARY", "TEST_FILE", "INPUT")


class Environment:
    """Computes and caches a layer's values and variables. A new one replaces it whenever a value is defined.

    A test's values override the first `outer_envs` of the settings' `env`, and the rest override them.
    """

    def __init__(
        self,
        coverage: Callable[[], Mapping[str, str]],
        sandbox: Sandbox,
        settings: Settings,
        defined: Values,
        outer_envs: int,
        redirector: "Redirector | None",
        services: "Collection[RunningService]",
        masker: Masker,
    ) -> None:
        self.defined = defined
        self._coverage, self._sandbox, self._settings, self._outer_envs = coverage, sandbox, settings, outer_envs
        self._redirector, self._services, self._masker = redirector, services, masker
        self._has_found_originals = False
        self._values: Mapping[str, str] | None = None
        self._portability: Portability | None = None
        self._variables: Variables | None = None
        self._resolved: Mapping[str, str] | None = None

    @property
    def redirector(self) -> "Redirector | None":
        """Return the layer's redirector, once it has found the originals that these values name."""
        if self._redirector and not self._has_found_originals:
            self._has_found_originals = True
            self._redirector.find_originals(
                self.unredirected(), [name for service in self._services for name in service.values]
            )
        return self._redirector

    @property
    def values(self) -> Mapping[str, str]:
        if self._values is None:
            values = self._unredirected_values()
            if redirector := self.redirector:
                values = {name: value and redirector.variable(name, value) for name, value in values.items()}
            self._values = {**self._sandbox.folder_values, **values}
        return self._values

    @property
    def portability(self) -> Portability:
        if self._portability is None:
            # Reversed, so that of two equal values the one defined first is written.
            changing = {
                name: value
                for name, value in reversed(self.defined.given.items())
                if len(value) > 3 and self.values[name] == value and self._names_a_place(name)
            }
            self._portability = Portability(
                values=self.values,
                changing=changing,
                provided=(*self.defined.given, *self.defined.of_test_fixtures),
                root=self._sandbox.root,
                home=self._sandbox.home,
                tmp=self._sandbox.tmp,
                ports={f"{service.prefix}_PORT": service.port for service in self._services},
                masker=self._masker,
            )
        return self._portability

    @property
    def values_for_plugins(self) -> dict[str, str]:
        """Return the values, unredirected until the databases exist, since a fixture may prepare their server."""
        is_early = self._redirector is not None and self._redirector.absent
        return {**self.values, **(self._unredirected_values() if is_early else EMPTY)}

    def expand(self, text: str) -> str:
        """Replace the variables in a text that bintest itself uses, such as a path or the name of a table."""
        if "\0" in (expanded := self.variables().expand(text) if "${" in text else text):
            raise RunError("a path cannot hold a NUL character")
        return self._redirector.usable(expanded) if self._redirector else expanded

    def variables(self, extra: Mapping[str, str] = EMPTY) -> Variables:
        """Return a command's variables. `extra` is its own `env`."""
        if extra:
            return self._redirected(extra)
        self._variables = self._variables or self._redirected(EMPTY)
        return self._variables

    def for_command(self, extra: Mapping[str, str]) -> Mapping[str, str]:
        if extra:
            return self._resolve(extra)
        self._resolved = self._resolved or self._resolve(EMPTY)
        return self._resolved

    def unredirected(self, placeholders: Mapping[str, str] = EMPTY, extra: Mapping[str, str] = EMPTY) -> Variables:
        """Return unredirected variables, for bintest's own urls. With a redirector, no command may get them."""
        host = ChainMap(self._sandbox.folder_values, os.environ)
        return Variables([*self._layers(os.environ, placeholders), (extra, True)], host)

    def home_within_sandbox(self) -> str | None:
        """Return the commands' HOME, unless the spec has given them one outside the sandbox."""
        home = os.path.normpath(self._sandbox.path(self.variables().value_of("HOME")))
        return home if self._sandbox.holds(home) else None

    def _redirected(self, extra: Mapping[str, str]) -> Variables:
        if not (redirector := self.redirector):
            return self.unredirected(extra=extra)
        inherited = self._settings.inherit_env
        withheld = redirector.withheld(asked_for=inherited if isinstance(inherited, tuple) else ())
        host = {name: value for name, value in redirector.host().items() if name not in withheld}
        dummy_values = {name: end for name, each in withheld.items() if (end := each.dead_end(name))}
        layers = [
            *self._layers({**redirector.inheritable(host), **dummy_values}, redirector.placeholders()),
            (extra, True),
        ]
        reasons = {name: each.why_withheld(name) for name, each in withheld.items()}
        return Variables(layers, {**host, **self._sandbox.folder_values}, redirector.variable, reasons)

    def _resolve(self, extra: Mapping[str, str]) -> Mapping[str, str]:
        variables = self.variables(extra).resolved()
        redirector = self._redirector
        return redirector.client_files.bypassed(redirector.environment(variables)) if redirector else variables

    def _layer_values(self) -> dict[str, str]:
        return {**self.defined.given, **self.defined.filled(self._settings.vars)}

    def _unredirected_values(self) -> dict[str, str]:
        return {**self._layer_values(), **self.defined.of_test}

    def _layers(self, host: Mapping[str, str], placeholders: Mapping[str, str]) -> list[Layer]:
        settings = self._settings
        start = starting_variables(self._sandbox.home, self._sandbox.tmp, settings.inherit_env, host)
        start.update(placeholders, PATH=self._sandbox.search_path(start["PATH"]))
        if self._sandbox.is_in_repository:
            start.update(ceiling_at(self._sandbox.root, start))
        if settings.clock is not None:
            start["SOURCE_DATE_EPOCH"] = str(int(settings.clock))
        start.update(self._coverage())
        written = [(variables, True) for variables in settings.env]
        outer, own = written[: self._outer_envs], written[self._outer_envs :]
        return [(start, False), (self._layer_values(), False), *outer, (self.defined.of_test, False), *own]

    def _names_a_place(self, name: str) -> bool:
        if name in _PLACES or name.endswith(("_URL", "DATABASE_PATH")):
            return True
        return any(name == database.kind.locator for database in self._settings.databases.values())
