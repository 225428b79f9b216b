"""--database: the definition that a recording uses, and a copy of the user's data for it to start from."""

import os
import re
from typing import Any

from bintest.authoring.record.new_files import NewFiles
from bintest.database.sqlite import Sqlite
from bintest.database.sqlite_values import path_of
from bintest.errors import RunError, usage_error
from bintest.sandbox.interrupts import Patience
from bintest.text.masking import Masker, passwords_in

_POSTGRES_URL = r"""postgres(?:ql)?(?:\+\w+)?://[^\s"';|<>()]*"""
_PATH = r"""[^\s"'=;&|<>()]+"""


class RecordedDatabase:
    def __init__(self, given: str | None, files: NewFiles, patience: Patience) -> None:
        self.definition: dict[str, Any] | None = None
        self.notes: list[str] = []
        self._url = given if given not in ("sqlite", "postgres") else None
        self._path: str | None = None
        self._name: str | None = None
        if given is None:
            return
        if self._url is None:
            self.definition = {"driver": given}
        elif given.startswith("sqlite") and ":" in given:
            self._copy_sqlite(given, files, patience)
        elif re.match(_POSTGRES_URL, given):
            self._dump_postgres(given, files)
        else:
            raise usage_error("--database takes sqlite, postgres, or a URL that starts with sqlite: or postgres://")

    def rewrite(self, word: str) -> str:
        """The command must reach the copy, however it spells the original."""
        if self._url:
            word = word.replace(self._url, "${DATABASE_URL}")
        if self._name:
            return re.sub(_POSTGRES_URL, lambda url: "${DATABASE_URL}" if self._is_same(url[0]) else url[0], word)
        if self._path:
            word = re.sub(
                r"sqlite:[^\s\"';&|<>()]+", lambda url: "${DATABASE_URL}" if self._is_same(url[0]) else url[0], word
            )
            spellings = "|".join(map(re.escape, (self._path, os.path.join(os.getcwd(), os.path.relpath(self._path)))))
            word = re.sub(rf"(?<![\w./-])(?:{spellings})(?![\w./-])", "${DATABASE_PATH}", word)
            if self._is_file(word):
                return "${DATABASE_PATH}"
            return re.sub(_PATH, lambda part: "${DATABASE_PATH}" if self._is_file(part[0]) else part[0], word)
        return word

    def _is_same(self, url: str) -> bool:
        if self._path:
            return self._is_file(path_of(url, os.getcwd()) or "")
        return url.partition("?")[0].rpartition("/")[2] == self._name

    def _is_file(self, path: str) -> bool:
        return os.path.realpath(path) == self._path

    def _copy_sqlite(self, url: str, files: NewFiles, patience: Patience) -> None:
        path = path_of(url, os.getcwd())
        if path is None:
            raise usage_error("a command cannot reach a database in memory; use --database sqlite")
        self._path = os.path.realpath(path)
        name = f"{files.fixtures}/database.db"
        source, copy = Sqlite(path, "", "ro"), Sqlite(files.reserve(name), "")
        try:
            source.copy_to(copy.path or "", patience)
            # Reading a database in WAL mode would leave files beside it.
            with copy.use(patience):
                copy.query("PRAGMA journal_mode = DELETE")
        finally:
            source.close(None)
            copy.close(None)
        self.definition = {"driver": "sqlite", "url": f"sqlite:${{SPEC_DIR}}/{name}", "isolation": "private"}
        self.notes.append(f"The spec starts from a copy of your data, {name}; check it before you commit it.")

    def _dump_postgres(self, url: str, files: NewFiles) -> None:
        from bintest.database.postgres_connection import parse_url
        from bintest.database.postgres_made import dump

        name = f"{files.fixtures}/database.sql"
        try:
            options = parse_url(url)
            dump(options, files.reserve(name))
        except RunError as error:
            masker = Masker()
            for password in passwords_in(url):
                masker.add(password)
            raise usage_error(f"cannot copy the database: {masker.text(str(error))}") from None
        self._name = options.get("dbname")
        self.definition = {"driver": "postgres", "init": [{"sql_file": {"path": name}}]}
        self.notes.append(f"The spec starts from a dump of your data, {name}; check it before you commit it.")
