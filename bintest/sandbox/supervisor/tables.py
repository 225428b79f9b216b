"""The numbers of Linux's system calls."""

import os
import sys

# Calls from 424 on have one number on all machines.
_COMMON = {"io_uring_setup": 425, "pidfd_open": 434, "openat2": 437, "pidfd_getfd": 438, "fchmodat2": 452}

# Each call with its number on x86-64 and on aarch64, which lacks the old calls that take no folder.
_OWN = {
    "chmod": (90, None),
    "chown": (92, None),
    "connect": (42, 203),
    "copy_file_range": (326, 285),
    "creat": (85, None),
    "dup": (32, 23),
    "dup2": (33, None),
    "dup3": (292, 24),
    "fallocate": (285, 47),
    "fchmod": (91, 52),
    "fchmodat": (268, 53),
    "fchown": (93, 55),
    "fchownat": (260, 54),
    "fcntl": (72, 25),
    "ftruncate": (77, 46),
    "ioctl": (16, 29),
    "lchown": (94, None),
    "link": (86, None),
    "linkat": (265, 37),
    "memfd_create": (319, 279),
    "mkdir": (83, None),
    "mkdirat": (258, 34),
    "mknod": (133, None),
    "mknodat": (259, 33),
    "mmap": (9, 222),
    "open": (2, None),
    "openat": (257, 56),
    "pwrite64": (18, 68),
    "pwritev": (296, 70),
    "pwritev2": (328, 287),
    "rename": (82, None),
    "renameat": (264, 38),
    "renameat2": (316, 276),
    "rmdir": (84, None),
    "seccomp": (317, 277),
    "sendfile": (40, 71),
    "sendmmsg": (307, 269),
    "sendmsg": (46, 211),
    "sendto": (44, 206),
    "setresuid": (117, 147),
    "splice": (275, 76),
    "symlink": (88, None),
    "symlinkat": (266, 36),
    "truncate": (76, 45),
    "unlink": (87, None),
    "unlinkat": (263, 35),
    "write": (1, 64),
    "writev": (20, 66),
}
# By the name that uname gives: the kernel's AUDIT_ARCH.
ARCHITECTURES = {"x86_64": 0xC000003E, "aarch64": 0xC00000B7}


def numbers_on(machine: str) -> dict[str, int]:
    column = list(ARCHITECTURES).index(machine)
    return {**_COMMON, **{name: number for name, row in _OWN.items() if (number := row[column]) is not None}}


MACHINE = os.uname().machine
IS_SUPPORTED = sys.platform == "linux" and MACHINE in ARCHITECTURES and sys.maxsize > 1 << 32
NUMBERS = numbers_on(MACHINE) if IS_SUPPORTED else {}
