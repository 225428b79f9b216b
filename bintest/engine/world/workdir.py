"""Isolated SQLite databases under `sandbox.workdir`, where the files are the user's."""

import os

from bintest.database.sqlite_files import SUFFIXES, remove_files
from bintest.disk import is_within, shown_path
from bintest.engine.context.blame import blame
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.trees import copy_entry
from bintest.spec.model import Database


def look_over_workdir(scope: Scope) -> None:
    """Before a template is copied into it, which could overwrite a database or pass for one of the user's."""
    from bintest.database.sqlite_values import path_of

    sandbox = scope.sandbox
    for definition in (each for each in scope.settings.isolated_databases if each.driver == "sqlite" and each.url):
        try:
            path = path_of(scope.unguarded().expand(definition.url or ""), sandbox.work, sandbox.home)
        except RunError:
            continue  # a fixture may yet give it a value
        with blame(definition.where, f"databases.{definition.name}"):
            if path and is_free_in_workdir(sandbox, definition, path):
                sandbox.free_names.add(path)


def is_free_in_workdir(sandbox: Sandbox, definition: Database, path: str) -> bool:
    """A workdir is the user's, but a free name in it can be borrowed. A file that commands would find is refused."""
    real = os.path.realpath(path)
    if not is_within(real, sandbox.work) or not os.path.lexists(path):
        return is_within(real, sandbox.work)
    if "${SPEC_DIR}" in (definition.url or "") and os.path.dirname(real) != sandbox.work:
        return False
    raise RunError(
        f"{shown_path(path)} is a file of yours in sandbox.workdir, where commands would reach it and not a "
        "copy; move it, or leave out 'workdir', or leave out 'isolation' to work on the file itself"
    )


def give_back(path: str, keep_in: str | None) -> None:
    for suffix in SUFFIXES:
        if keep_in and os.path.isfile(path + suffix):
            copy_entry(path + suffix, f"{keep_in}.db{suffix}", os.stat(path + suffix))
    remove_files(path)
