"""Saving a database with pg_dump."""

import itertools
import os
import subprocess
from collections.abc import Mapping

from bintest.database.driver import CopyNotSaved
from bintest.database.postgres.address import one_line, url_of
from bintest.database.postgres.installations import find_clients
from bintest.text.decoding import to_text


def dump(options: Mapping[str, str], path: str, is_provided: bool = False, first: str | None = None) -> None:
    """Dump with the first pg_dump that can, since one that is older than the server refuses."""
    words = ["--no-owner", "--no-acl", "-w", "-f", path, url_of({**options, "password": ""})]
    env = {name: value for name, value in os.environ.items() if not (is_provided and name.startswith("PG"))}
    if options.get("password"):
        # Other users can see a program's arguments, but not its environment.
        env["PGPASSWORD"] = options["password"]
    said = "none was found; install PostgreSQL's client programs"
    for program in itertools.chain(filter(None, [first]), find_clients("pg_dump")):
        done = subprocess.run([program, *words], env=env, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if not done.returncode:
            return
        said = one_line(to_text(done.stderr))
        if "version mismatch" not in said:
            break
    raise CopyNotSaved(f"pg_dump failed: {said}")
