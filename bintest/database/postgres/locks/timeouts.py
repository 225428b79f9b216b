"""The lock_timeout under which code took its locks. The server shows only its values before and after the code."""

import math
import re
from collections.abc import Mapping

from bintest.database.postgres.locks.code import LOCKING_STATEMENT, without_messages, without_temporary_tables
from bintest.database.postgres.locks.routines import Routine

_SECONDS = {"": 0.001, "us": 1e-6, "ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_EVENTS = (
    r"(?i)\b(?:set\s+(?:(?:local|session)\s+)?lock_timeout\s*(?:=|to\b)|set_config\s*\(\s*'lock_timeout'\s*,)"
    r"\s*(?P<value>[^;,]*)|\breset\s+(?:lock_timeout|all)\b|(?P<word>[\w$]+)"
)
_LEADING_LOCK = r"(?is)lock\s+(?:table\s+)?(?:only\s+)?([^;]*?)(?:\s+in\s+access\s+exclusive\s+mode)?\s+nowait\s*;"


def seconds_of(timeout: str) -> float:
    """Read a value of lock_timeout. It is infinite if there is no limit, or if the text is no constant."""
    found = re.fullmatch(r"'*\s*([\d.]*\d)\s*(us|ms|s|min|h|d|)\s*'*", timeout.strip())
    return (found and float(found[1]) * _SECONDS[found[2]]) or math.inf


def timeout_within(code: str, routines: Mapping[str, Routine], before: float, after: float) -> float:
    """Follow code from its start to its end, and return the worst lock_timeout at any statement that may lock."""
    met: list[float] = []
    # The timeout with which each routine ends, by that with which it is called.
    ends: dict[tuple[str, float], float] = {}

    def call(name: str, timeout: float) -> float:
        if (name, timeout) not in ends:
            own, ends[name, timeout] = routines[name].timeout, timeout
            end = follow(routines[name].code, seconds_of(own) if own else timeout)
            ends[name, timeout] = timeout if own else end
        return ends[name, timeout]

    def follow(text: str, timeout: float) -> float:
        text = without_temporary_tables(without_messages(text))
        locking = {found.end() for found in re.finditer(LOCKING_STATEMENT, text)}
        events = list(re.finditer(_EVENTS, text))
        words = [(event["word"] or "").lower() for event in events]
        loops = [place for place, word in enumerate(words) if word == "loop"] or [0]
        # A loop's second pass starts with what the first has set.
        for place in [*range(loops[-1]), *range(loops[0], len(events))]:
            if not words[place]:
                timeout = seconds_of(_constant(events[place]["value"] or "", text))
            elif words[place] in routines:
                timeout = call(words[place], timeout)
            elif events[place].start() in locking:
                met.append(timeout)
        return timeout

    end = follow(code, before)
    # If it ends otherwise than the text says, a branch was not taken, or something unseen has set it.
    is_explained = end in (after, math.inf)
    return max([*met, *(() if met and is_explained else (before, after))])


def _constant(value: str, code: str) -> str:
    """Return a value without its cast, or that of a variable which is assigned only once."""
    value = value.partition("::")[0].strip()
    assigned = re.findall(rf"(?i)\b{value}\b[\w ]*:?=\s*([^;]*);", code) if value.isidentifier() else []
    return str(assigned[0]) if len(assigned) == 1 else value


def locked_without_waiting(code: str) -> set[str]:
    """Return the names that code locks against all with NOWAIT, ahead of anything else that may take a lock."""
    names: set[str] = set()
    for word in re.finditer(LOCKING_STATEMENT, code):
        if not (found := re.compile(_LEADING_LOCK).match(f"{code};", word.end())):
            break
        names.update(name.strip().replace('"', "") for name in found[1].split(","))
    return names
