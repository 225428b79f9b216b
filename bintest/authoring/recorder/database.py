"""--database: the definition that a recording uses, and a copy of the user's data for it to start from."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bintest.authoring.recorder.new_files import NewFiles
from bintest.authoring.recorder.references import reference, written
from bintest.database.original import Original
from bintest.database.sqlite import Sqlite
from bintest.database.sqlite_files import written_state
from bintest.database.sqlite_original import SqliteOriginal
from bintest.database.sqlite_values import path_of
from bintest.errors import RunError, usage_error
from bintest.sandbox.interrupts import Patience
from bintest.text.masking import Masker, mask_urls, passwords_in

_POSTGRES_URL = r"""postgres(?:ql)?(?:\+\w+)?://[^\s\0"']*"""
_CLIENT = r"(?<![\w.-])(?:psql|pg_restore|pgbench|pgcli|dropdb|createdb)(?![\w.-])(?![\0 ]+(?:--version|--help|-V))"
_NAMES_A_SERVER = (
    r"""PG(?:HOST|PORT)=['"]?[\w/]|"""
    rf"""{_CLIENT}[^;&|\n]*?(?<![\w-])(?:(?:-h|--host|host=|service=)[=\0 '"]*[\w/]|(?:-p|--port|port=)[=\0 '"]*\d)"""
)
_COPY = {
    name: reference(name)
    for name in ("DATABASE_URL", "DATABASE_PATH", "PGHOST", "PGPORT", "PGUSER", "PGPASSWORD", "PGDATABASE")
}


class RecordedDatabase:
    def __init__(self, given: str | None, files: NewFiles, patience: Patience) -> None:
        self.definition: dict[str, Any] | None = None
        self.notes: list[str] = []
        # The original, if it is a file.
        self.path: str | None = None
        self._original: Original | None = None
        self._is_unchanged: Callable[[], bool] = lambda: True
        self._masker = Masker()
        if given is None:
            return
        if given in ("sqlite", "postgres"):
            self.definition = {"driver": given}
        elif given.startswith("sqlite") and ":" in given:
            self._copy_sqlite(given, files, patience)
        elif re.match(_POSTGRES_URL, given):
            self._dump_postgres(given, files)
        else:
            raise usage_error("--database takes sqlite, postgres, or a URL that starts with sqlite: or postgres://")

    def redirected(self, words: Sequence[str]) -> list[str]:
        """The command must reach the copy, however it spells the original."""
        return self._original.redirect("\0".join(words), _COPY, os.getcwd()).split("\0") if self._original else [*words]

    def redirected_variable(self, name: str, value: str) -> str | None:
        return self._original.redirect_variable(name, value, _COPY, os.getcwd()) if self._original else value

    def refuse_doubtful(self, words: Sequence[str]) -> None:
        """`words` are redirected, and the first is the program."""
        if self._original and (doubt := self._original.doubt(written("\0".join(words)), os.getcwd())):
            raise usage_error(
                f"nothing was recorded: through {self._masker.text(doubt)}, the command may still reach your own "
                "database; write '${DATABASE_URL}', '${DATABASE_PATH}' or '${PGDATABASE}' there, in single quotes"
            )

    def refuse_other_servers(self, words: Sequence[str], has_postgres: bool) -> None:
        text = "\0".join(words)
        url = re.search(_POSTGRES_URL, text)
        if (url and "${PGHOST}" not in url[0]) or (
            re.search(_CLIENT, text) and (not has_postgres or re.search(_NAMES_A_SERVER, text))
        ):
            target = mask_urls(url[0]) if url else "a database of yours"
            raise usage_error(
                f"nothing was recorded: the command would run twice on {target}; "
                "give its URL to --database, which makes a copy (or to --env, if the real one is meant)"
            )

    def refuse_mentions(self, texts: Iterable[tuple[str, str]]) -> None:
        """What the command reads is not rewritten. Each text comes with its name."""
        leads = [_COPY[name] for name in ("DATABASE_URL", "DATABASE_PATH", "PGDATABASE")]
        for name, text in texts if self._original else ():
            # In the sandbox, a relative path leads to no file of the user's.
            redirected = self._original.redirect(text, _COPY, os.devnull) if self._original else text
            if any(lead in redirected for lead in leads):
                raise usage_error(
                    f"nothing was recorded: {name} names your own database, so the command would run on that; "
                    "let it take DATABASE_URL from its environment or its arguments"
                )

    def require_unchanged(self) -> None:
        if not self._is_unchanged():
            raise usage_error(
                "nothing was recorded: your own database changed while the command ran. Unless something else wrote "
                "to it, the command finds it in a way that bintest cannot see, and must be made to use DATABASE_URL"
            )

    def _copy_sqlite(self, url: str, files: NewFiles, patience: Patience) -> None:
        path = path_of(url, os.getcwd(), os.path.expanduser("~"))
        if path is None:
            raise usage_error("a command cannot reach a database in memory; use --database sqlite")
        self.path, self._original = os.path.realpath(path), SqliteOriginal(path)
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
        before = written_state(path)
        self._is_unchanged = lambda: written_state(path) == before
        self.definition = {"driver": "sqlite", "url": f"sqlite:${{SPEC_DIR}}/{name}", "isolation": "private"}
        self.notes.append(f"The spec starts from a copy of your data, {name}; check it before you commit it.")

    def _dump_postgres(self, url: str, files: NewFiles) -> None:
        from bintest.database.postgres_address import parse_url
        from bintest.database.postgres_made import dump
        from bintest.database.postgres_original import PostgresOriginal

        def digest_of_dump(path: str) -> bytes:
            try:
                dump(parse_url(url), path)
            except RunError as error:
                raise usage_error(f"cannot copy the database: {self._masker.text(str(error))}") from None
            digest = hashlib.sha256()
            with open(path, "rb") as file:
                # Each dump has a random key in these lines.
                for line in (line for line in file if not line.startswith((b"\\restrict ", b"\\unrestrict "))):
                    digest.update(line)
            return digest.digest()

        def is_unchanged() -> bool:
            with tempfile.TemporaryDirectory() as folder:
                return digest_of_dump(f"{folder}/again.sql") == before

        for password in passwords_in(url):
            self._masker.add(password)
        name = f"{files.fixtures}/database.sql"
        before = digest_of_dump(files.reserve(name))
        self._original, self._is_unchanged = PostgresOriginal(parse_url(url), is_loose=True), is_unchanged
        self.definition = {"driver": "postgres", "init": [{"sql_file": {"path": name}}]}
        self.notes.append(f"The spec starts from a dump of your data, {name}; check it before you commit it.")
