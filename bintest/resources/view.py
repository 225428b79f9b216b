"""What probes, watchers, `crash` and the audit are given: a sandbox's resources, and nothing of the engine."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from bintest.checks.mismatch import Facts
from bintest.disk import read_bytes
from bintest.frozen import Frozen
from bintest.limits import DefaultTimeout
from bintest.plan.settings import Settings
from bintest.resources.environment import Environment
from bintest.resources.secrets import Secrets
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.processes.interrupts import Deadline, Stop
from bintest.spec.source import SourceFile, Where
from bintest.text.decoding import to_bytes, to_text
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.database.driver import Driver
    from bintest.resources.databases import Databases
    from bintest.resources.redirection import Redirector
    from bintest.resources.services import HttpService, RunningService
    from bintest.sandbox.stubs import Stubs

T = TypeVar("T")

ACTION_TIMEOUT = 60
_NAMES_AN_ORIGINAL = (
    "this names the original of an isolated database, and got the copy in its place; "
    "write ${DATABASE_URL} or another of its named values, or leave out 'isolation' if the original is meant"
)

# Returns why a fixture does not meet an expectation, if it does not.
FixtureCheck = Callable[["Resources", Any], str | None]


class Resources(Frozen):
    """The resources of a layer, with its named values as they were when the engine handed this out."""

    # The spec or suite file.
    source: SourceFile
    settings: Settings
    sandbox: Sandbox
    environment: Environment
    secrets: Secrets
    databases: "Databases | None"
    services: "Mapping[str, RunningService]"
    # The services that have routes.
    routes: "Mapping[str, HttpService]"
    stubs: "Stubs | None"
    fixtures: Mapping[str, FixtureCheck]
    stop: Stop
    timeout_scale: float
    warn: Callable[[Where, str], None]
    debug: Callable[[str], None]

    @property
    def values(self) -> Mapping[str, str]:
        return self.environment.values

    @property
    def redirector(self) -> "Redirector | None":
        return self.environment.redirector

    @property
    def home(self) -> str:
        """Return the commands' HOME, if the spec has moved it within the sandbox, and else the sandbox's own."""
        return self.environment.home_within_sandbox() or self.sandbox.home

    def expand(self, text: str) -> str:
        return self.environment.expand(text)

    def path(self, written: str, expanded: str | None = None) -> str:
        """Replace the variables and the ~/ in a path of the spec. It may still be relative."""
        path = self.expand(written) if expanded is None else expanded
        return self.home + path[1:] if written.startswith("~/") else path

    def for_command(self, text: str, where: Where) -> str:
        """Fill in the named values of a text that a command is to get, and redirect it."""
        return self.redirected(fill(text, self.values), where)

    def redirected(self, text: str, where: Where) -> str:
        """Replace each mention of an original by its copy, with a warning."""
        redirector = self.redirector
        return self._warn_if_changed(text, redirector.text(text, self.sandbox.work), where) if redirector else text

    def redirected_file(self, path: str, where: Where) -> bytes:
        """Read a file that a command is to get, and redirect it if it is text."""
        data = read_bytes(path)
        return to_bytes(self.redirected(to_text(data), where)) if self.redirector and b"\0" not in data else data

    def redirected_words(self, words: Sequence[str], cwd: str, where: Where) -> tuple[str, ...]:
        if not (redirector := self.redirector):
            return tuple(words)
        return self._warn_if_changed(tuple(words), tuple(redirector.words(words, redirector.usable(cwd))), where)

    def driver(self, database: str) -> "Driver":
        assert self.databases is not None
        return self.databases.driver(database)

    @contextlib.contextmanager
    def connected(self, database: str) -> "Iterator[Driver]":
        """Use a database's driver for the length of a block, under the layer's timeout."""
        driver = self.driver(database)
        with driver.use(self.deadline()):
            yield driver

    def database_facts(self, database: str) -> Facts:
        return self.databases.facts(database) if self.databases else ()

    def timeout(self, given: float | None = None) -> float:
        return (given or self.settings.timeout) * self.timeout_scale

    def deadline(self, timeout: float | None = None) -> Deadline:
        return Deadline(timeout=self.timeout(timeout), stop=self.stop)

    def action_deadline(self, is_teardown: bool = False) -> Deadline:
        deadline = self.deadline(max(DefaultTimeout(ACTION_TIMEOUT), self.settings.timeout))
        return deadline.replace(stop=None) if is_teardown else deadline

    def warn_if_home_is_elsewhere(self, where: Where) -> None:
        if not self.environment.home_within_sandbox():
            advice = "do not pass HOME on, or write ${SANDBOX_HOME}/ in a path"
            self.warn(where, f"this looks at the sandbox's HOME, but commands were given another; {advice}")

    def _warn_if_changed(self, given: T, redirected: T, where: Where) -> T:
        if redirected != given:
            self.warn(where, _NAMES_AN_ORIGINAL)
        return redirected
