"""`not_contains` and `not_regex`, which are the easiest checks to pass by accident.

Each is tried as it is written, then with the values that the command saw, and then on the text before `redact`.
"""

import re
from collections.abc import Callable, Mapping

from bintest.checks.mismatch import Data, Judge, Mismatch
from bintest.spec.advice import never_defined, undefined_names
from bintest.spec.expectations import Clause
from bintest.text.decoding import to_text
from bintest.text.patterns import fill_pattern, search

# Looks for a clause in a text, with these named values.
Find = Callable[[Clause, str, Data, Mapping[str, str], float], Mismatch | None]


def check_absence(find: Find, clause: Clause, label: str, raw: Data, redacted: Data, judge: Judge) -> Mismatch | None:
    names = undefined_names(clause, ())
    seen = {name: value for name in names if (value := judge.seen_by_command(name))}
    readings = [judge.values, {**judge.values, **seen}] if seen else [judge.values]
    for values in readings:
        if mismatch := find(clause, label, redacted, values, judge.timeout):
            return mismatch
    for values in readings if raw != redacted else ():
        if mismatch := find(clause, label, raw, values, judge.timeout):
            if any(name in values for name in names):
                return mismatch.replace(note="it is there, though 'redact' hides it from other checks")
            advice = "drop that redaction here, or expect its replacement with 'contains'"
            judge.warn(clause.where, f"{clause.kind} holds only because 'redact' replaced what it looks for; {advice}")
            break
    for name in names:
        if name not in readings[-1]:
            judge.warn(clause.where, never_defined(name, clause.kind))
    if clause.kind == "not_regex":
        _warn_of_anchors(clause, fill_pattern(clause.value, readings[-1]), redacted, judge)
    return None


def _warn_of_anchors(clause: Clause, pattern: str, actual: Data, judge: Judge) -> None:
    if re.search(r"[$^]", pattern) and b"\n" in actual:
        text = to_text(actual).removesuffix("\n")
        if found := search(f"(?m){pattern}", text, judge.timeout):
            judge.warn(
                clause.where,
                f"not_regex would match on line {text.count(chr(10), 0, found.start()) + 1}, but ^ and $ mean the ends "
                r"of the whole text; start it with (?m) for lines, or write \A and \Z if the whole text is meant",
            )
