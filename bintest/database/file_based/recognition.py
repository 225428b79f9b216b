"""Telling whether a file that a command left is a database."""

import os
import re

from bintest.database.file_based.kind import FileKind
from bintest.database.registry import all_kinds

_HEADER_SIZE = 64


def file_kinds() -> list[FileKind]:
    return [kind for kind in all_kinds() if isinstance(kind, FileKind)]


def kind_of_file(path: str) -> FileKind | None:
    if not os.path.isfile(path) or os.path.islink(path) or not os.access(path, os.R_OK):
        return None
    with open(path, "rb") as file:
        header = file.read(_HEADER_SIZE)
    return next((kind for kind in file_kinds() if re.match(kind.database_header, header)), None)


def is_companion(path: str) -> bool:
    """Tell whether it belongs to a database beside it, as a log does."""
    return any(
        path.endswith(suffix) and kind_of_file(path.removesuffix(suffix)) is kind
        for kind in file_kinds()
        for suffix in kind.layout.companions
    )
