"""The tests that a selection left out, although a selected test may build on what they leave in the sandbox."""

from collections.abc import Collection, Sequence

from bintest.frozen import Frozen
from bintest.plan.model import PlannedFile, PlannedTest


class WidenedSelection(Frozen):
    files: Sequence[PlannedFile]
    # The ids of the tests that were put back.
    added: frozenset[str]
    # By the id of a selected test: an earlier test that --skip-tag keeps from running.
    blocked_by: dict[str, PlannedTest]


def with_earlier_tests(files: Sequence[PlannedFile], skip_tags: Collection[str]) -> WidenedSelection:
    """Put back the tests that come before a selected one of their file, unless they have one of `skip_tags`."""
    widened = []
    added: set[str] = set()
    blocked_by: dict[str, PlannedTest] = {}
    for file in files:
        if len(file.all_tests) <= len(file.tests):
            widened.append(file)
            continue
        selected = {test.id for test in file.tests}
        in_turn, together = file.replace(tests=file.all_tests).in_order()
        pending: list[str] = []
        blocker = None
        for test in (*in_turn, *(each for each in together if each.id in selected)):
            if test.id not in selected:
                if {*skip_tags}.isdisjoint(test.settings.tags):
                    pending.append(test.id)
                elif not test.settings.skip:
                    blocker = blocker or test
            elif blocker:
                blocked_by[test.id] = blocker
            else:
                added.update(pending)
                pending.clear()
        tests = tuple(test for test in file.all_tests if test.id in selected or test.id in added)
        widened.append(file.replace(tests=tests))
    return WidenedSelection(files=widened, added=frozenset(added), blocked_by=blocked_by)


def why_blocked(blocker: PlannedTest) -> str:
    return f"--skip-tag left out the earlier test '{blocker.name}', on which this one may depend; let that run too"
