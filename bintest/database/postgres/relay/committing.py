"""Which statements commit by themselves. In the extended protocol, all others wait for the next Sync."""

import enum
import re

from bintest.database.postgres.relay.sql import outline_of


class Commits(enum.Enum):
    LATER = enum.auto()
    # It depends on what the statement does not say, such as whether a table is partitioned.
    PERHAPS = enum.auto()
    AT_ONCE = enum.auto()
    # In several transactions. The last one, which makes an index valid, waits for the Sync like any other.
    IN_PARTS = enum.auto()


_FIRST_WORDS = re.compile(r"(?i)(?:commit|end|rollback|create|alter|drop|reindex|cluster|vacuum|discard)\b")
# Apart from COMMIT, these are the statements that cannot run in a transaction block. The first match counts.
_PATTERNS = {
    Commits.IN_PARTS: (
        r"(?:create (?:unique )?|drop )index concurrently\b|reindex .*\bconcurrently\b(?! (?:false|off|0)\b)"
        r"|alter table .* detach partition .* concurrently$"
    ),
    Commits.AT_ONCE: (
        r"(?:commit|end|rollback prepared|vacuum|discard all|alter system|(?:create|drop) (?:database|tablespace))\b"
        r"|alter database \S+ (?:set |with )?tablespace\b"
        r"|reindex (?:\(.*\) )?(?:schema|database|system)\b|cluster(?: verbose| \(.*\))?$"
    ),
    Commits.PERHAPS: r"(?:reindex|cluster|\w+ subscription)\b",
}


def how_it_commits(statement: str) -> Commits:
    if not _FIRST_WORDS.match(statement):
        return Commits.LATER
    outline = outline_of(statement)
    return next((way for way, pattern in _PATTERNS.items() if re.match(pattern, outline)), Commits.LATER)
