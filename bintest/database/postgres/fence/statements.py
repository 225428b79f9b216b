"""What a statement does to an original: from another database of its server, or in a session on the original itself.

Each function takes one statement without its comments.
"""

import re
from collections.abc import Collection

from bintest.database.postgres.relay.sql import DIALECT
from bintest.database.sql_text import rewrite

_LONGEST_NAME = 63
_NAME = r'(?:U&)?"(?:[^"]|"")*"|[\w$]+'
_BEFORE_DATABASES = r"(?i)\b(?:drop|alter|on|in)\s+database\b\s*(?:if\s+exists\b\s*)?"
_DATABASES = rf"{_BEFORE_DATABASES}((?:{_NAME})(?:\s*,\s*(?:{_NAME}))*)"
_HOLDS_CODE = r"(?i)do\b|create\s+(?:or\s+replace\s+)?(?:function|procedure)\b"
_WRITES_THE_CATALOG = r"(?i)\b(?:update|delete\s+from)\s+(?:only\s+)?(?:pg_catalog\.)?\"?pg_database\b"
_PICKS_ONE = r"(?i)\bdatname\s*=\s*(?:'|current_database)"
_LINKS = re.compile(r"dblink\w*\s*\(|^(?:create|alter)\s+(?:server|subscription)\b|program\s*'").search
_WRITES = r"(?i)dblink_exec|\bdblink\s*\(.*\b(?:insert|update|delete|truncate|drop|alter|create|merge)\b"

_SESSION = (
    r"set|reset|show|begin|start|end|abort|(?:commit|rollback)(?!\s+prepared)|savepoint|release|discard|lock"
    r"|prepare(?!\s+transaction)|deallocate|close|listen|unlisten|identify_system|base_backup|start_replication"
)
_QUERY = r"[\s(]*(?:select|with|table|values|explain|execute|declare|fetch|move|copy|do)"
_IS_A_QUERY = re.compile(rf"(?i){_QUERY}\b").match
_IS_KNOWN = re.compile(rf"(?i)(?:{_QUERY}|{_SESSION})\b").match
_OF_THE_SERVER = re.compile(
    r"(?is)(?:create|alter|drop|comment\s+on)\s+(?:database|role|user(?!\s+mapping)|group|tablespace|system)\b"
    r"|(?:grant|revoke)\b(?:(?!.*\bon\b)|[\w\s,]*\bon\s+(?:database|tablespace|parameter)\b)|checkpoint\b"
)
_SETTING = r"\btransaction_read_only|default_transaction_read_only"
_ASKS_TO_WRITE = rf"""(?i:\bread\s+write\b|(?P<key>(?:{_SETTING})\s*(?:=|to\b)\s*)['"]?(?:off|false|no|0)\b['"]?)"""
# What would end a read-only transaction or make the next one writable. A procedure can do that, so CALL is not known.
_ENDS_READ_ONLY = (
    rf"""(?is)^(?:begin|start|set)\b[^']*\bread\s+write\b|^do\b.*\b(?:commit|rollback|call)\b"""
    rf"""|(?:^(?:re)?set\s+(?:\w+\s+)?"?|\bset_config\s*\(\s*'|\bpg_settings\s+set\b.*)(?:{_SETTING})"""
    r"""(?!\s*(?:=|to\b|',)\s*'?(?:on|true)\b)"""
)
# Before version 16, a read-only transaction lets these through.
_WRITES_A_LARGE_OBJECT = r"""(?i)\b(?:lo_(?:unlink|create?|import|put|from_bytea|truncate\w*)|lowrite)"?\s*\("""
_READS_NO_CATALOG = r"(?i)^(?:table|copy)\b|\b(?:from|join)\s+(?!(?:pg_|information_schema|\())"


def may_name_a_database(sql: bytes) -> bool:
    """Check quickly whether `altered_by` or `linked_by` could find anything."""
    lower = sql.lower()
    if not (b"update" in lower or b"delete" in lower):
        lower = lower.replace(b"pg_database", b"")
    return b"database" in lower or b"dblink" in lower or b"dbname" in lower or b"program" in lower


def altered_by(statement: str, names: Collection[str]) -> str | None:
    """Return the first of these databases that a statement drops, renames, alters or writes to from outside."""
    holds_code = re.match(_HOLDS_CODE, statement)
    plain = _code_of(statement)
    named = {_folded(name) for found in re.findall(_DATABASES, plain) for name in re.findall(_NAME, found)}
    # The name may be filled in when the code runs.
    is_computed = holds_code and re.search(rf"""{_BEFORE_DATABASES}"?[%'$]""", statement)
    for name in names:
        is_given = _literal(name) in statement
        if (
            not named.isdisjoint((as_the_server_has(name), None))
            or (is_computed and "current_database" not in statement and (is_given or "pg_database" in statement))
            or (re.search(_WRITES_THE_CATALOG, plain) and (is_given or not re.search(_PICKS_ONE, statement)))
            or (linked_by(statement, [name]) and re.search(_WRITES, statement, re.S))
        ):
            return name
    return None


def linked_by(statement: str, names: Collection[str]) -> str | None:
    """Return the first of these databases to which a statement may have the server itself connect."""
    if not _LINKS(statement.lower()):
        return None
    before = r"dbname[\s=']+|://[^\s']*/|dblink\w*\s*\(\s*'|\s-d\s*"
    return next((name for name in names if re.search(rf"(?i:{before}){re.escape(name)}(?![\w-])", statement)), None)


def as_read_only(text: str) -> str:
    """Turn each request for a writable transaction into one for a read-only one. Some clients send one unasked."""
    return rewrite(text, DIALECT, _ASKS_TO_WRITE, lambda found: f"{found['key']}on" if found["key"] else "READ ONLY")


def is_held_by_read_only(statement: str) -> bool:
    """Return whether a read-only session would refuse the statement if it changed anything."""
    lower = statement.lower()
    is_code = lower.startswith("do")
    if (is_code or "read" in lower) and re.search(_ENDS_READ_ONLY, statement):
        return False
    if ("lo_" in lower or "lowrite" in lower) and re.search(_WRITES_A_LARGE_OBJECT, _code_of(statement)):
        return False
    return bool(_IS_KNOWN(statement))


def is_of_the_server(statement: str) -> bool:
    """Return whether a statement is about databases or roles, and so leaves the session's own database alone."""
    return bool(_OF_THE_SERVER.match(statement))


def is_a_query(statement: str, counts_catalogs: bool) -> bool:
    return bool(_IS_A_QUERY(statement) and (counts_catalogs or re.search(_READS_NO_CATALOG, statement)))


def as_the_server_has(name: str) -> str:
    return name.encode(errors="surrogateescape")[:_LONGEST_NAME].decode(errors="ignore")


def _code_of(statement: str) -> str:
    """Return a statement with its strings emptied, unless those are code too."""
    if re.match(_HOLDS_CODE, statement):
        return statement
    return rewrite(statement, DIALECT, r"'(?:[^']|'')*'|" + _NAME, _without_strings)


def _without_strings(token: re.Match[str]) -> str:
    return "''" if token[0].startswith("'") else token[0]


def _literal(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"


def _folded(name: str) -> str | None:
    """Return a name as the server stores it, or None for one with escapes, which could be any."""
    if name[:2].upper() == "U&":
        return None
    if name.startswith('"'):
        return as_the_server_has(name[1:-1].replace('""', '"'))
    return as_the_server_has(re.sub("[A-Z]+", lambda found: found[0].lower(), name))
