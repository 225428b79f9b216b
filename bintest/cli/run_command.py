"""`bintest run`: refusing flags that cannot work, and then running once or at every change."""

from argparse import Namespace

from bintest.cli.running import plan_or_problems, run_once
from bintest.cli.shared import interruptible
from bintest.cli.streams import Stream
from bintest.errors import usage_error
from bintest.report.destinations import refuse_unwritable


def run_command(arguments: Namespace, out: Stream, err: Stream) -> int:
    if arguments.update and arguments.repeat > 1:
        raise usage_error("--update and --repeat do not go together")
    refuse_unwritable([path for _, path in arguments.report])
    if arguments.watch:
        from bintest.cli.watch import watch

        with interruptible() as stop:
            return watch(arguments, lambda plan: run_once(arguments, plan, stop, out, err), stop, err)
    plan = plan_or_problems(arguments)
    with interruptible() as stop:
        return run_once(arguments, plan, stop, out, err)
