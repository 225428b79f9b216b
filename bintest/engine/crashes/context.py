"""What the crashes of one step share, once its usual run has passed."""

from collections.abc import Iterator, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.engine.crashes.commits import CommitSource
from bintest.engine.crashes.invariants import Invariants
from bintest.engine.crashes.reruns import Reruns
from bintest.engine.crashes.states import StateReader
from bintest.engine.crashes.usual import UsualRun
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.spec.model import Crash


class CrashContext(Frozen):
    crash: Crash
    reruns: Reruns
    commits: CommitSource
    reader: StateReader
    usual: UsualRun
    invariants: Invariants

    @property
    def resources(self) -> Resources:
        return self.reruns.runner.resources

    def blank(self, key: str) -> Mismatch:
        return Mismatch(where=self.crash.where / key, assertion=key)

    def in_turn(self, numbers: Sequence[int], what: str) -> Iterator[int]:
        """Yield the numbers of some crashes, and show how far they have got."""
        for place, number in enumerate(numbers, 1):
            self.resources.deadline().check()
            self.reruns.runner.show_progress(f"crash {place} of {len(numbers)}")
            self.resources.debug(what.format(number))
            yield number
