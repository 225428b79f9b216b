"""What a statement's first words say about transactions. The server's status flags tell the rest."""

import enum
import re

from bintest.database.mysql.dumps import head_of


class Role(enum.Enum):
    PLAIN = enum.auto()
    # It commits the open transaction and writes nothing itself. The flags may not show that, as another one starts.
    COMMIT = enum.auto()
    ROLLBACK = enum.auto()
    # It commits the open transaction, runs, and commits again.
    DDL = enum.auto()
    # A procedure or a compound statement, which may have several results.
    PROGRAM = enum.auto()
    # An EXECUTE of text that was put together on the server.
    DYNAMIC = enum.auto()


_PREFIX = r"(?:set statement .*? for )?"
_ROLES = {
    Role.PROGRAM: r"call|begin (?!work$)\S+|if|case|loop|while|repeat|for|declare",
    Role.COMMIT: (
        r"commit|begin|start transaction|lock tables?|xa (?:commit|prepare)|(?:cache|load) index"
        r"|(?:analyze|check) (?:no_write_to_binlog |local )?(?:tables?|view)"
    ),
    Role.ROLLBACK: r"rollback(?! (?:work )?to\b)|xa rollback",
    Role.DDL: (
        r"(?:create|drop)(?! (?:or replace )?temporary\b| prepare\b)|alter|rename|truncate|grant|revoke|optimize|repair"
        r"|set password|set default role|(?:un)?install|import"
    ),
    Role.DYNAMIC: "execute",
}
_ROLE = re.compile(rf"{_PREFIX}(?:{'|'.join(f'(?P<{role.name}>{words})' for role, words in _ROLES.items())})(?![\w$])")
_VERB = re.compile(rf"{_PREFIX}(\w+|\(|)")
_WITHIN_A_TRANSACTION = frozenset(
    {"insert", "replace", "update", "delete", "load", "select", "with", "(", "values", "table", "do", "show", "use", ""}
    | {"explain", "describe", "desc", "savepoint", "rollback", "release", "prepare", "deallocate", "create", "drop"}
)
_COMMONEST = ("INSERT ", "UPDATE ", "DELETE ", "SELECT ", "insert ", "update ", "delete ", "select ")


def start_of(line: str) -> str:
    """Return a statement's first words in lower case, with single spaces between them."""
    return " ".join(head_of(line).lower().split())


def role_of(line: str) -> Role:
    found = None if line.startswith(_COMMONEST) else _ROLE.match(start_of(line))
    return Role[found.lastgroup] if found and found.lastgroup else Role.PLAIN


def never_commits(line: str) -> bool:
    """Tell whether a plain statement is known to leave an open transaction open. FLUSH, for one, does not."""
    verb = verb_of(line)
    return verb in _WITHIN_A_TRANSACTION or (verb == "set" and "autocommit" not in line.lower())


def verb_of(line: str) -> str:
    found = _VERB.match(line[:7].lower() if line.startswith(_COMMONEST) else start_of(line))
    return found[1] if found else ""
