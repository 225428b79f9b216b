"""A view's relative path, which DuckDB tries in bintest's own folder before it does in the sandbox."""

import glob
import os
import re

from bintest.database.duckdb.dialect import DIALECT
from bintest.database.duckdb.paths import files_read_by
from bintest.database.duckdb.session import Ask
from bintest.errors import RunError


def refuse_wrong_files(ask: Ask, query: str, folder: str) -> None:
    """Refuse a view that would read the user's file and not the sandbox's, since a check could then pass falsely."""
    if os.path.realpath(folder) == os.getcwd():
        return
    views = ask("SELECT view_name, sql FROM duckdb_views() WHERE NOT internal")
    texts = [query]
    for text in texts:
        for name, sql in views:
            body = sql.partition(" AS ")[2]
            if body in texts or not re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", text):
                continue
            texts.append(body)
            for path in files_read_by(body, DIALECT):
                if not os.path.isabs(path) and glob.glob(path, recursive=True):
                    raise RunError(
                        f"the view '{name}' reads {path}, which DuckDB would take from the folder where bintest runs "
                        "and not from the sandbox; run bintest in another folder, or give the view an absolute path"
                    )
