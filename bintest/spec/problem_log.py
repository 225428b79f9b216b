"""Collecting the errors and warnings of loading and planning."""

from collections.abc import Iterable

from bintest.errors import Problem, SpecError
from bintest.spec.source import KeyPath, SourceFile, Where


class ProblemLog:
    """Collects the errors of all files, and warnings about what is valid but very probably a mistake."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        # For each file: what the schema refused, and the model therefore lacks.
        self.gaps: dict[str, set[KeyPath]] = {}

    def add(self, where: Where, message: str) -> None:
        """Report a problem, unless it may only result from a value that the schema refused at or below its place."""
        gaps = self.gaps.get(where.source.path, ())
        if not any(gap[: len(where.path)] == where.path for gap in gaps):
            self.problems.append(where.problem(message))

    def warn(self, where: Where, message: str) -> None:
        self.warnings.append(where.problem(message))

    def lacks(self, source: SourceFile, key: str) -> bool:
        """Tell whether a definition under this key may be missing from the model because it was invalid."""
        return any(not gap or key in gap or len(gap) == 1 for gap in self.gaps.get(source.path, ()))

    def raise_problems(self, warnings: Iterable[str] = ()) -> None:
        if self.problems:
            raise SpecError(self.sorted(), warnings)

    def sorted(self) -> list[Problem]:
        return _in_order(self.problems)

    def sorted_warnings(self) -> list[Problem]:
        return _in_order(self.warnings)


def _in_order(problems: list[Problem]) -> list[Problem]:
    distinct = {str(problem): problem for problem in problems}
    return sorted(distinct.values(), key=lambda p: (p.file, p.line, p.column, p.message))
