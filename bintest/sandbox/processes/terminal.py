"""Running a command on a terminal."""

import contextlib
import fcntl
import os
import selectors
import struct
import termios
import time
from typing import TYPE_CHECKING

from bintest import limits
from bintest.errors import TimedOut
from bintest.sandbox.processes.dialog import DialogRunner
from bintest.sandbox.processes.interrupts import LONGEST_WAIT, Deadline
from bintest.sandbox.processes.pipes import (
    ENDED_BEFORE_DIALOG,
    OVERFLOW,
    Echo,
    Outcome,
    discard_in_background,
    timed_out,
)
from bintest.sandbox.processes.process import Launch, Process
from bintest.sandbox.processes.process_tree import ProcessTree
from bintest.sandbox.processes.terminal_line import LineTooLong, TerminalLine
from bintest.spec.model import Command

if TYPE_CHECKING:
    from bintest.sandbox.processes.screen_matcher import ScreenMatcher

# Python names it only from 3.13. Linux and macOS agree on its value.
_IUTF8 = 0x4000


def run_on_terminal(
    launch: Launch,
    processes: ProcessTree,
    deadline: Deadline,
    stdin: bytes | None,
    command: Command,
    echo: Echo | None,
    screen_matcher: "ScreenMatcher | None",
    ignores_escapes: bool,
) -> Outcome:
    """Run a command on a new pseudo-terminal. The named values in its dialog must be filled in already."""
    master, slave = os.openpty()
    with contextlib.ExitStack() as held, contextlib.ExitStack() as slave_end:
        held.callback(discard_in_background, master)
        held.callback(os.set_blocking, master, True)
        slave_end.callback(os.close, slave)
        _set_up(slave, command)
        os.set_blocking(master, False)
        process = Process(launch, slave, slave, slave, preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
        tag = processes.adopt(process)
        line = TerminalLine(master, echo, screen_matcher, ignores_escapes)
        dialog = DialogRunner(line, slave, process.pid, command.dialog, screen_matcher, deadline.timeout)
        cause: str | None = "interrupted"
        is_error = False
        try:
            dialog.begin(stdin or b"")
            cause = _pump(dialog, line, process, deadline)
        except (TimedOut, LineTooLong) as error:
            cause, is_error = str(error), isinstance(error, LineTooLong)
        finally:
            if cause:
                processes.end_command(process, tag)
            status = process.wait()
        if cause:
            # The screen to show is the one that was waited on, and not what a program draws as it is ended.
            line.stop_drawing()
        # Our end of the slave is still open, so what a quick exit left there can be read.
        line.drain()
        if cause is None:
            slave_end.close()
            line.read_late_output()
        turn = dialog.finish() if cause is None else dialog.turn
    if turn is not None and cause is None:
        cause = ENDED_BEFORE_DIALOG
    is_error |= cause in ("interrupted", OVERFLOW)
    echoed = line.echoed_lines()
    return Outcome(status=status, stdout=line.output.text(), cause=cause, is_error=is_error, turn=turn, echo=echoed)


def _set_up(slave: int, command: Command) -> None:
    fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", *command.size, 0, 0))
    if any(turn.key for turn in command.dialog):
        # So that Backspace takes back a whole character.
        modes = termios.tcgetattr(slave)
        modes[0] |= _IUTF8
        termios.tcsetattr(slave, termios.TCSANOW, modes)


def _pump(dialog: DialogRunner, line: TerminalLine, process: Process, deadline: Deadline) -> str | None:
    """Run the dialog until the command exits. Return None, or the cause for which it has to be ended."""
    expiry = deadline.expiry()
    with selectors.DefaultSelector() as selector:
        for descriptor in (line.master, process.exited, *([deadline.stop.descriptor] if deadline.stop else [])):
            selector.register(descriptor, selectors.EVENT_READ)
        while True:
            dialog.advance()
            selector.modify(line.master, selectors.EVENT_READ | (selectors.EVENT_WRITE if line.has_unsent else 0))
            longest = min(expiry - time.monotonic(), dialog.next_poll(), LONGEST_WAIT)
            ready = [key.fd for key, _ in selector.select(longest)]
            line.read()
            if deadline.is_interrupted:
                return "interrupted"
            if process.exited in ready:
                return None
            if len(line.output.shown) > limits.OUTPUT_BYTES:
                return OVERFLOW
            if time.monotonic() >= expiry:
                dialog.catch_up()
                return timed_out(deadline)
