"""--update under a selection: the earlier tests of a file run too, so that the new values hold in a whole run."""

from collections.abc import Iterable

from bintest.authoring.update import Updates
from bintest.checks.mismatch import Fix
from bintest.engine.outcome.earlier_tests import EarlierTests
from bintest.plan.earlier import WidenedSelection, why_blocked
from bintest.plan.model import PlannedTest


class SelectedUpdates(Updates):
    """Rewrites only the selected tests. An earlier one that is red for more than a stale value stops that."""

    def __init__(self, sources: Iterable[str], earlier: WidenedSelection, results: EarlierTests) -> None:
        super().__init__(sources)
        self._earlier, self._results = earlier, results

    def apply(self, fix: Fix, test: PlannedTest) -> str | None:
        # Nothing is written, but its later steps go on, as they would in an update of the whole file.
        if test.id in self._earlier.added:
            return None
        if barred := self._earlier.blocked_by.get(test.id):
            return why_blocked(barred)
        if red := self._results.red_before(test):
            return f"the earlier test '{red}' is red, and this one may depend on it; fix that test first"
        return super().apply(fix, test)
