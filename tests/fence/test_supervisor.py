"""The supervisor of system calls, on real processes. The table for aarch64 is held to the kernel's headers."""

import errno
import os
import re
import struct
import subprocess
import sys
import threading

import pytest
from project import need, until

from bintest.errors import Unavailable
from bintest.sandbox.fence.enforcing import RULES
from bintest.sandbox.supervisor import supervising
from bintest.sandbox.supervisor.filters import INSTRUCTION, Rule, compile_filter
from bintest.sandbox.supervisor.seccomp import PROCEED, CallResult
from bintest.sandbox.supervisor.supervising import SyscallSupervisor
from bintest.sandbox.supervisor.tables import ARCHITECTURES, MACHINE, numbers_on
from bintest.sandbox.writes.changes import RULES as WRITE_RULES

ALLOW, NOTIFY, ERRNO = 0x7FFF0000, 0x7FC00000, 0x50000


def supervised(words, handler, rules=(), **options):
    return SyscallSupervisor(rules).start(lambda first: subprocess.Popen(words, preexec_fn=first, **options), handler)


def test_a_handler_sees_the_calls_of_descendants_and_decides_them(tmp_path):
    for name in ("kept", "gone"):
        (tmp_path / name).touch()
    seen = []

    def handler(call):
        seen.append(os.path.realpath(call.path(1, 0)))
        call.answer(CallResult(error=errno.EROFS) if seen[-1].endswith("kept") else PROCEED)

    script = "sh -c 'rm gone; rm ./kept'"
    process = supervised(["sh", "-c", script], handler, [Rule(call="unlinkat")], cwd=tmp_path, stderr=subprocess.PIPE)
    assert b"Read-only file system" in process.communicate()[1]
    assert seen == [f"{tmp_path}/gone", f"{tmp_path}/kept"] and os.listdir(tmp_path) == ["kept"]


def test_a_call_stays_paused_until_another_thread_answers(tmp_path):
    (tmp_path / "a").touch()
    calls = []
    process = supervised(["rm", "a"], calls.append, [Rule(call="unlinkat")], cwd=tmp_path)
    until(lambda: calls)
    assert process.poll() is None and (tmp_path / "a").exists()
    calls[0].answer(PROCEED)
    assert process.wait() == 0 and not (tmp_path / "a").exists()


def test_a_handler_that_raises_lets_no_call_through(tmp_path):
    (tmp_path / "a").touch()

    def handler(call):
        raise OSError(errno.EMFILE, "")

    assert (
        supervised(["rm", "a"], handler, [Rule(call="unlinkat")], cwd=tmp_path, stderr=subprocess.DEVNULL).wait() == 1
    )
    assert (tmp_path / "a").exists()


def test_bintest_itself_gets_no_filter_and_keeps_no_thread_or_descriptor():
    def held():
        return threading.active_count(), len(os.listdir("/proc/self/fd"))

    before, status = held(), re.search(r"NoNewPrivs.*\nSeccomp.*\n.*", open("/proc/self/status").read())[0]  # noqa: SIM115
    for _ in range(20):
        assert supervised(["true"], None).wait() == 0
    until(lambda: all(now <= earlier for now, earlier in zip(held(), before, strict=True)))
    assert status in subprocess.check_output(["cat", "/proc/self/status"], text=True)


def test_a_program_that_asks_to_die_with_its_parent_lives():
    assert supervised(["setpriv", "--pdeathsig", "KILL", "sleep", "0.3"], None).wait() == 0


def test_another_system_is_unavailable(monkeypatch):
    monkeypatch.setattr(supervising, "IS_SUPPORTED", False)
    with pytest.raises(Unavailable, match="needs Linux"):
        SyscallSupervisor(())


@pytest.mark.parametrize(("machine", "header"), [(MACHINE, "asm/unistd.h"), ("aarch64", "asm-generic/unistd.h")])
def test_the_table_has_the_numbers_of_the_kernels_headers(machine, header):
    need("cc")
    names = sorted(numbers_on("x86_64").keys() - {"fchmodat2"})
    source = f"#define __ARCH_WANT_RENAMEAT\n#include <{header}>\n" + "".join(
        f'"{name}" __NR_{name}\n' for name in names
    )
    text = subprocess.run(["cc", "-E", "-P", "-"], input=source, capture_output=True, text=True, check=True).stdout
    known = {name: int(number) for name, number in re.findall(r'"(\w+)" (\d+)', text)}
    assert {**known, "fchmodat2": 452} == numbers_on(machine)


def verdict(program, architecture, number, *arguments):
    """Run classic BPF, as the kernel of a machine that we do not have would."""
    data, place, value = struct.pack("IIQ6Q", number, architecture, 0, *arguments, *[0] * (6 - len(arguments))), 0, 0
    code = list(INSTRUCTION.iter_unpack(program))
    while True:
        operation, yes, no, operand = code[place]
        place += 1
        if operation == 0x06:
            return operand
        if operation == 0x20:
            value = struct.unpack_from("I", data, operand)[0]
        else:
            place += yes if {0x15: value == operand, 0x35: value >= operand, 0x45: value & operand}[operation] else no


@pytest.mark.parametrize("machine", ARCHITECTURES)
@pytest.mark.parametrize(
    ("call", "arguments", "expected"),
    [
        ("connect", (), NOTIFY),
        ("openat", (0, 0, os.O_RDONLY | os.O_CLOEXEC), ALLOW),
        ("openat", (0, 0, os.O_RDWR), NOTIFY),
        ("renameat2", (), NOTIFY),
        ("write", (959,), ALLOW),
        ("write", (960,), NOTIFY),
        ("write", (1023,), NOTIFY),
        ("write", (1024,), ALLOW),
        ("mmap", (0, 0, 0, 0, 2**64 - 1), ALLOW),
        ("io_uring_setup", (), ERRNO | errno.ENOSYS),
        ("sendto", (0, 0, 0, 0x20000000), ERRNO | errno.EOPNOTSUPP),
        ("setresuid", (), ALLOW),
    ],
)
def test_the_fences_filter_on_each_machine(machine, call, arguments, expected):
    program, number = compile_filter(RULES, machine), numbers_on(machine)[call]
    assert verdict(program, ARCHITECTURES[machine], number, *arguments) == expected
    assert verdict(program, 0x40000003, number, *arguments) == NOTIFY


@pytest.mark.parametrize("machine", ARCHITECTURES)
def test_the_filter_pauses_what_any_rule_of_a_call_applies_to(machine):
    rules, numbers = [*WRITE_RULES, *RULES], numbers_on(machine)
    program = compile_filter(rules, machine)
    values = (0, 1, os.O_RDWR, os.O_CREAT, 960, 0x40049409, 2**64 - 1)
    for call in {rule.call for rule in rules if not rule.error} & numbers.keys():
        for arguments in ([value * (place == each) for each in range(6)] for place in range(6) for value in values):
            is_paused = any(rule.applies_to(arguments) for rule in rules if rule.call == call)
            assert verdict(program, ARCHITECTURES[machine], numbers[call], *arguments) == (ALLOW, NOTIFY)[is_paused]


def test_every_rule_names_a_call_of_the_table():
    assert {rule.call for rule in (*RULES, *WRITE_RULES)} <= numbers_on("x86_64").keys()


def test_a_program_that_cannot_start_is_reported_as_usual():
    with pytest.raises(FileNotFoundError):
        supervised([f"{sys.executable}-missing"], None)
