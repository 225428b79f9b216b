"""Reading the host's DATABASE_URL, which was written for some other tool, in whatever way finds a database."""

import contextlib
import os
import re
from urllib.parse import unquote

from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import kind_of_file
from bintest.database.kind import Kind
from bintest.database.original import Original
from bintest.database.registry import all_kinds
from bintest.disk import expand_home
from bintest.errors import RunError
from bintest.sandbox.folders import Sandbox


def originals_named_by(value: str, sandbox: Sandbox) -> list[Original]:
    """Find the databases that a URL may name. Raise RunError if it is for a known server but cannot be read."""
    value = value.strip().strip("'\"").removeprefix("jdbc:")
    for kind in all_kinds():
        if not isinstance(kind, FileKind) and (url := kind.to_url(value)):
            return list(filter(None, [kind.original(_readable(kind, url), sandbox)]))
    files = ((path, kind_of_file(os.path.realpath(path))) for path in _paths_in(value))
    return [each for path, kind in files if kind and (each := kind.original(kind.url_start + path, sandbox))]


def _readable(kind: Kind, url: str) -> str:
    """Strip a URL of its password, and of the parameters that only its own tool knows."""
    url = re.sub(r"(?s)(?<=://)([^:/?@]*):(?!\d+/).*@", r"\1@", url)
    start, _, query = url.partition("?")
    kept = []
    for parameter in filter(None, query.split("&")):
        with contextlib.suppress(RunError):
            kind.database_in(f"{start}?{parameter}")
            kept.append(parameter)
    return start + "?" * bool(kept) + "&".join(kept)


def _paths_in(value: str) -> set[str]:
    # Tools disagree on whether scheme:///a.db is relative, so both readings count.
    written = re.sub(r"^(?:[\w+]+:)+|\?.*", "", value)
    names = {each.lstrip("/") for each in (written, unquote(written)) if "\0" not in each} - {""}
    return {path for name in names for path in (f"/{name}", os.path.abspath(expand_home(name) or name))}
