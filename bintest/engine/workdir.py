"""Finding the names that isolated databases may borrow under `sandbox.workdir`."""

import os
import threading
from collections.abc import Callable, Iterator

from bintest.checks.failures import errors_at
from bintest.database.file_based.workdir import is_free_in_workdir
from bintest.disk import is_within
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.resources.view import Resources
from bintest.spec.model import Database


def claim_free_names(scope: Scope, add_cleanup: Callable[[Callable[[], None]], None]) -> None:
    """Find and lock the free names. This precedes the template, whose files could overwrite or pass for a database."""
    resources = scope.resources
    assert resources.redirector is not None
    paths = list(_paths(resources))
    # Files that borrow the same name take turns. All take their locks in one order, so no two wait for each other.
    for real in sorted({os.path.realpath(path) for _, path in paths}):
        if is_within(real, scope.sandbox.work):
            turn = scope.session.once(("borrowed", real), threading.RLock)
            turn.acquire()
            add_cleanup(turn.release)
    for definition, path in paths:
        with errors_at(definition.where, f"databases.{definition.name}"):
            if is_free_in_workdir(scope.sandbox.work, definition, path):
                resources.redirector.free_names.add(path)


def _paths(resources: Resources) -> Iterator[tuple[Database, str]]:
    sandbox = resources.sandbox
    for definition in (each for each in resources.settings.isolated_databases if each.url):
        try:
            url = resources.environment.unredirected().expand(definition.url or "")
            path = definition.kind.path_of(url, sandbox.work, sandbox.home)
        except RunError:
            continue  # a fixture may yet give it a value
        if path:
            yield definition, path
