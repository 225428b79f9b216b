"""Finding the originals that the fence has to guard in one sandbox. Nothing is connected to."""

import contextlib
import functools
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from bintest.database.original import Original
from bintest.errors import RunError
from bintest.sandbox.environment import Variables
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.engine.context.fence import Stage
    from bintest.engine.context.scope import Scope
    from bintest.resources.redirection import Redirector
    from bintest.resources.view import Resources
    from bintest.sandbox.fence.guarded import GuardedOriginal

# A file's times come from a coarser clock.
_CLOCK_TICK = 0.01
_OF_THE_HOST = {"DATABASE_URL": "", "DATABASE_PATH": ""}


class Originals:
    """Caches a sandbox's originals until the redirector finds others or makes a copy, or the stage changes."""

    def __init__(self) -> None:
        self._known: tuple[object, Sequence[GuardedOriginal]] = (None, ())

    def of(self, scope: "Scope", stage: "Stage") -> "Sequence[GuardedOriginal]":
        redirector = scope.environment.redirector
        assert redirector is not None
        known = self._known
        if known[0] != (state := ([*redirector.originals], [*redirector.copies], stage)):
            known = self._known = state, _guarded_in(scope, redirector, stage)
        return known[1]


def _guarded_in(scope: "Scope", redirector: "Redirector", stage: "Stage") -> "list[GuardedOriginal]":
    recorded = scope.session.options.originals if "default" in redirector.isolated else ()
    declared = [(redirector.isolated[name], each, redirector.copies.get(name)) for name, each in redirector.originals]
    declared += [(redirector.isolated["default"], each, None) for each in recorded]
    # These are no originals if an entry without isolation uses them on purpose.
    implied = [
        (database, each)
        for database in redirector.replaced_databases
        for each in (*_of_the_host(scope, database), *_of_a_file_below(scope, redirector, database, stage))
    ]
    if not (declared or implied):
        return []
    shared = {original.guarded(None).key for original in _used_as_they_are(scope.resources, redirector)}
    own = {os.path.realpath(copy["DATABASE_PATH"]) for copy in redirector.copies.values() if "DATABASE_PATH" in copy}
    pairs = [(database, original.guarded(copy)) for database, original, copy in declared]
    pairs += [(database, each) for database, original in implied if (each := original.guarded(None)).key not in shared]
    found: dict[object, GuardedOriginal] = {}
    for database, guarded in (pair for pair in pairs if pair[1].key not in own):
        values = database.named(dict.fromkeys(("DATABASE_URL", database.kind.locator), ""))
        instead = " or ".join(f"${{{name}}}" for name in values)
        found.setdefault(guarded.key, guarded.replace(instead=instead, is_meant_to_be_read=guarded.key in shared))
    return list(found.values())


def _of_a_file_below(
    scope: "Scope", redirector: "Redirector", database: Database, stage: "Stage"
) -> Iterator[Original]:
    """Yield the originals of a database that one of a suite's files defines, apart from those that the suite builds.

    The suite's setup may build the file or the template that is copied, and its teardown may remove that.
    """
    if not database.url or redirector.isolated.get(database.name) is database:
        return
    kind, sandbox = database.kind, scope.sandbox
    is_in_setup, is_after_setup = stage == "setup", stage == "later" and bool(scope.layer.setup)
    # A url with a value of the suite's cannot be expanded here. It is that of a server which the suite has started.
    known = Variables([({"SPEC_DIR": database.where.source.folder}, False)])
    with contextlib.suppress(RunError):
        url, template = known.expand(database.url), known.expand(database.template or "")
        if path := kind.path_of(url, sandbox.work, sandbox.home):
            is_built = is_in_setup or (is_after_setup and _has_changed_since(path, scope.began))
            if not is_built and (original := kind.original(url, sandbox)):
                yield original
            return
        templates = {known.expand(each.template or "") for each in redirector.replaced_databases}
        built = templates if is_in_setup or is_after_setup else set()
        for name in {kind.database_in(url), template} - built:
            if name and (original := kind.original(url, sandbox, name)):
                yield original


def _has_changed_since(path: str, moment: float) -> bool:
    return os.path.exists(path) and os.stat(path).st_ctime >= moment - _CLOCK_TICK


def _of_the_host(scope: "Scope", database: Database) -> Iterator[Original]:
    for variable in database.named(_OF_THE_HOST):
        if value := os.environ.get(variable):
            from bintest.database.host_urls import originals_named_by

            try:
                find = functools.partial(originals_named_by, value, scope.sandbox)
                yield from scope.session.once(("host's database", value), find)
            except RunError as error:
                advice = "sandbox: {fence: false} accepts that"
                message = f"the database in the host's {variable} is not guarded: {error}; {advice}"
                scope.session.once(message, functools.partial(scope.warn, database.where, message))


def _used_as_they_are(resources: "Resources", redirector: "Redirector") -> Iterator[Original]:
    variables = resources.environment.unredirected(redirector.placeholders())
    for database in redirector.shared:
        with contextlib.suppress(RunError):
            url = variables.expand(database.url or "")
            if url and (original := database.kind.original(url, resources.sandbox)):
                yield original
