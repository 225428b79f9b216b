"""Blocks that a signal may cut short, for work that waits on no descriptor."""

import threading

from bintest.errors import Interrupted


class _ThisThread(threading.local):
    is_interruptible = False


# Handlers run in the main thread, so they never see the block of another thread.
_this_thread = _ThisThread()


class Interruptible:
    """A block in which `Interrupted` may be raised anywhere, so it must hold nothing that needs cleaning up.

    Only the main thread is ever interrupted. Blocks do not nest.
    """

    def __enter__(self) -> None:
        _this_thread.is_interruptible = True

    def __exit__(self, *_: object) -> None:
        _this_thread.is_interruptible = False


def raise_if_interruptible() -> None:
    """Raise `Interrupted` from a signal's handler, if the thread is in an `Interruptible` block."""
    if _this_thread.is_interruptible:
        # Raised at the very edge of the block, the exception would skip __exit__.
        _this_thread.is_interruptible = False
        raise Interrupted
