"""What is in force at one layer: its sandbox and settings, and what runs there."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from bintest.checks.mismatch import Facts, Mismatch
from bintest.engine.context.session import Session
from bintest.errors import RunError
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.plan.settings import Settings
from bintest.resources.environment import Environment
from bintest.resources.secrets import Secrets
from bintest.resources.values import Values
from bintest.results import qualified
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import EMPTY, Layer, Test
from bintest.spec.source import Where
from bintest.text.masking import Masker
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.database.driver import Driver
    from bintest.engine.context.fence import Fence
    from bintest.engine.databases import Databases
    from bintest.engine.services.routes.service import RouteService
    from bintest.plugins.registry import Plugins
    from bintest.resources.redirection import Redirector
    from bintest.resources.services import RunningService
    from bintest.sandbox.stubs import Stubs

T = TypeVar("T")

ACTION_TIMEOUT = 60
_NAMES_AN_ORIGINAL = (
    "this names the original of an isolated database, and got the copy in its place; "
    "write ${DATABASE_URL} or another of its named values, or leave out 'isolation' if the original is meant"
)

# Says what a fixture has against an expectation, if anything.
FixtureCheck = Callable[["Scope", Any], str | None]


class Scope:
    """A suite's or a file's scope has a sandbox of its own, and a test's shares that of its file.

    `files` are those that share the layer. It shares `masker` with whoever gives it.
    """

    def __init__(
        self,
        session: Session,
        sandbox: Sandbox,
        layer: Layer,
        settings: Settings,
        outer: "Scope | None",
        files: Sequence[PlannedFile],
        redirector: "Redirector | None",
        masker: Masker,
        environment: Environment | None = None,
    ) -> None:
        self.session, self.sandbox, self.layer, self.settings = session, sandbox, layer, settings
        self.outer, self.files = outer, files
        # Each attempt at a test has a scope of its own, which is made before its setup.
        self.began = time.time()
        self.secrets = Secrets(settings.secrets, masker)
        self.plugins: Plugins | None = outer.plugins if outer else None
        self.template: Sandbox | None = outer.template if outer else None
        self.services: dict[str, RunningService] = dict(outer.services) if outer else {}
        # Those of them that have routes.
        self.routes: dict[str, RouteService] = dict(outer.routes) if outer else {}
        self.fixtures: dict[str, FixtureCheck] = dict(outer.fixtures) if outer else {}
        self.databases: Databases | None = None
        self.stubs: Stubs | None = None
        self.fence: Fence | None = None
        # How the fence has interfered with this layer's commands, which may explain a failure. The values mean nothing.
        self.fence_notes: dict[str, None] = {}
        self._redirector = redirector
        self._outer_envs = len(settings.env)
        handed_down = outer._defined.handed_down if outer else EMPTY
        self._defined: Values = environment.defined if environment else Values(handed_down=handed_down)
        self.environment = environment or self._new_environment()

    def for_test(self, test: PlannedTest) -> "Scope":
        """It shares the environment that its file has worked out, until it defines a value."""
        shared = (self.files, self._redirector, self.secrets.masker, self.environment)
        scope = Scope(self.session, self.sandbox, test.test, test.settings, self, *shared)
        scope.databases, scope.stubs, scope._outer_envs = self.databases, self.stubs, self._outer_envs
        scope.fence = self.fence
        if test.settings is not self.settings or test.values:
            scope.define_own(test)
        return scope

    def define_own(self, test: PlannedTest) -> None:
        self.define(self._defined.filled(test.values))

    def hand_down(self, values: Mapping[str, str]) -> None:
        """A service's values. Even in a test's scope they go under the file's `env` and `vars`, which may use them."""
        self._define(self._defined.adding(values, is_of_test=False, is_handed_down=True))

    def define(self, values: Mapping[str, str], is_handed_down: bool = False) -> None:
        self._define(self._defined.adding(values, isinstance(self.layer, Test), is_handed_down))

    def unanswered_requests(self) -> list[Mismatch]:
        """What no route has answered since the last call. Whoever asks has to report it."""
        return [fault for service in self.routes.values() for fault in service.take_faults()]

    def late_violations(self) -> list[Mismatch]:
        """Take what the fence has stopped in processes that nobody waits for, here and in the layers around."""
        return (self.fence.late_violations() if self.fence else []) + (
            self.outer.late_violations() if self.outer else []
        )

    @property
    def values(self) -> Mapping[str, str]:
        return self.environment.values

    @property
    def redirector(self) -> "Redirector | None":
        return self.environment.redirector

    @property
    def home(self) -> str:
        """The commands' HOME, if the spec has moved it within the sandbox, and else the sandbox's own."""
        return self.environment.home_within_sandbox() or self.sandbox.home

    def expand(self, text: str) -> str:
        if "\0" in (expanded := self.environment.variables().expand(text) if "${" in text else text):
            raise RunError("a path cannot hold a NUL character")
        return self._redirector.usable(expanded) if self._redirector else expanded

    def path(self, written: str, expanded: str | None = None) -> str:
        """A path of the spec, with its variables and its ~/ replaced. It may still be relative."""
        path = self.expand(written) if expanded is None else expanded
        return self.home + path[1:] if written.startswith("~/") else path

    def handed(self, text: str, where: Where) -> str:
        """Text of the spec as a command gets it: with its named values, and with no way to an original."""
        return self.redirected(fill(text, self.values), where)

    def redirected(self, text: str, where: Where) -> str:
        return self._noting(text, self.redirector.text(text, self.sandbox.work), where) if self.redirector else text

    def redirected_words(self, words: Sequence[str], cwd: str, where: Where) -> tuple[str, ...]:
        given, redirector = tuple(words), self.redirector
        return (
            self._noting(given, tuple(redirector.words(given, redirector.usable(cwd))), where) if redirector else given
        )

    def driver(self, database: str) -> "Driver":
        assert self.databases is not None
        return self.databases.driver(database)

    def database_facts(self, database: str) -> Facts:
        return self.databases.facts(database) if self.databases else ()

    def timeout(self, given: float | None = None) -> float:
        return (given or self.settings.timeout) * self.session.options.timeout_scale

    def deadline(self, timeout: float | None = None) -> Deadline:
        return Deadline(timeout=self.timeout(timeout), stop=self.session.stop)

    def action_deadline(self, is_teardown: bool = False) -> Deadline:
        deadline = self.deadline(max(ACTION_TIMEOUT, self.settings.timeout))
        return deadline.replace(stop=None) if is_teardown else deadline

    def warn(self, where: Where, message: str) -> None:
        self.session.warnings.append(f"{where}: {self.secrets.masked(message)}")

    def warn_if_home_is_elsewhere(self, where: Where) -> None:
        if not self.environment.home_within_sandbox():
            advice = "do not pass HOME on, or write ${SANDBOX_HOME}/ in a path"
            self.warn(where, f"this looks at the sandbox's HOME, but commands were given another; {advice}")

    def debug(self, text: str) -> None:
        if self.session.options.debug:
            name = qualified(self.layer.source.name, self.settings.driver)
            self.session.options.debug(self.secrets.masked(f"{name}: {text}"))

    def _define(self, defined: Values) -> None:
        self._defined = defined
        self.environment = self._new_environment()
        self.secrets.find_in(self.environment)

    def _new_environment(self) -> Environment:
        services, masker = tuple(self.services.values()), self.secrets.masker
        return Environment(
            self.session,
            self.sandbox,
            self.settings,
            self._defined,
            self._outer_envs,
            self._redirector,
            services,
            masker,
        )

    def _noting(self, given: T, redirected: T, where: Where) -> T:
        if redirected != given:
            self.warn(where, _NAMES_AN_ORIGINAL)
        return redirected
