"""Every system call that changes a file is a point for a crash, and no other is."""

import subprocess
from pathlib import Path

import pytest
from crashes.crash_specs import OLD, Crashed, python
from project import need

from bintest.engine.crashes.races import existed_at
from bintest.sandbox.supervisor.tables import NUMBERS

HEAD = "import os, mmap, ctypes; w = os.open('a', os.O_RDWR); r = os.open('b', os.O_RDONLY); d = os.open('d', 0)\n"
SETUP = [OLD, {"write_file": {"path": "b", "contents": "b\n"}}, {"write_file": {"path": "d/f", "contents": "f\n"}}]


def points_of(project, code):
    """The calls, as the overview of a check that always fails lists them."""
    done = Crashed(project, python(HEAD + code), {"run": "false"}, SETUP).fails("the check ended")
    lines = str(done.test["details"][0]["facts"]).split("\\n")
    return [line.partition("before: ")[2] for line in lines[:-1]]


def test_the_calls_that_change_something(project):
    calls = {
        "os.write(w, b'x')": "write to a",
        "os.mkdir('e', dir_fd=d)": "create d/e",
        "os.pwrite(w, b'x', 9)": "write to a",
        "os.symlink('a', 'l')": "create l",
        "os.writev(w, [b'x'])": "write to a",
        "os.link('a', 'h')": "link a to h",
        "os.pwritev(w, [b'x'], 3)": "write to a",
        "os.remove('h')": "remove h",
        "os.sendfile(w, r, 0, 1)": "write to a",
        "os.fchmod(w, 0o600)": "change the mode of a",
        "os.posix_fallocate(w, 0, 50)": "write to a",
        "os.ftruncate(w, 5)": "truncate a",
        "os.chmod('l', 0o640)": "change the mode of a",
        "os.truncate('l', 2)": "truncate a",
        "os.rename('f', '../g', src_dir_fd=d, dst_dir_fd=d)": "rename d/f to g",
        "os.rmdir('d/e/')": "remove d/e",
        "os.mkfifo('p')": "create p",
        "os.open(os.getcwd() + '/d/../l', os.O_WRONLY | os.O_TRUNC)": "truncate a",
        "os.symlink('new', 'd/dangling')": "create d/dangling",
        "os.open('d/dangling', os.O_WRONLY | os.O_CREAT)": "create d/new",
        "t = os.open('.', os.O_TMPFILE | os.O_WRONLY)": "create a file without a name in ./",
        "os.write(t, b'x')": "write to a file without a name in ./",
        "os.dup2(w, 1); print(flush=True)": "write to a",
    }
    assert points_of(project, "\n".join(calls)) == list(calls.values())


def test_the_calls_that_change_nothing(project):
    code = """
import contextlib
os.write(1, b'x'), os.write(w, b''), os.fsync(w), os.ftruncate(w, 4), os.chmod('a', 0o644), open('a', 'a')
open('/dev/null', 'w').write('x'), open(os.environ['TMPDIR'] + '/t', 'w').write('x')
mmap.mmap(w, 4, prot=mmap.PROT_READ), mmap.mmap(-1, 4), os.makedirs('__pycache__/x')
for call in ("os.mkdir('d')", "os.rmdir('d')", "os.remove('no')", "os.rename('no', 'a')", "open('a', 'x')",
             "open('no/a', 'w')", "os.link('a', 'b')", "os.write(99, b'x')", "open('x' * 5000, 'w')"):
    with contextlib.suppress(OSError):
        eval(call)
os.remove('b')
"""
    assert points_of(project, code) == ["remove b"]


def test_writes_through_a_mapping_give_a_warning(project):
    code = HEAD + "mmap.mmap(w, 4)[:] = b'new\\n'"
    Crashed(project, python(code), "atomic", SETUP).fails("through mmap", "error")
    Crashed(project, python(code + "; os.remove('b')"), "atomic", SETUP).warns("writes to a through mmap")


def test_a_change_that_no_call_explains_gives_a_warning(project):
    code = """
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
page = ctypes.c_void_p(libc.mmap(None, 4, mmap.PROT_READ, mmap.MAP_SHARED, w, 0))
libc.mprotect(page, 4, mmap.PROT_WRITE), ctypes.memmove(page, b"new", 3), os.remove('b')
"""
    Crashed(project, python(HEAD + code), "atomic", SETUP).warns("cannot see what changed a")


def test_io_uring_is_withheld_so_that_no_write_goes_through_it(project):
    code = f"libc = ctypes.CDLL(None, use_errno=True); libc.syscall({NUMBERS['io_uring_setup']}, 1, 0)\n"
    Crashed(project, python(HEAD + code + "assert ctypes.get_errno() == 38; os.remove('b')"), "atomic", SETUP).passes()


@pytest.mark.parametrize(("target", "status"), [("a", "failed"), ("t", "passed")])
def test_a_static_program(project, target, status):
    need("cc")
    source = project.write(
        "save.c",
        f"""
        #include <stdio.h>
        int main(void) {{
            FILE *file = fopen("{target}", "w");
            return !file || fputs("new\\n", file) < 0 || fclose(file) || rename("{target}", "a");
        }}
        """,
    )
    subprocess.run(["cc", "-static", "-o", project.root / "save", source], check=True)
    assert Crashed(project, str(project.root / "save"), {"atomic": True, "by": ["kill", "disk_full"]}).status == status


def test_the_ages_of_threads_are_told_apart_where_their_ids_go_round():
    last = int(Path("/proc/sys/kernel/pid_max").read_text()) - 1
    pairs = [(500, 500), (501, 500), (last, 301), (301, last)]
    assert [existed_at(*pair) for pair in pairs] == [True, False, True, False]
