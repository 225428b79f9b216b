"""--database: the definition that a recording uses, and a copy of the user's data for it to start from."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from bintest.authoring.new_files import NewFiles
from bintest.authoring.recorder.references import reference, written
from bintest.database.original import Original
from bintest.database.registry import DRIVERS, all_kinds
from bintest.database.seed import SeedRequest
from bintest.errors import usage_error
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.masking import Masker, passwords_in


class RecordedDatabase:
    def __init__(self, given: str | None, files: NewFiles, deadline: Deadline) -> None:
        self.definition: Mapping[str, Any] | None = None
        self.notes: list[str] = []
        # The original, if it is a file.
        self.path: str | None = None
        # The value names of every kind of database, since the spec that is added to may have any.
        self.value_names = [name for kind in all_kinds() for name in kind.values]
        self._copy = {name: reference(name) for name in self.value_names}
        self._locators = list(dict.fromkeys(["DATABASE_URL", *(kind.locator for kind in all_kinds())]))
        self.original: Original | None = None
        self._is_unchanged: Callable[[], bool] = lambda: True
        self._masker = Masker()
        if given in DRIVERS:
            self.definition = {"driver": given}
        elif given is not None:
            self._start_from(given, files, deadline)

    def redirected(self, words: Sequence[str]) -> list[str]:
        """Point the words at the copy of the database, however they spell the original."""
        if not self.original:
            return list(words)
        return self.original.redirect("\0".join(words), self._copy, os.getcwd()).split("\0")

    def redirected_variable(self, name: str, value: str) -> str | None:
        return self.original.redirect_variable(name, value, self._copy, os.getcwd()) if self.original else value

    def refuse_ambiguous(self, words: Sequence[str]) -> None:
        """Refuse a command whose redirected words, program first, may still reach the original."""
        if self.original and (suspect := self.original.suspect(written("\0".join(words)), os.getcwd())):
            *others, last = (f"'${{{name}}}'" for name in self._locators)
            raise usage_error(
                f"nothing was recorded: through {self._masker.text(suspect)}, the command may still reach your own "
                f"database; write {', '.join(others)} or {last} there, in single quotes"
            )

    def refuse_other_servers(self, words: Sequence[str], drivers: Collection[str]) -> None:
        """Refuse a command that names a real database server. `drivers` are those of the spec's databases."""
        for kind in all_kinds():
            if target := kind.server_in("\0".join(words), kind.name in drivers):
                raise usage_error(
                    f"nothing was recorded: the command would run twice on {target}; "
                    "give its URL to --database, which makes a copy (or to --env, if the real one is meant)"
                )

    def refuse_mentions(self, texts: Iterable[tuple[str, str]]) -> None:
        """Refuse if one of the (name, text) inputs names the original, since inputs are not rewritten."""
        if not self.original:
            return
        locators = [self._copy[name] for name in self._locators]
        for name, text in texts:
            # In the sandbox, a relative path reaches no file of the user's.
            redirected = self.original.redirect(text, self._copy, os.devnull)
            if any(lead in redirected for lead in locators):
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

    def _start_from(self, url: str, files: NewFiles, deadline: Deadline) -> None:
        kind = next((kind for kind in all_kinds() if kind.is_url(url)), None)
        if kind is None:
            starts = " or ".join(each.url_start for each in all_kinds())
            raise usage_error(f"--database takes {', '.join(DRIVERS)}, or a URL that starts with {starts}")
        for password in passwords_in(url):
            self._masker.add(password)
        stem = f"{files.fixtures}/database"
        seed = kind.seed(SeedRequest(url=url, stem=stem, reserve=files.reserve, deadline=deadline, masker=self._masker))
        self.definition, self.path = seed.definition, seed.path
        self.original, self._is_unchanged = seed.original, seed.is_unchanged
        self.notes.append(f"The spec starts from {seed.description}; check it before you commit it.")
