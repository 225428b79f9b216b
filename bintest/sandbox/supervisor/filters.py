"""Compiling a seccomp filter, in classic BPF, from rules that say which calls to pause."""

import struct
from collections.abc import Iterable, Sequence

from bintest.frozen import Frozen
from bintest.sandbox.supervisor.tables import ARCHITECTURES, numbers_on

INSTRUCTION = struct.Struct("HBBI")
# On x86-64, numbers from here on belong to the x32 interface.
X32 = 0x40000000

_LOAD, _RETURN, _IF_EQUAL, _IF_AT_LEAST, _IF_ANY_BIT = 0x20, 0x06, 0x15, 0x35, 0x45
_ALLOW, _NOTIFY, _ERRNO = 0x7FFF0000, 0x7FC00000, 0x00050000
# Offsets in struct seccomp_data. Both machines are little-endian, so an argument starts with its low half.
_NUMBER, _ARCHITECTURE, _ARGUMENTS = 0, 4, 16

# An operation, how many to skip if its test holds and if not, and its operand.
_Instruction = tuple[int, int, int, int]


class Rule(Frozen):
    """Pauses a call: always, or if one `argument` has any of these `bits` or one of these `values`."""

    call: str
    argument: int = 0
    bits: int = 0
    values: range | None = None
    # With an errno, the call fails at once and is not paused.
    error: int = 0

    def applies_to(self, arguments: Sequence[int]) -> bool:
        """Tell whether a call of its name meets it, as the filter would."""
        value = arguments[self.argument] & 0xFFFFFFFF
        return value in self.values if self.values is not None else not self.bits or bool(value & self.bits)


def compile_filter(rules: Iterable[Rule], machine: str) -> bytes:
    """Compile rules, of which a call may have several. Every call of another interface, such as i386's, is paused."""
    numbers = numbers_on(machine)
    program = [
        (_LOAD, 0, 0, _ARCHITECTURE),
        (_IF_EQUAL, 0, 2, ARCHITECTURES[machine]),
        (_LOAD, 0, 0, _NUMBER),
        (_IF_AT_LEAST, 0, 1, X32),
        (_RETURN, 0, 0, _NOTIFY),
    ]
    bodies: dict[str, list[_Instruction]] = {}
    for rule in (rule for rule in rules if rule.call in numbers):
        bodies.setdefault(rule.call, []).extend(_body_of(rule))
    for call, body in bodies.items():
        program += [(_IF_EQUAL, 0, len(body) + 1, numbers[call]), *body, (_RETURN, 0, 0, _ALLOW)]
    return b"".join(INSTRUCTION.pack(*each) for each in (*program, (_RETURN, 0, 0, _ALLOW)))


def _body_of(rule: Rule) -> list[_Instruction]:
    act = (_RETURN, 0, 0, _ERRNO | rule.error if rule.error else _NOTIFY)
    if rule.values is not None:
        tests = [(_IF_AT_LEAST, 0, 2, rule.values.start), (_IF_AT_LEAST, 1, 0, rule.values.stop)]
    elif rule.bits:
        tests = [(_IF_ANY_BIT, 0, 1, rule.bits)]
    else:
        return [act]
    return [(_LOAD, 0, 0, _ARGUMENTS + 8 * rule.argument), *tests, act]
