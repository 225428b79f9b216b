"""Whether a program on a terminal is ready for what a dialog does next. No event tells, so it is asked again."""

import os
import select
import termios
import time
from collections.abc import Callable

from bintest.frozen import Frozen
from bintest.sandbox.processes.activity import activity_of

_POLL_INTERVAL = 0.002
_BLIND_WAIT = 0.05
_LONGEST_WAIT = 1.0
# For a program that is still at work, and has not been seen to do anything else.
_LONGEST_START = 5.0


class _State(Frozen):
    waited: float
    is_busy: bool
    # Whether it has used the processor for some time during this wait, and so is in the midst of something long.
    has_worked: bool
    takes_keys: bool
    reads_the_terminal: bool
    has_unread_input: bool

    @property
    def awaits_input(self) -> bool:
        return not self.is_busy and (self.takes_keys or self.reads_the_terminal)


class Readiness:
    """Answers whether a program is ready. Each answer becomes yes once the longest wait has passed."""

    def __init__(self, leader: int, slave: int, timeout: float) -> None:
        self._leader, self._slave, self._timeout = leader, slave, timeout
        # When this wait began, and the program's processor time then.
        self._waiting: tuple[float, int] | None = None
        self._was_ready = False
        # Whether the last key waited in vain, as it does for a program that reads in a way which /proc does not show.
        self._reads_unseen = False

    @property
    def next_poll(self) -> float | None:
        """The seconds until the next check, or None if nothing is being waited for."""
        return self._waiting and max(_POLL_INTERVAL, min((time.monotonic() - self._waiting[0]) / 10, _BLIND_WAIT))

    def stop_waiting(self) -> None:
        self._waiting, self._was_ready = None, False

    def has_settled(self) -> bool:
        """Return whether the program is idle, or is in the midst of long work."""
        return self._is(lambda state: not state.is_busy or state.has_worked)

    def for_a_line(self) -> bool:
        # The kernel takes a moment to hand over what was typed last.
        return self._is(lambda state: state.waited > _POLL_INTERVAL and state.awaits_input)

    def for_a_key(self, is_starting: bool) -> bool:
        def is_ready(state: _State) -> bool:
            has_settled = not state.is_busy or (state.has_worked and not is_starting)
            listens = not state.has_unread_input and (state.awaits_input or (state.takes_keys and has_settled))
            if listens or state.waited > self._longest(_LONGEST_WAIT):
                self._reads_unseen = not listens
            return listens or (self._reads_unseen and has_settled)

        return self._is(is_ready, twice=True, is_starting=is_starting)

    def is_at_rest(self, is_starting: bool) -> bool:
        return self._is(lambda state: not state.is_busy, twice=True, is_starting=is_starting)

    def has_answered(self) -> bool:
        return self._is(lambda state: state.awaits_input and not state.has_unread_input, twice=True)

    def for_the_end_of_input(self) -> bool:
        # A program that takes single keys may be reading the answer to a query.
        return self._is(lambda state: state.awaits_input and not state.takes_keys, twice=True, is_starting=True)

    def _is(self, is_ready: Callable[[_State], bool], twice: bool = False, is_starting: bool = False) -> bool:
        """Test the program's state. One look can find a parent asleep and its child gone, so some tests take two."""
        has_unread_input = self._has_unread_input()
        activity = activity_of(self._leader, os.ttyname(self._slave))
        began, ticks = self._waiting = self._waiting or (time.monotonic(), activity.ticks if activity else 0)
        waited = time.monotonic() - began
        if activity is None:
            answer = waited > _BLIND_WAIT
        else:
            state = _State(
                waited=waited,
                is_busy=activity.is_busy,
                # User and system time are rounded apart, so a moment's work can add two ticks.
                has_worked=activity.ticks > ticks + 2,
                takes_keys=not termios.tcgetattr(self._slave)[3] & termios.ICANON,
                reads_the_terminal=activity.reads_the_terminal,
                has_unread_input=has_unread_input,
            )
            was_ready, self._was_ready = self._was_ready, is_ready(state)
            longest = self._longest(_LONGEST_START if is_starting and state.is_busy else _LONGEST_WAIT)
            answer = (self._was_ready and (was_ready or not twice)) or waited > longest
        if answer:
            self.stop_waiting()
        return answer

    def _longest(self, seconds: float) -> float:
        return min(seconds, self._timeout / 3)

    def _has_unread_input(self) -> bool:
        poller = select.poll()
        poller.register(self._slave, select.POLLIN)
        return any(events & select.POLLIN for _, events in poller.poll(0))
