"""`not_contains` and `not_regex`, which are the easiest checks to pass by accident.

Each is tried as it is written, then with the values that the command saw, and then on the text before `redact`.
"""

import re
from collections.abc import Mapping

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.checks.texts import look_for, relation_of
from bintest.spec.advice import never_defined
from bintest.spec.expectations import Clause
from bintest.text.decoding import Data, to_text
from bintest.text.patterns import fill_pattern, search


def check_absence(clause: Clause, label: str, redacted: Data, context: MatchContext) -> Mismatch | None:
    raw = redacted if context.unredacted is None else context.unredacted
    names = clause.names()
    readings = _values_for(clause, context)
    for values in readings:
        if mismatch := _found(clause, label, redacted, values, context):
            return mismatch
    for values in readings if raw != redacted else ():
        if mismatch := _found(clause, label, raw, values, context):
            if any(name in values for name in names):
                return mismatch.replace(note="it is there, though 'redact' hides it from other checks")
            advice = "drop that redaction here, or expect its replacement with 'contains'"
            context.warn(
                clause.where, f"{clause.kind} holds only because 'redact' replaced what it looks for; {advice}"
            )
            break
    for name in names:
        if name not in readings[-1]:
            context.warn(clause.where, never_defined(name, clause))
    if clause.is_regex:
        _warn_of_anchors(clause, fill_pattern(clause.value, readings[-1]), redacted, context)
    return None


def is_present(clause: Clause, text: Data, context: MatchContext) -> bool:
    return any(_found(clause, "", text, values, context) for values in _values_for(clause, context))


def _values_for(clause: Clause, context: MatchContext) -> list[Mapping[str, str]]:
    seen = {name: value for name in clause.names() if (value := context.variable(name))}
    return [context.values, {**context.values, **seen}] if seen else [context.values]


def _found(
    clause: Clause, label: str, actual: Data, values: Mapping[str, str], context: MatchContext
) -> Mismatch | None:
    unwanted, place = look_for(clause, actual, values, context.timeout)
    if place is None:
        return None
    relation = f"not {relation_of(clause)}"
    return Mismatch(
        where=clause.where, assertion=label, relation=relation, expected=unwanted, actual=actual, focus=place
    )


def _warn_of_anchors(clause: Clause, pattern: str, actual: Data, context: MatchContext) -> None:
    if re.search(r"[$^]", pattern) and b"\n" in actual:
        text = to_text(actual).removesuffix("\n")
        if found := search(f"(?m){pattern}", text, context.timeout):
            context.warn(
                clause.where,
                f"not_regex would match on line {text.count(chr(10), 0, found.start()) + 1}, but ^ and $ mean the ends "
                r"of the whole text; start it with (?m) for lines, or write \A and \Z if the whole text is meant",
            )
