"""The lock_timeout under which code took its locks. The server shows only its values before and after the code."""

import math
import re
from collections.abc import Mapping

from bintest.database.postgres.locks.code import LOCKING_WORDS, without_messages, without_temporary_tables
from bintest.database.postgres.locks.routines import Routine

_SECONDS = {"": 0.001, "us": 1e-6, "ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_EVENTS = (
    r"(?i)\b(?:set\s+(?:(?:local|session)\s+)?lock_timeout\s*(?:=|to\b)|set_config\s*\(\s*'lock_timeout'\s*,)"
    r"\s*(?P<value>[^;,]*)|\b(?P<reset>reset\s+(?:lock_timeout|all))\b|(?P<word>[\w$]+)"
)
_LEADING_LOCK = r"(?is)lock\s+(?:table\s+)?(?:only\s+)?([^;]*?)(?:\s+in\s+access\s+exclusive\s+mode)?\s+nowait\s*;"


def seconds_of(timeout: str) -> float:
    """Read a value of lock_timeout. It is infinite if there is no limit, or if the text is no constant."""
    found = re.fullmatch(r"'*\s*([\d.]*\d)\s*(us|ms|s|min|h|d|)\s*'*", timeout.strip())
    return (found and float(found[1]) * _SECONDS[found[2]]) or math.inf


def timeout_within(code: str, routines: Mapping[str, Routine], before: float, after: float) -> float:
    """Follow code from its start to its end, and return the worst lock_timeout at any word that may take a lock."""
    met: list[float] = []
    followed: set[str] = set()

    def follow(text: str, timeout: float) -> float:
        for event in re.finditer(_EVENTS, without_temporary_tables(without_messages(text))):
            word = (event["word"] or "").lower()
            if not word:
                timeout = seconds_of(event["value"] or "")
            elif word in routines and word not in followed:
                followed.add(word)
                own = routines[word].timeout
                inner = follow(routines[word].code, seconds_of(own) if own else timeout)
                timeout = timeout if own else inner
            elif re.fullmatch(LOCKING_WORDS, word):
                met.append(timeout)
        return timeout

    end = follow(code, before)
    # If it ends otherwise than the text says, a branch was not taken, or something unseen has set it.
    is_explained = end == after or end == math.inf
    return max([*met, *(() if met and is_explained else (before, after))])


def locked_without_waiting(code: str) -> set[str]:
    """Return the names that code locks against all with NOWAIT, ahead of anything else that may take a lock."""
    names: set[str] = set()
    for word in re.finditer(LOCKING_WORDS, code):
        if not (found := re.compile(_LEADING_LOCK).match(f"{code};", word.start())):
            break
        names.update(name.strip().replace('"', "") for name in found[1].split(","))
    return names
