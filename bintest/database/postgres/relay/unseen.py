"""Telling which statements write what neither rows nor the schema show: roles and the like, and sequences."""

import re
from collections.abc import Iterable

from bintest.database.postgres.relay.decoder import FUNCTION_CALL, Completed
from bintest.database.postgres.relay.sql import names_in, outline_of, words_in

ON_LARGE_OBJECTS = (
    *("lowrite", "lo_creat", "lo_create", "lo_import", "lo_from_bytea", "lo_put", "lo_unlink"),
    *("lo_truncate", "lo_truncate64"),
)
# These two are for code, in which a string may be run too.
UNSEEN_CODE = (
    rf"""(?i)\b(?:{"|".join(ON_LARGE_OBJECTS)})"?\s*\("""
    r"|\b(?:create|alter|drop)\s+(?:role|user|group|database|system|tablespace)\b"
)
SEQUENCE_CODE = r"""(?i)\bsetval"?\s*\(|\balter\s+sequence\b|\brestart\s*(?:identity\b|with\b|[-+\d;',])"""

_UNSEEN_TAGS = (b" ROLE", b" DATABASE", b" SYSTEM", b" TABLESPACE", b" USER MAPPING", FUNCTION_CALL)
_SETS_A_SEQUENCE = {
    # What only names, moves or gives away a sequence leaves its numbers alone.
    b"ALTER SEQUENCE": (
        r"^alter sequence (?!(?:if exists )?\S+ (?:\. \S+ )*(?:owned by \S+(?: \. \S+)*$|owner to |rename to |set ))"
    ),
    b"ALTER TABLE": r" alter (?:column )?\S+ (?:set [^,]* )?restart\b",
    b"TRUNCATE TABLE": r" restart identity\b",
}
# These name a function or a table without running the function or the table's triggers.
_DEFINING = (b"CREATE", b"ALTER", b"DROP", b"COMMENT", b"GRANT", b"REVOKE", b"REINDEX", b"CLUSTER")


class UnseenWrites:
    """Judges statements that wrote. It is given the routines that match UNSEEN_CODE, and SEQUENCE_CODE."""

    def __init__(self, unseen_writers: Iterable[str], sequence_setters: Iterable[str]) -> None:
        self._unseen_writers = {*unseen_writers, *ON_LARGE_OBJECTS}
        self._sequence_setters = {*sequence_setters, "setval"}

    def has_unseen_effects(self, done: Completed) -> bool:
        return done.tag.endswith(_UNSEEN_TAGS) or _runs(done, self._unseen_writers, UNSEEN_CODE)

    def sets_sequences(self, done: Completed) -> bool:
        if (pattern := _SETS_A_SEQUENCE.get(done.tag)) and re.search(pattern, outline_of(done.text)):
            return True
        return _runs(done, self._sequence_setters, SEQUENCE_CODE)


def _runs(done: Completed, routines: set[str], code: str) -> bool:
    """Tell whether a statement may run one of the routines, or is a block of such code."""
    if done.tag.startswith(_DEFINING):
        return False
    text = done.text.lower()
    if re.match(r"do\b", text):
        return bool(re.search(code, text) or routines & words_in(text))
    # Most statements need not be taken apart.
    return any(name in text for name in routines) and not routines.isdisjoint(names_in(text))
