"""Which keys the specs prove.

A pair is a test that holds and a near miss in the same file that differ in one place. It proves a key that both
use if the miss is about that key, which is so when:

- the failure points at the key or into it;
- either of the two has a twin with the other verdict, and differs from it only in that key; or
- taking the key out turns a verdict or changes what is reported.

Verdicts and places are read from the specs and their stored reports, which test_specs.py holds to the truth.
"""

import functools
import tempfile
from pathlib import Path

from keys.runs import run_copy
from keys.schema_keys import required_keys, uses
from keys.stored_reports import failing_keys
from keys.written_tests import dotted, read_tests

import bintest
from bintest.database.registry import all_kinds

_NO_HOLDING_TEST = "has no test in which it holds"
# The keys that only some drivers have, by their starts.
_ONLY_ON = {
    ("step.crash", "crash", "expect.statements"): [kind.name for kind in all_kinds() if kind.has_relay],
    ("expect.locks",): [kind.name for kind in all_kinds() if kind.shows_locks],
}


class Pairs:
    def __init__(self, schema, spec, text, report):
        self._spec, self._failing = spec, failing_keys(report)
        self._tests = tests = read_tests(text)
        self._uses = {test: uses(schema, test) for test in tests}
        self._pairs = [
            (holding, miss, places)
            for miss in tests
            for holding in tests
            if miss.is_miss and not holding.is_miss and (places := self._one_difference(holding, miss))
        ]

    def lone_misses(self):
        paired = {miss for _, miss, _ in self._pairs}
        return [test.name for test in self._tests if test.is_miss and test not in paired]

    def has_holding_test(self, key):
        return any(use.key == key for test in self._tests if not test.is_miss for use in self._uses[test])

    def shows(self, key):
        """By what is written, with nothing run."""
        return any(
            self._points_at(miss, path) or self._has_twin(holding, path) or self._has_twin(miss, path)
            for holding, miss, path in self._sharing(key)
        )

    def needs(self, key):
        return any(
            _depends_on(self._spec, test.alone(), test.alone(without=path))
            for *both, path in self._sharing(key)
            for test in both
        )

    def _one_difference(self, holding, miss):
        """Durations count as one: a pair with the same deadline would depend on the machine's speed."""
        places = holding.differences(miss)
        if len(places) > 1 and not {use.path for use in self._uses[holding] if use.is_duration}.issuperset(places):
            return []
        return places

    def _sharing(self, key):
        for holding, miss, _ in self._pairs:
            yield from ((holding, miss, use.path) for use in self._uses[holding] & self._uses[miss] if use.key == key)

    def _points_at(self, miss, path):
        starts = (f"{dotted(path)}.", f"{dotted(path)}[")
        return any(f"{place}.".startswith(starts) for place in self._failing.get(miss.name, ()))

    def _has_twin(self, test, path):
        return any(place[: len(path)] == path for *both, places in self._pairs if test in both for place in places)


def gaps(schema, drivers, specs):
    """A line for each key that is not proved. `specs` has the Pairs of each spec, with its driver or None.

    A key that no spec can prove without a database must be proved on every driver that has it.
    """
    lines = []
    for key in sorted(required_keys(schema)):
        if not (without_database := _lack(key, [pairs for on, pairs in specs if on is None])):
            continue
        having = next((some for starts, some in _ONLY_ON.items() if key.startswith(starts)), drivers)
        lacks = {driver: _lack(key, [pairs for on, pairs in specs if on == driver]) for driver in having}
        if {*lacks.values()} == {_NO_HOLDING_TEST}:
            lines.append(f"{key} {without_database}")
        else:
            lines += (f"{key} {lack} on {driver}" for driver, lack in lacks.items() if lack)
    return lines


def _lack(key, specs):
    if not any(pairs.has_holding_test(key) for pairs in specs):
        return _NO_HOLDING_TEST
    if any(pairs.shows(key) for pairs in specs) or any(pairs.needs(key) for pairs in specs):
        return None
    return "has no near miss that is about it"


def _depends_on(spec, text, text_without):
    """A spec that is invalid without a key says nothing of whether that key is checked."""
    without = _outcome(spec, text_without)
    return without is not None and without != _outcome(spec, text)


@functools.cache
def _outcome(spec, text):
    with tempfile.TemporaryDirectory() as folder:
        try:
            [test] = run_copy(spec, text, Path(folder)).tests
        except bintest.SpecError:
            return None
    return test.status, [(detail.message, detail.rows and repr(detail.rows.mismatches)) for detail in test.details]
