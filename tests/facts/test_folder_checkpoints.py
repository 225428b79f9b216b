"""A folder goes back to a saved checkpoint, whatever was done to it, and nothing outside it is touched."""

import contextlib
import os
import stat
import tempfile
import time
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from bintest.sandbox.folder_resource import Folders
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree, walk

DEADLINE = Deadline(timeout=10)
PATHS = st.sampled_from(["", "a", "b", "a/a", "a/b", "a/a/a"])
KINDS = ["write", "write again", "folder", "remove", "link out", "hard link", "fifo", "read-only"]
DEEDS = st.lists(st.tuples(st.sampled_from(KINDS), PATHS, st.sampled_from([b"1", b"2", b"33"])), max_size=8)


def do(root, outside, kind, name, content):
    path = root / name
    if any(each.is_symlink() for each in path.parents if each.is_relative_to(root)):
        return
    is_own_file = path.is_file() and not path.is_symlink() and path.stat().st_nlink == 1
    with contextlib.suppress(OSError):
        if kind == "write again" and is_own_file:
            before = path.stat()
            path.write_bytes(content)
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        elif kind == "read-only" and (is_own_file or (path.is_dir() and not path.is_symlink())):
            path.chmod(0o500)
        elif kind in ("write", "folder", "remove", "link out", "hard link", "fifo"):
            remove_tree(str(path))
            makers = {
                "write": lambda: path.write_bytes(content),
                "folder": path.mkdir,
                "link out": lambda: path.symlink_to(outside),
                "hard link": lambda: path.hardlink_to(outside / "a"),
                "fifo": lambda: os.mkfifo(path),
            }
            makers.get(kind, lambda: None)()


def picture(root):
    if not root.is_dir() or root.is_symlink():
        return os.path.lexists(root) and root.lstat().st_mode
    return {
        name: (
            status.st_mode,
            os.readlink(root / name) if stat.S_ISLNK(status.st_mode) else None,
            stat.S_ISREG(status.st_mode) and ((root / name).read_bytes(), status.st_mtime_ns),
        )
        for name, status in [(".", root.lstat()), *walk(str(root))]
    }


@given(DEEDS, DEEDS, DEEDS)
def test_it_goes_back_to_either_of_two_checkpoints(first, second, later):
    home = Path(tempfile.mkdtemp())
    try:
        root, outside, store = (home / name for name in ("root", "outside", "store"))
        for folder in (root, outside, store):
            folder.mkdir()
        (outside / "a").write_bytes(b"1")
        untouched, folders, saved = picture(outside), Folders([str(root)], str(store)), []
        for deeds in (first, second):
            for deed in deeds:
                do(root, outside, *deed)
            saved.append((folders.checkpoint(DEADLINE), picture(root)))
        for checkpoint, expected in (saved[0], saved[0], saved[1]):
            for deed in later:
                do(root, outside, *deed)
            folders.restore(checkpoint, DEADLINE)
            assert picture(root) == expected
        assert picture(outside) == untouched
    finally:
        remove_tree(str(home))


def test_only_what_changed_is_copied_and_an_open_file_stays_the_same_file(tmp_path):
    root, store = tmp_path / "root", tmp_path / "store"
    root.mkdir(), store.mkdir()
    for name in ("kept", "log"):
        (root / name).write_text("old")
    time.sleep(0.06)
    folders = Folders([str(root)], str(store))
    start, kept = folders.checkpoint(DEADLINE), (root / "kept").stat()
    with open(root / "log", "r+") as log:
        log.write("new"), log.flush()
        folders.checkpoint(DEADLINE)
        folders.restore(start, DEADLINE)
        assert os.pread(log.fileno(), 9, 0) == b"old"
    assert (len(list(store.iterdir())), (root / "kept").stat().st_ctime_ns) == (3, kept.st_ctime_ns)


def test_a_change_that_keeps_the_size_and_the_time_is_undone(tmp_path):
    root, store = tmp_path / "root", tmp_path / "store"
    root.mkdir(), store.mkdir()
    (path := root / "a").write_text("old")
    folders, before = Folders([str(root)], str(store)), path.stat()
    start = folders.checkpoint(DEADLINE)
    path.write_text("new")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    folders.restore(start, DEADLINE)
    assert path.read_text() == "old"


def test_a_file_that_vanishes_while_a_checkpoint_is_taken_is_left_out(tmp_path, monkeypatch):
    root, store = tmp_path / "root", tmp_path / "store"
    root.mkdir(), store.mkdir()
    for name in ("stays", "vanishes"):
        (root / name).write_text(name)

    def walk_beside_a_service(folder):
        found = list(walk(folder))
        (root / "vanishes").unlink()
        return found

    monkeypatch.setattr("bintest.sandbox.folder_resource.walk", walk_beside_a_service)
    folders = Folders([str(root)], str(store))
    start = folders.checkpoint(DEADLINE)
    (root / "stays").unlink()
    folders.restore(start, DEADLINE)
    assert os.listdir(root) == ["stays"]


def test_a_fifo_that_a_service_holds_open_stays_the_same_fifo(tmp_path):
    root, store = tmp_path / "root", tmp_path / "store"
    root.mkdir(), store.mkdir()
    os.mkfifo(path := root / "pipe")
    folders = Folders([str(root)], str(store))
    start = folders.checkpoint(DEADLINE)
    with open(path, "r+b", buffering=0) as held:
        os.utime(path, (1, 1))
        folders.restore(start, DEADLINE)
        assert os.path.samestat(os.fstat(held.fileno()), path.stat())


def test_names_of_one_file_are_so_again(tmp_path):
    (root := tmp_path / "root").mkdir()
    (root / "a").write_text("old")
    os.link(root / "a", root / "b")
    folders = Folders([str(root)], str(tmp_path))
    saved = folders.checkpoint(DEADLINE)
    for change in (lambda: (root / "b").write_text("new"), (root / "a").unlink, (root / "b").unlink):
        change()
        folders.restore(saved, DEADLINE)
        assert (root / "a").samefile(root / "b") and (root / "b").read_text() == "old"


def test_a_sparse_file_stays_sparse(tmp_path):
    (root := tmp_path / "root").mkdir()
    (root / "a").write_text("start")
    os.truncate(root / "a", 50 << 20)
    folders = Folders([str(root)], str(tmp_path))
    saved = folders.checkpoint(DEADLINE)
    (root / "a").write_text("new")
    folders.restore(saved, DEADLINE)
    status = (root / "a").stat()
    assert (status.st_size, status.st_blocks < 10_000, (root / "a").read_bytes()[:6]) == (50 << 20, True, b"start\0")
