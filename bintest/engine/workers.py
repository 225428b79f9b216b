"""Working through a list in several threads."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")

# Python runs a signal's handler only in the main thread, and the kernel may wake another one for it.
_SIGNAL_CHECK = 0.1


def for_each(items: Sequence[T], work: Callable[[T], None], at_once: int) -> None:
    """Call `work` on the items in order, in this thread if one at a time. After an exception, begin no more."""
    pending = iter(items)
    faults: list[BaseException] = []

    def drain() -> None:
        try:
            for item in pending:
                if not faults:
                    work(item)
        except BaseException as fault:
            faults.append(fault)

    count = min(at_once, len(items))
    workers = [threading.Thread(target=drain, daemon=True) for _ in range(count if count > 1 else 0)]
    for worker in workers:
        worker.start()
    for worker in workers:
        while worker.is_alive():
            worker.join(_SIGNAL_CHECK)
    if not workers:
        drain()
    if faults:
        raise faults[0]
