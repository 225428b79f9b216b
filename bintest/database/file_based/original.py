"""How a command can name a database file: by a path, glued to an option or not, or by a URL."""

import glob
import os
import re
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from bintest.database.file_based.layout import Layout
from bintest.database.original import CopyValues, Original
from bintest.disk import is_within, shown_path

if TYPE_CHECKING:
    from bintest.sandbox.fence.guarded import GuardedOriginal

_PIECE = r"""[^\s\0"'`=;,&|<>()]+"""
# What may stand before a path in one word: options, as in -xdapp.db, or a label, as in db:app.db.
_GLUED = r"-[A-Za-z]{1,3}|[\w-]*[:@]"
_LONGEST_PATH = 4096


class FileOriginal(Original):
    """A database file of the user's. bintest's own URLs begin with `url_start`, and other tools' may not."""

    def __init__(self, path: str, scheme_pattern: str, url_start: str, layout: Layout) -> None:
        self._path_as_given, self._layout = path, layout
        self._url = rf"((?:jdbc:)?(?:{scheme_pattern})(?:\+\w+)?:|file:)([^?#]*)(.*)"
        self._url_start = url_start
        self._folder_as_given = os.path.dirname(path)
        self.path = os.path.realpath(path)
        self._spellings = {path, self.path}

    def redirect(self, text: str, copy: CopyValues, cwd: str) -> str:
        # Asking the file system about each word of a long text would be slow, so there a link's name is missed.
        if len(text) > _LONGEST_PATH and not any(os.path.basename(each) in text for each in self._spellings):
            return text
        return "\0".join(self._in_word(word, copy, cwd) for word in text.split("\0"))

    def suspect(self, text: str, cwd: str) -> str | None:
        """Find its folder, a glob that matches it, or its name in a folder that is not known here."""
        folder, name = os.path.split(self.path)
        pieces: list[str] = re.findall(_PIECE, text)
        for piece in pieces:
            is_near = piece.startswith("/") and is_within(os.path.realpath(piece), folder)
            if is_near and (os.path.realpath(piece) == folder or any(map(self._is_at, glob.glob(piece)))):
                return piece
            if piece.startswith(("$", "~")) and piece.endswith(f"/{name}") and "${SANDBOX}" not in piece:
                return piece
        return None

    def guarded(self, copy: CopyValues | None) -> "GuardedOriginal":
        from bintest.sandbox.fence.guarded import GuardedFile

        layout = self._layout
        return GuardedFile(
            title=f"the file {shown_path(self._path_as_given)}",
            key=self.path,
            path=self._path_as_given,
            suffixes=layout.suffixes,
            log=layout.log,
            shared_memory=layout.shared_memory,
        )

    def lies_in(self, folder: str) -> bool:
        return folder.startswith("/") and is_within(self._folder_as_given, folder.rstrip("/"))

    def _in_word(self, word: str, copy: CopyValues, cwd: str) -> str:
        """Redirect one word. A path with a space or a comma is a whole word, follows =, or is as the URL had it."""
        option = re.match(r"[\w-]+=|", word)[0]  # type: ignore[index]
        if whole := self._for_piece(word[len(option) :], copy, cwd):
            return option + whole
        word = re.sub(_PIECE, lambda piece: self._for_piece(piece[0], copy, cwd) or piece[0], word)
        relative = os.path.relpath(self.path, cwd)
        spellings = {*self._spellings, relative} if " " in relative else self._spellings
        known = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
        return re.sub(rf"(?<![\w./-])(?:{known})(?![\w./-])", lambda _: copy["DATABASE_PATH"], word)

    def _for_piece(self, piece: str, copy: CopyValues, cwd: str) -> str | None:
        path = copy["DATABASE_PATH"]
        if not piece or len(piece) > _LONGEST_PATH:
            return None
        if self._is_at(os.path.join(cwd, piece)):
            return path
        if url := re.fullmatch(self._url, piece):
            scheme, written, rest = url.groups()
            # Tools disagree on whether scheme:///a/b.db is relative, so both readings count.
            name = unquote(written).removeprefix("//localhost/").lstrip("/")
            if not (self._is_at(f"/{name}") or self._is_at(os.path.join(cwd, name))):
                return None
            if scheme == self._url_start:
                return copy["DATABASE_URL"] + rest
            is_uri = scheme == "file:" and path.startswith("/")
            return scheme + "///" * ("+" in scheme) + (quote(path) if is_uri else path) + rest
        name, mark, rest = piece.partition("?")
        glued = re.match(_GLUED, name)
        for start in range(glued.end() + 1) if glued else (0,):
            if (start > 1 or not start or name[0] == "@") and self._is_at(os.path.join(cwd, name[start:])):
                return name[:start] + path + mark + rest
        return None

    def _is_at(self, path: str) -> bool:
        try:
            return os.path.samefile(path, self.path)
        except (OSError, ValueError):
            return os.path.normpath(path) in self._spellings
