"""Keeping the data folder of a fresh server, since making one takes most of a start."""

import contextlib
import hashlib
import os
import subprocess

from bintest.errors import RunError
from bintest.sandbox.run_folder import cache_folder, staging_in


def cache_path(label: str, program: str, *recipe: object) -> str:
    """It is for this very program, and for whatever else went into the folder."""
    status = os.stat(program)
    key = hashlib.sha256(repr((program, status.st_size, status.st_mtime_ns, os.geteuid(), recipe)).encode())
    return f"{cache_folder()}/{label}-{key.hexdigest()[:16]}"


def store_in_cache(data: str, cache: str, replaces: bool) -> None:
    """If it can be done. Other runs see all of it or nothing."""
    with contextlib.suppress(OSError, RunError), staging_in(cache_folder()) as staging:
        if copy_folder(data, f"{staging}/data"):
            if replaces:
                os.rename(cache, f"{staging}/damaged")
            os.rename(f"{staging}/data", cache)


def copy_folder(source: str, target: str) -> bool:
    """cp keeps owners and times, and runs beside the import of a library. Ctrl-C must not look like a full disk."""
    words = ["/bin/cp", "-Rp", source, target]
    return subprocess.run(words, capture_output=True, check=False, start_new_session=True).returncode == 0
