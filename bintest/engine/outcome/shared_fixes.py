"""--update with a list of drivers: an inline value is theirs together, so it is settled once all have run."""

from collections.abc import Sequence

from bintest.checks.failures import collecting_errors
from bintest.checks.mismatch import Mismatch
from bintest.engine.context.options import Updater
from bintest.engine.context.session import Session
from bintest.engine.outcome.publish import with_details
from bintest.plan.model import PlannedFile
from bintest.results import FileResult, TestResult


def settle_fixes(
    session: Session, updater: Updater, runs: Sequence[PlannedFile], result: FileResult
) -> tuple[FileResult, list[Mismatch]]:
    """Write the fixes that all drivers agree on, and fail the tests of the others. Also return errors in writing."""
    ran = {test.id for test in result.tests if test.status != "skipped"}
    spec = runs[0].spec
    refusals = updater.agree(spec.source, [test for file in runs for test in file.tests if test.id in ran])

    def settled(test: TestResult) -> TestResult:
        pending = session.pending_fixes.pop(test.id, [])
        refused = [m.with_fact("Not updated", refusals[m.fix]) for _, m in pending if m.fix and m.fix in refusals]
        if not refused:
            return test
        session.has_failed = True
        failed = with_details(test if test.is_red else test.replace(status="failed"), refused, session, pending[0][0])
        artifacts = tuple(dict.fromkeys(failed.artifacts + test.artifacts))
        return failed.replace(details=failed.details + test.details, artifacts=artifacts)

    errors: list[Mismatch] = []
    with collecting_errors(errors, spec.where, "update"):
        updater.finish_file(spec.source)
    return result.replace(tests=tuple(map(settled, result.tests))), errors
