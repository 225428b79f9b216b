"""`bintest up`."""

import shlex
import time
from argparse import Namespace
from collections.abc import Sequence

from bintest.checks.failures import Failed
from bintest.cli.shared import interruptible, sandbox_options
from bintest.cli.streams import Writer
from bintest.engine.context.scope import Scope
from bintest.engine.file_runs import FileRun
from bintest.engine.loader import load_plan
from bintest.engine.run import Run
from bintest.engine.suites import teardown_result
from bintest.errors import Interrupted, RunError, usage_error
from bintest.plan.model import PlannedFile, by_name
from bintest.report.failures import failure_lines
from bintest.report.style import Style
from bintest.results import TestResult


def up_command(arguments: Namespace, out: Writer, err: Writer) -> int:
    plan = load_plan([arguments.spec], not arguments.no_plugins)
    if (count := len(by_name(plan.files))) > 1:
        raise usage_error(f"'up' takes one spec file, and {arguments.spec} has {count}")
    plan = plan.replace(files=[_chosen(plan.files, arguments.driver)])
    red: list[TestResult] = []
    with interruptible() as stop:
        run = Run(plan, sandbox_options(arguments, err), stop)
        run.start()
        file = run.file_run(plan.files[0])
        try:
            _stay_up(file, out, err)
        except Failed as failure:
            red.append(teardown_result(run.session, file.scope, plan.files[0].name, [failure.mismatch]))
        except Interrupted:
            pass
        finally:
            left = file.leave()
            red += [*left.tests, *run.finish().tests]
    style = Style(has_color=err.has_color(arguments.color))
    err.write("".join(f"{line}\n" for test in red for line in failure_lines(test, style)[:-1]))
    if left.kept:
        err.say(f"Kept the sandbox in {left.kept}")
    return 128 + stop.signal if stop.signal else int(bool(red))


def _chosen(runs: Sequence[PlannedFile], driver: str | None) -> PlannedFile:
    for file in runs:
        if driver in (None, file.settings.driver):
            return file
    drivers = " or ".join(filter(None, (file.settings.driver for file in runs)))
    cause = f"must be {drivers}, not '{driver}'" if drivers else f"needs a list of drivers, and {runs[0].name} has none"
    raise usage_error(f"--driver {cause}")


def _stay_up(file: FileRun, out: Writer, err: Writer) -> None:
    scope = file.enter()
    out.say(*(f"{name}={_quoted(value)}" for name, value in _variables(scope).items()))
    on_driver = f" on {driver} (--driver chooses)" if (driver := file.file.settings.driver) else ""
    err.say(f"{file.file.name} is up{on_driver}; Ctrl-C takes it down.")
    while not (
        troubles := [
            health_failure for service in scope.services.values() if (health_failure := service.health_failure())
        ]
    ):
        scope.resources.deadline().wait(time.monotonic() + 0.5)
    raise Failed(troubles[0])


def _quoted(value: str) -> str:
    """Quote a value for a shell assignment, in which the ? of a URL needs no quotes."""
    return value if shlex.quote(plain := value.replace("?", "")) == plain else shlex.quote(value)


def _variables(scope: Scope) -> dict[str, str]:
    """Return the variables to show, masked but for the password of a throwaway server, which is needed to connect."""
    names = [*scope.environment.values, "HOME", "TMPDIR", *(name for env in scope.settings.env for name in env)]
    provided = scope.databases.provided_values() if scope.databases else ()
    variables = {}
    for name in names:
        try:
            value = scope.environment.variables().value_of(name)
        except RunError as error:
            value = f"({error})"
        variables[name] = (
            value if value in provided and name not in scope.settings.secrets else scope.secrets.masked(value)
        )
    return variables
