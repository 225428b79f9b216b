"""Giving commands the server's own client programs, where the host's are missing or older than the server."""

import functools
import glob
import os
from collections.abc import Callable

from bintest.database.context import DriverContext
from bintest.database.postgres.installations import major_of
from bintest.database.postgres.provided.server import Server
from bintest.disk import find_program, is_executable
from bintest.sandbox.environment import DEFAULT_PATH

# An older one of these refuses to work with the server, or misreads its catalog.
_VERSION_SENSITIVE = ("psql", "pg_dump", "pg_restore", "pg_dumpall", "pg_basebackup")
_VERSION_TOLERANT = (
    *("createdb", "dropdb", "createuser", "dropuser", "clusterdb", "reindexdb", "vacuumdb"),
    *("pg_isready", "pgbench", "pg_recvlogical", "pg_receivewal"),
)


def lend_clients(server: Server, ctx: DriverContext) -> None:
    folder, major = server.build.installation.folder, server.major
    programs = ctx.run.once(("postgres clients", folder), lambda: _better_programs(folder, major))
    for name, path in programs.items():
        ctx.sandbox.add_to_path(name, path, rank=major)


def _better_programs(folder: str, major: int) -> dict[str, str]:
    # bintest finds a command on the host's PATH, and what that starts is found on the commands' own.
    version_of = functools.cache(_major_of)
    programs = {}
    for name in (name for name in (*_VERSION_SENSITIVE, *_VERSION_TOLERANT) if is_executable(f"{folder}/{name}")):
        hosts, commands = (
            path if path and _will_do(path, folder, major, version_of) else None
            for path in (find_program(name), find_program(name, DEFAULT_PATH))
        )
        if not (hosts and commands):
            programs[name] = hosts or f"{folder}/{name}"
    return programs


def _will_do(path: str, folder: str, major: int, version_of: Callable[[str], int]) -> bool:
    if os.path.basename(path) in _VERSION_TOLERANT or os.path.dirname(os.path.realpath(path)) == folder:
        return True
    return version_of(path) >= major


def _major_of(path: str) -> int:
    if os.path.basename(os.path.realpath(path)) != "pg_wrapper":
        return major_of(path)
    # Debian's wrapper is slow to ask. For a server that it does not manage, it starts the newest.
    installed = (
        each.split("/")[0] for each in glob.glob(f"*/bin/{os.path.basename(path)}", root_dir="/usr/lib/postgresql")
    )
    return max((int(name) for name in installed if name.isdigit()), default=0)
