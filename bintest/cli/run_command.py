"""`bintest run`: refusing flags that cannot work, and then running once or at every change."""

import os
from argparse import Namespace

from bintest.cli.running import is_device, plan_or_problems, run_once
from bintest.cli.shared import interruptible
from bintest.cli.streams import Stream
from bintest.disk import why_unwritable
from bintest.errors import usage_error


def run_command(arguments: Namespace, out: Stream, err: Stream) -> int:
    if arguments.update and arguments.repeat > 1:
        raise usage_error("--update and --repeat do not go together")
    paths = [os.path.abspath(path) for _, path in arguments.report]
    for _, path in arguments.report:
        if paths.count(os.path.abspath(path)) > 1:
            raise usage_error(f"two reports would go to {path}")
        if reason := (None if is_device(path) else why_unwritable(path)):
            raise usage_error(f"cannot write the report {path}: {reason}")
    if arguments.watch:
        from bintest.cli.watch import watch

        with interruptible() as stop:
            return watch(arguments, lambda plan: run_once(arguments, plan, stop, out, err), stop, err)
    plan = plan_or_problems(arguments)
    with interruptible() as stop:
        return run_once(arguments, plan, stop, out, err)
