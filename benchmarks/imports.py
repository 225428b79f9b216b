"""That a spec imports none of the code for features that it does not use."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from measure import Scoreboard, write

PACKAGE = Path(__file__).resolve().parent.parent / "bintest"
# Each is a part of the dotted name of some modules of bintest.
WORLD = ("confinement", "clock", "stubs", "terminal", "services", "database")
MIGRATIONS = ("relay", "crashes", "traffic", "schema", "state", "folder_resource", "statements", "locks")


def measure(folder: Path, board: Scoreboard) -> None:
    def check(work: str, spec: dict[str, Any], ours: tuple[str, ...], libraries: tuple[str, ...] = ()) -> None:
        unwanted = _unwanted(
            _imported(write(folder / "spec.json", json.dumps({"version": 1, **spec}))), ours, libraries
        )
        board.row(work, len(unwanted), most=0)
        if unwanted:
            print(f"It imports {', '.join(unwanted)}")

    def on(driver: str, **test: Any) -> dict[str, Any]:
        return {"databases": {"default": {"driver": driver}}, "tests": [{"name": "t", "run": "true", **test}]}

    board.heading("Imports")
    plain = {"tests": [{"name": "t", "run": "echo hello", "expect": {"stdout": "hello\n"}}]}
    check("A plain spec: optional features", plain, WORLD, ("psycopg", "pluggy", "regex", "jsonschema"))
    write(folder / "t.sql", "CREATE TABLE t (n integer);")
    sqlite = on("sqlite", setup=[{"sql_file": {"path": "t.sql"}}], expect={"changes": {"tables": {}, "schema": {}}})
    check("SQLite: MySQL and DuckDB", sqlite, ("database.mysql", "database.duckdb"), ("pymysql", "duckdb", "_duckdb"))
    check("No original database: the fence", on("sqlite"), ("sandbox.fence", "sandbox.supervisor"), ("ctypes",))
    postgres = on("postgres", expect={"changes": {"tables": {}}})
    postgres["databases"]["default"]["init"] = [{"sql_file": {"path": "t.sql"}}]
    check("PostgreSQL: the relay, crashes and schema checks", postgres, MIGRATIONS)
    relayed = on("postgres", run="psql -c 'CREATE TABLE t ()'", expect={"statements": {"line_count": 1}})
    check("PostgreSQL with `statements`: locks", relayed, ("locks",))


def _imported(spec: Path) -> list[str]:
    env = {name: value for name, value in os.environ.items() if "DATABASE_" not in name}
    words = [sys.executable, "-v", "-m", "bintest", "run", spec]
    log = subprocess.run(words, cwd=spec.parent, env=env, capture_output=True, text=True, check=True).stderr
    return re.findall(r"(?m)^import '([\w.]+)'", log)


def _unwanted(imported: list[str], ours: tuple[str, ...], libraries: tuple[str, ...]) -> list[str]:
    existing = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in PACKAGE.rglob("*.py")]
    for part in ours:
        # After a rename, the check would pass whatever is imported.
        if not any(f".{part}." in f"{module}." for module in existing):
            raise SystemExit(f"bintest has no module '{part}'; correct the name in {__file__}")
    return [
        module
        for module in imported
        if module in libraries or (module.startswith("bintest.") and any(f".{part}." in f"{module}." for part in ours))
    ]
