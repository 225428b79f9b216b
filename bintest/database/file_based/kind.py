"""A kind of database that is a file: its URLs, and how bintest gets one of its own."""

import abc
import contextlib
import os
import re
from typing import TYPE_CHECKING

from bintest.database.file_based.layout import Layout
from bintest.database.file_based.original import FileOriginal
from bintest.database.file_based.workdir import is_free_in_workdir
from bintest.database.kind import UNSET, Kind
from bintest.database.original import CopyValues, Original
from bintest.database.seed import Seed, SeedRequest
from bintest.disk import expand_home, is_within
from bintest.errors import RunError, usage_error
from bintest.spec.model import Database, value_prefix

if TYPE_CHECKING:
    from bintest.database.context import DriverContext
    from bintest.database.driver import Driver, Template
    from bintest.database.file_based.driver import FileCheckpoint, FileDriver
    from bintest.sandbox.folders import Sandbox


class FileKind(Kind):
    values = ("DATABASE_URL", "DATABASE_PATH")
    locator = "DATABASE_PATH"
    is_file = can_checkpoint_unisolated = True
    # A pattern for a URL's scheme, without a +library after it.
    scheme_pattern: str
    # A pattern for the first bytes of a database.
    database_header: bytes
    layout: Layout
    # Whether SQL names the database by its file's name, which a copy then has to keep.
    goes_by_file_name = False

    @abc.abstractmethod
    def open(self, path: str | None, scratch: str = "", only_reads: bool = False) -> "FileDriver":
        """Make a driver, which touches nothing before its first use. Checkpoints go in the folder `scratch`."""

    def connect(self, url: str, ctx: "DriverContext") -> "Driver":
        sandbox = ctx.sandbox
        return self._open_in(sandbox, self.path_of(url, sandbox.work, sandbox.home))

    def make(self, definition: Database, url: str | None, start: "Template | None", ctx: "DriverContext") -> "Driver":
        sandbox = ctx.sandbox
        path = self.path_of(url, sandbox.work, sandbox.home) if url else None
        original = None
        is_borrowed = False
        if path and not _is_in(sandbox, path):
            is_borrowed = path in ctx.free_names or is_free_in_workdir(sandbox.work, definition, path)
            original = None if is_borrowed else path
        saved: FileCheckpoint | None = start.checkpoint if start else None
        with contextlib.ExitStack() as stack:
            state = (original, self.layout.written_state(original)) if original else None
            if original and saved is None:
                source = self.open(original, sandbox.root, only_reads=True)
                stack.callback(source.close, None)
                stack.enter_context(source.use(ctx.deadline))
                stack.callback(source.release, saved := source.checkpoint(ctx.deadline))
            saved = saved if saved and os.path.exists(saved.path) else None
            if original or not url:
                driver = self._open_in(sandbox, self._new_path(definition, original, sandbox))
                if saved is None:
                    driver.create()
            else:
                driver = self._open_in(sandbox, path)
            driver.original, driver.is_in_place, driver.guarded = state, is_borrowed, ctx.originals
            driver.stays_within = sandbox.work if is_borrowed else sandbox.root
            if saved:
                driver.restore(saved.replace(session=None, placement=None), ctx.deadline)
        if driver.path:
            driver.values = self._values_for(driver.path)
        return driver

    def path_of(self, url: str, cwd: str, home: str) -> str | None:
        """Return the file that a URL names, or None for a database in memory."""
        scheme = re.match(rf"(?:{self.scheme_pattern})(?:\+\w+)?:", url)
        if not scheme:
            raise RunError(f"a {self.title} url starts with {self.url_start}, as in {self.url_start}{url}")
        rest = re.sub(r"\?\w+=.*", "", url[scheme.end() :])
        name = rest.lstrip("/")
        if name in ("", ":memory:"):
            return None
        if name.startswith("~/"):
            return os.path.normpath(home + name[1:])
        slashes = len(rest) - len(name)
        is_absolute = slashes == 1 or slashes > 3 or (slashes == 3 and "/" in name and not name.startswith("./"))
        return os.path.normpath(os.path.join("/" if is_absolute else cwd, name))

    def original(self, url: str, sandbox: "Sandbox", template: str | None = None) -> Original | None:
        path = self.path_of(url, sandbox.work, sandbox.home)
        return None if path is None or _is_in(sandbox, path) else self._original_at(path)

    def absent_values(self) -> CopyValues:
        return self._values_for(UNSET)

    def is_url(self, text: str) -> bool:
        return text.startswith(self.schemes) and ":" in text

    def seed(self, request: SeedRequest) -> Seed:
        home = expand_home("~")
        if home is None and re.match(r"[^:]*:/*~/", request.url):
            raise usage_error(f"{request.url} has a ~, and there is no home folder; set HOME, or write the whole path")
        path = self.path_of(request.url, os.getcwd(), home or "")
        if path is None:
            raise usage_error(f"a command cannot reach a database in memory; use --database {self.name}")
        name = request.stem + self.layout.extension
        if self.goes_by_file_name:
            name = f"{request.stem}/{os.path.basename(path)}"
        source = self.open(path, only_reads=True)
        try:
            source.export(request.reserve(name), request.deadline)
        finally:
            source.close(None)
        before = self.layout.written_state(path)
        return Seed(
            definition={**self.definition_for(f"${{SPEC_DIR}}/{name}"), "isolation": "private"},
            description=f"a copy of your data, {name}",
            original=self._original_at(path),
            is_unchanged=lambda: self.layout.written_state(path) == before,
            path=os.path.realpath(path),
        )

    def definition_for(self, path: str) -> dict[str, str]:
        """Return the entry under `databases` for a path as a spec writes it."""
        return {"driver": self.name, "url": self.url_start + path}

    def _open_in(self, sandbox: "Sandbox", path: str | None) -> "FileDriver":
        driver = self.open(path, sandbox.new_folder("snapshots"))
        driver.folder, driver.sandbox_root = sandbox.work, sandbox.root
        return driver

    def _new_path(self, definition: Database, original: str | None, sandbox: "Sandbox") -> str:
        name = value_prefix(definition.name).lower() + self.layout.extension
        if original and self.goes_by_file_name:
            name = os.path.basename(original)
        return f"{sandbox.new_folder('database')}/{name}"

    def _values_for(self, path: str) -> dict[str, str]:
        return {"DATABASE_URL": f"{self.url_start}///{path}", "DATABASE_PATH": path}

    def _original_at(self, path: str) -> Original:
        return FileOriginal(path, self.scheme_pattern, self.url_start, self.layout)


def _is_in(sandbox: "Sandbox", path: str) -> bool:
    return is_within(os.path.realpath(path), sandbox.root)
