"""A PostgreSQL that bintest does not manage, for the baselines."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator

from bintest.database.postgres.installations import Installations
from bintest.database.postgres.provided.mirror import mirror
from bintest.database.server_based.owner import anyone_can_enter
from bintest.sandbox.ports import Port

BINARIES = Installations().choose().folder
# Not the one on PATH, which on Debian is a Perl script that takes three times as long as psql itself.
PSQL = f"{BINARIES}/psql"


@contextlib.contextmanager
def plain_server() -> Iterator[tuple[str, float]]:
    """Run initdb and pg_ctl with durability off, and yield the URL and how long the two took."""
    with tempfile.TemporaryDirectory() as home:
        binaries, options = BINARIES, {"cwd": home, "stdout": subprocess.DEVNULL, "check": True}
        if os.geteuid() == 0:
            os.chown(home, 65534, 65534)
            options.update(user=65534, group=65534)
            if not anyone_can_enter(binaries):
                original, (binaries, libraries) = binaries, mirror(binaries, f"{home}/install")
                shutil.copy(f"{original}/pg_ctl", binaries)
                options["env"] = {"LD_LIBRARY_PATH": libraries}
        port = Port()
        control = [f"{binaries}/pg_ctl", "-D", "data", "-l", "log", "-w"]
        began = time.perf_counter()
        subprocess.run([f"{binaries}/initdb", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "data"], **options)
        subprocess.run([*control, "-o", f"-F -h 127.0.0.1 -p {port.number} -k {home}", "start"], **options)
        try:
            yield f"postgresql://postgres@127.0.0.1:{port.number}/postgres?sslmode=disable", time.perf_counter() - began
        finally:
            subprocess.run([*control, "-m", "immediate", "stop"], **options)
            port.release()
