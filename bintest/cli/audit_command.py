"""`bintest audit`, plain or deep."""

import os
from argparse import Namespace
from collections.abc import Sequence

from bintest.authoring.auditing.findings import Audit
from bintest.authoring.auditing.text import audit_text
from bintest.cli.shared import interruptible, sandbox_options
from bintest.cli.streams import Writer
from bintest.engine.context.options import Options, RunListener
from bintest.engine.loader import Plan
from bintest.plan.earlier import notes_on_left_out
from bintest.plan.model import PlannedFile, by_name
from bintest.report.json_report import as_json
from bintest.report.progress import StatusLine
from bintest.report.style import Style
from bintest.results import FileResult
from bintest.sandbox.processes.interrupts import Stop


def run_audit(arguments: Namespace, plan: Plan, out: Writer, err: Writer) -> int:
    options = sandbox_options(arguments, err).replace(jobs=arguments.jobs, serial=arguments.serial)
    status = None
    if arguments.deep and err.is_terminal and not (arguments.passthrough or arguments.debug):
        style = Style(has_color=err.has_color(arguments.color))
        status = StatusLine(err.write, style, os.get_terminal_size(err.descriptor).columns or 80)
        options = options.replace(listener=status)
    elif arguments.deep and arguments.output == "human":
        options = options.replace(listener=_FileCounter(err))
    try:
        with interruptible() as stop:
            found = _audit(arguments, plan, options, stop)
    finally:
        if status:
            status.close()
    out.write(as_json(found.as_tree()) if arguments.output == "json" else audit_text(found))
    return found.exit_code


def _audit(arguments: Namespace, plan: Plan, options: Options, stop: Stop) -> Audit:
    if arguments.fix:
        from bintest.authoring.autofix.rounds import autofix

        return autofix(plan, options, stop, not arguments.no_plugins)
    if arguments.deep:
        from bintest.authoring.auditing.deep import deep_audit

        return deep_audit(plan, options, stop).replace(notes=notes_on_left_out(plan.files))
    from bintest.authoring.auditing.hollow import audit

    return audit(plan, options, stop).replace(notes=notes_on_left_out(plan.files))


class _FileCounter(RunListener):
    """Prints a line for each finished file, for a log in which no status line can be redrawn."""

    def __init__(self, err: Writer) -> None:
        self._err = err
        self._runs = 0
        self._unfinished: set[str] = set()
        self._total = 0

    def run_started(self, files: Sequence[PlannedFile]) -> None:
        self._runs += 1
        self._unfinished = set(by_name(files))
        self._total = len(self._unfinished)

    def file_finished(self, result: FileResult) -> None:
        if result.file in self._unfinished:
            self._unfinished.discard(result.file)
            run = f"run {self._runs}: " * (self._runs > 1)
            self._err.say(f"[{run}{self._total - len(self._unfinished)}/{self._total}] {result.file}")
