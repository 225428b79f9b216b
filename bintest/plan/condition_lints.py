"""Warnings about `skip`, `xfail` and conditions that give one answer whatever their author meant them to ask."""

import os
import re
from collections.abc import Collection, Iterator, Sequence

from bintest.plan.model import PlannedTest
from bintest.spec.model import DRIVER, Condition, Layer, listed_databases
from bintest.spec.source import Where
from bintest.text.display import closest, listed

_BUILT_INS = ("BINARY", "SPEC_DIR", "INPUTS", "SANDBOX", "SANDBOX_HOME", "SANDBOX_TMPDIR", "TESTDIR", "TEST_FILE")
_ON_THE_HOST = "a condition is evaluated on the host"
_SPLIT = "give the cases that differ a test of their own"


def condition_warnings(
    planned: PlannedTest, layers: Sequence[Layer], names: Collection[str]
) -> Iterator[tuple[Where, str]]:
    """`layers` end with the test, and `names` are all that its commands can use."""
    reasons = [(layer.where / "skip", layer.settings.skip) for layer in layers]
    for where, reason in (*reasons, (planned.test.where / "xfail", planned.test.xfail)):
        if reason and (re.match(r"\$[{(A-Za-z_]", reason) or any(name in names for name in _names_in(reason))):
            advice = "use 'skip_if'" if where.key == "skip" else "write true or false"
            advice = _SPLIT if planned.case else advice
            cause = f"no value is replaced in '{where.key}', so it is always on"
            yield where, f"{cause}; {advice}, or write the reason without a $ if that is meant"
    conditions = planned.settings.conditions
    for index, condition in enumerate(conditions):
        for message in (*_unseen_values(condition, planned), *_never_met(condition, conditions[:index])):
            yield condition.where, message
        for database in listed_databases(layers)[:1]:
            if warning := _other_driver(condition, database.drivers):
                yield condition.where, warning


def _unseen_values(condition: Condition, planned: PlannedTest) -> Iterator[str]:
    """Warn of each of the spec's own values that a condition reads, and so finds empty."""
    settings, text = planned.settings, condition.value
    of_cases = {name for case in (*planned.test.cases, planned.test.matrix) for name in case}
    # A spec may well set a variable, and also step aside on a host that has it.
    mappings = [settings.vars, *(() if condition.skips_when else settings.env)]
    own = {name for each in mappings for name, value in each.items() if name not in _names_in(value)}
    own.update(_BUILT_INS, () if settings.driver else [DRIVER])
    for name in {"env": [text], "cmd": _names_in(text)}.get(condition.kind, ()):
        if re.search(rf"(?<![\w${{]){re.escape(name)}=|\b(?:for|read(?: -r)?) {re.escape(name)}\b", text):
            continue
        if name in of_cases or (name in own and name not in os.environ):
            advice = _SPLIT if name in of_cases else "list several drivers" if name == DRIVER else "write its value out"
            meant = f"{{cmd: printenv {name}}}" if condition.kind == "env" else f"$(printenv {name})"
            yield f"{_ON_THE_HOST}, where {name} is not set by this spec; {advice}, or write {meant} for the host's own"


def _never_met(condition: Condition, earlier: Sequence[Condition]) -> Iterator[str]:
    if condition.kind == "env" and re.search(r"[$=\s!*]", condition.value):
        yield f"no variable is named '{condition.value}', so this never holds; write a name alone, or use 'cmd'"
    for other in (other for other in earlier if other.kind == condition.kind):
        is_same = other.value.replace("macos", "darwin") == condition.value.replace("macos", "darwin")
        are_two_systems = condition.kind == "os" and not (is_same or other.skips_when or condition.skips_when)
        if are_two_systems or (is_same and other.skips_when != condition.skips_when):
            cause = f"no host meets both this and the condition at {other.where}, so the test never runs"
            yield f"{cause}; remove one, and use 'skip' if that is meant"


def _other_driver(condition: Condition, drivers: Sequence[str]) -> str | None:
    """Warn of a misspelled driver, and of a test that requires only drivers on which it is never run."""
    named = re.findall(r"""\$\{?DRIVER\}?"? +[!=]?= +["']?(\w+)""", condition.value)
    never_runs = not (condition.skips_when or re.search(r"!|\|\|| -o ", condition.value))
    wrong = next((name for name in named if name not in drivers and (never_runs or closest(name, drivers))), None)
    return wrong and f"DRIVER is never '{wrong}' here; write one of {listed(drivers)}, or use 'skip' if that is meant"


def _names_in(text: str) -> list[str]:
    return re.findall(r"(?<![$\\])\$\{?([A-Za-z_]\w*)", text)
