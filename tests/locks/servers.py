"""The oldest PostgreSQL that the relay supports, and the newest that CI has."""

from pathlib import Path

import pytest
from project import REPOSITORY, skip_outside_ci

from bintest.database.postgres.installations import major_of, wheel_folder

OLDEST, NEWEST = 14, 18
FOLDERS = {
    OLDEST: REPOSITORY / ".venv-postgres/bin",
    NEWEST: Path(wheel_folder()).parent.with_name(f"pginstall{NEWEST}") / "bin",
}
both_servers = pytest.mark.parametrize("major", FOLDERS)


def use_server(project, major):
    """Have bintest provide this version of PostgreSQL in the project's runs."""
    folder = FOLDERS[major]
    if major_of(f"{folder}/initdb") != major:
        skip_outside_ci(f"please install PostgreSQL {major} in {folder.parent}, as `make test` does")
    project.env["BINTEST_POSTGRES_BIN"] = str(folder)
