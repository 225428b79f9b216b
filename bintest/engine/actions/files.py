"""Actions on files. Each writes only inside the sandbox."""

import contextlib
import os
import stat

from bintest.disk import is_within
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import FILE_MODE, copy_entry, copy_tree, make_folders, remove_tree
from bintest.spec.model import Action
from bintest.text.decoding import to_bytes


def write_file(scope: Scope, action: Action, _: Deadline) -> None:
    path = _target(scope, action, "path")
    contents = to_bytes(scope.resources.for_command(action.fields["contents"], action.where))
    make_folders(os.path.dirname(path))
    mode = FILE_MODE
    with contextlib.suppress(FileNotFoundError):
        status = os.stat(path)
        mode = stat.S_IMODE(status.st_mode)
        # A FIFO would block, and a hard link may be to a file outside.
        if not stat.S_ISDIR(status.st_mode) and (status.st_nlink > 1 or not stat.S_ISREG(status.st_mode)):
            os.unlink(path)
        elif stat.S_ISREG(status.st_mode) and not mode & stat.S_IWUSR:
            os.chmod(path, mode | stat.S_IWUSR)
    with open(path, "wb") as file:
        file.write(contents)
    os.chmod(path, action.fields.get("mode", 0o755 if action.fields.get("executable") else mode))


def create_dir(scope: Scope, action: Action, _: Deadline) -> None:
    make_folders(_target(scope, action, "path"))


def remove_file(scope: Scope, action: Action, _: Deadline) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.unlink(_target(scope, action, "path", follows_link=False))


def remove_dir(scope: Scope, action: Action, _: Deadline) -> None:
    path = _target(scope, action, "path", follows_link=False)
    if path in (scope.sandbox.work, scope.sandbox.home, scope.sandbox.tmp):
        raise RunError(f"'{action.fields['path']}' is the sandbox's own folder, which cannot be removed")
    if os.path.isfile(path) and not os.path.islink(path):
        raise RunError(f"{action.fields['path']} is a file; use remove_file")
    protect_originals(scope, path, path)
    remove_tree(path)


def copy_file(scope: Scope, action: Action, _: Deadline) -> None:
    target = _target(scope, action, "to")
    given = scope.resources.path(action.fields["from"])
    if os.path.isdir(target) or action.fields["to"].endswith("/"):
        target = _writable(scope, os.path.join(target, os.path.basename(given)))
    source = scope.sandbox.find_input(given, action.where.source.folder, unless=target)
    if os.path.isdir(source):
        raise RunError(f"{given} is a folder; use copy_dir")
    status = os.lstat(source)
    make_folders(os.path.dirname(target))
    # A link that would be broken in its new place is copied as its file.
    if os.path.islink(source) and os.path.exists(source):
        leads_to = os.path.join(os.path.dirname(target), os.readlink(source))
        status = status if os.path.exists(leads_to) else os.stat(source)
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode)):
        raise RunError(f"{given} is not a regular file")
    copy_entry(source, target, status)


def copy_dir(scope: Scope, action: Action, _: Deadline) -> None:
    target = _target(scope, action, "to")
    given = scope.resources.path(action.fields["from"])
    source = os.path.realpath(scope.sandbox.find_input(given, action.where.source.folder, unless=target))
    if not os.path.isdir(source):
        raise RunError(f"{given} is not a folder; use copy_file")
    if is_within(target, source):
        raise RunError(f"cannot copy {given} into itself")
    is_new = not os.path.exists(target)
    protect_originals(scope, target, source)
    copy_tree(source, target, scope.sandbox.writable)
    if is_new:
        os.chmod(target, stat.S_IMODE(os.stat(source).st_mode))


def _target(scope: Scope, action: Action, key: str, follows_link: bool = True) -> str:
    return _writable(scope, scope.resources.path(action.fields[key]), follows_link)


def _writable(scope: Scope, given: str, follows_link: bool = True) -> str:
    protect_originals(scope, path := scope.sandbox.writable(given, follows_link))
    return path


def protect_originals(scope: Scope, target: str, like: str | None = None) -> None:
    """Refuse to change an original in a workdir: at `target`, or at any path below it that the folder `like` has."""
    for original in scope.fence.files_of(scope) if scope.fence and scope.settings.workdir else ():
        paths = [os.path.realpath(original.path) + suffix for suffix in original.suffixes]
        below = [os.path.relpath(path, target) for path in paths if is_within(path, target)]
        if target in paths or (like and any(os.path.lexists(f"{like}/{each}") for each in below)):
            raise RunError(
                f"this would change {original.title}, which is an original of yours; "
                f"use {original.instead}, or write sandbox: {{fence: false}} if the original is meant"
            )
