"""Making a server's fresh data folder, where the cache or the machine is not as usual."""

import contextlib
import os
import shutil

import pytest

from bintest.database.postgres.installations import Installations
from bintest.database.postgres.provided.build import PostgresBuild
from bintest.database.server_based.build import Build
from bintest.database.server_based.owner import folder_for_servers
from bintest.errors import Unavailable
from bintest.sandbox.processes.interrupts import Deadline

DEADLINE = Deadline(timeout=60)
DAMAGE = {
    "a file is gone": lambda cache: (cache / "base/table").unlink(),
    "a file is overwritten": lambda cache: (cache / "base/table").write_text("ROWS"),
    "a file is read-only": lambda cache: (cache / "base/table").chmod(0o400),
    "an empty folder is gone": lambda cache: (cache / "empty").rmdir(),
    "the manifest is cut short": lambda cache: os.truncate(cache / "bintest-manifest.json", 9),
    "it is a file": lambda cache: (shutil.rmtree(cache), cache.touch()),
}


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_renewed_though_a_server_might_start_on_it(tmp_path, damage):
    made = []

    class SmallBuild(Build):
        def _initialise(self, deadline):
            made.append(folder := tmp_path / f"fresh{len(made)}")
            for name in ("base", "empty"):
                (folder / name).mkdir(parents=True)
            (folder / "base/table").write_text("rows")
            return str(folder)

    def build():
        SmallBuild("small", "/bin/sh", (), None, DEADLINE).fill(str(tmp_path / "data"))
        return len(made), (tmp_path / "data/base/table").read_text()

    assert build() == build() == (1, "rows")
    DAMAGE[damage](*tmp_path.glob("bintest/small-*"))
    assert build() == build() == (2, "rows")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can run initdb as another uid")
def test_a_uid_without_a_name_works_or_gets_the_remedy():
    folder = folder_for_servers(owner := (54321, 54321))
    with contextlib.ExitStack() as stack:
        stack.callback(folder.remove)
        try:
            PostgresBuild(Installations().choose(), f"{folder.path}/build", owner, DEADLINE)
        except Unavailable as error:
            assert "54321 has no entry in /etc/passwd" in str(error) and "libnss-wrapper" in str(error)
