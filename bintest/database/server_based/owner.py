"""Whom a provided server runs as, and the folders that it needs."""

import os
import pwd

from bintest.errors import Unavailable
from bintest.sandbox.run_folder import RunFolder, folder_for_sockets

# A user and a group, or None for bintest's own.
Owner = tuple[int, int] | None
UNPRIVILEGED = "nobody"


def server_owner(title: str) -> Owner:
    if os.geteuid() != 0:
        return None
    try:
        user = pwd.getpwnam(UNPRIVILEGED)
    except KeyError:
        raise Unavailable(f"as root, {title} runs as the user '{UNPRIVILEGED}', which this machine lacks") from None
    return user.pw_uid, user.pw_gid


def make_owned_folder(path: str, owner: Owner) -> str:
    os.mkdir(path, 0o700)
    if owner:
        os.chown(path, *owner, follow_symlinks=False)
    return path


def folder_for_servers(owner: Owner) -> RunFolder:
    parent = folder_for_sockets()
    folder = RunFolder(parent if owner is None or anyone_can_enter(parent) else os.path.realpath("/tmp"))
    if owner:
        os.chmod(folder.path, 0o711)
    return folder


def anyone_can_enter(path: str) -> bool:
    while os.stat(path).st_mode & 0o001:
        if path == "/":
            return True
        path = os.path.dirname(path)
    return False
