"""Asking a server's programs about themselves, and which version a spec wants."""

import os
import subprocess

from bintest.database.context import DriverContext
from bintest.errors import RunError
from bintest.spec.model import Database


def output_of(*words: str) -> str:
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return ""
    return os.fsdecode(done.stdout).strip()


def server_variables() -> dict[str, str]:
    libraries = {name: os.environ[name] for name in ("LD_LIBRARY_PATH",) if name in os.environ}
    return {"PATH": "/usr/bin:/bin", "TZ": "UTC", "LC_ALL": "C", **libraries}


def wanted_version(definition: Database, ctx: DriverContext) -> int | None:
    text = ctx.expand(str(definition.version or ""))
    if text and not (text.isascii() and text.isdigit()):
        raise RunError(f"'version' is a major version, such as 16, and {definition.version} is '{text}'")
    return int(text) if text else None
