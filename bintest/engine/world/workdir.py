"""Finding the names that isolated databases may borrow under `sandbox.workdir`."""

from bintest.database.file_based.workdir import is_free_in_workdir
from bintest.database.registry import kind_named
from bintest.engine.context.blame import blame
from bintest.engine.context.scope import Scope
from bintest.errors import RunError


def look_over_workdir(scope: Scope) -> None:
    """Before a template is copied into it, which could overwrite a database or pass for one of the user's."""
    assert scope.guard is not None
    sandbox = scope.sandbox
    for definition in (each for each in scope.settings.isolated_databases if each.url):
        try:
            url = scope.environment.unguarded().expand(definition.url or "")
            path = kind_named(definition.driver).path_of(url, sandbox.work, sandbox.home)
        except RunError:
            continue  # a fixture may yet give it a value
        with blame(definition.where, f"databases.{definition.name}"):
            if path and is_free_in_workdir(sandbox.work, definition, path):
                scope.guard.free_names.add(path)
