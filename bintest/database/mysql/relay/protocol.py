"""The commands, capabilities and status flags of MySQL's protocol that the relay reads, beyond the fence's."""

from bintest.database.mysql.fence import packets as p

QUIT, FIELD_LIST, STATISTICS, BINLOG_DUMP, BINLOG_DUMP_GTID = 0x01, 0x04, 0x09, 0x12, 0x1E
EXECUTE, LONG_DATA, CLOSE, SET_OPTION, FETCH, RESET_CONNECTION = 0x17, 0x18, 0x19, 0x1B, 0x1C, 0x1F
BULK_EXECUTE = 0xFA
# The first bytes of the server's packets that end a result, and that ask for a file.
END, WANTS_FILE = 0xFE, 0xFB
# MariaDB's id for the statement that was prepared last, whose own id the client need not wait for.
LAST_PREPARED = b"\xff\xff\xff\xff"

MULTI_STATEMENTS, DEPRECATE_EOF, OPTIONAL_METADATA, QUERY_ATTRIBUTES = 1 << 16, 1 << 24, 1 << 25, 1 << 27
COMPRESSION = p.UNREADABLE & ~QUERY_ATTRIBUTES

IN_TRANSACTION, AUTOCOMMIT, MORE_RESULTS, CURSOR_EXISTS, NO_BACKSLASH_ESCAPES = 1, 1 << 1, 1 << 3, 1 << 6, 1 << 9

_INTEGER_SIZES = {0xFC: 2, 0xFD: 3, 0xFE: 8}
# By its type, the size of a binary value. All others start with their length.
_VALUE_SIZES = {1: 1, 2: 2, 3: 4, 4: 4, 5: 8, 6: 0, 8: 8, 9: 4, 13: 2}


class Undecodable(ValueError):
    """Traffic that the relay cannot follow."""


def read_integer(payload: bytes, start: int) -> tuple[int, int]:
    """Read a length-encoded integer, and return it with the place after it."""
    first = payload[start]
    if first < WANTS_FILE:
        return first, start + 1
    if first not in _INTEGER_SIZES:
        raise Undecodable("a packet has no number where one belongs")
    end = start + 1 + _INTEGER_SIZES[first]
    return int.from_bytes(payload[start + 1 : end], "little"), end


def read_short(payload: bytes, start: int) -> int:
    return payload[start] | payload[start + 1] << 8


def text_start(query: bytes, capabilities: int) -> int:
    """Return where the SQL starts in the payload of a query, which may have attributes in front."""
    if not capabilities & QUERY_ATTRIBUTES:
        return 1
    count, place = read_integer(query, 1)
    place = read_integer(query, place)[1]
    if not count:
        return place
    mask_end = place + (count + 7) // 8
    nulls, place, types = int.from_bytes(query[place:mask_end], "little"), mask_end + 1, []
    for _ in range(count):
        types.append(query[place])
        place = sum(read_integer(query, place + 2))
    for index, kind in enumerate(types):
        if not nulls >> index & 1:
            place = place + _VALUE_SIZES[kind] if kind in _VALUE_SIZES else sum(read_integer(query, place))
    return place


def packets_of(command: bytes) -> bytes:
    """Frame a command of any length."""
    starts = range(0, len(command) + 1, p.FULL)
    return b"".join(p.packet(number, command[start : start + p.FULL]) for number, start in enumerate(starts))
