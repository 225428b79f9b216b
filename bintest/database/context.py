"""What a driver is given of the file and the run for which it makes a database."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Protocol, TypeVar

from bintest.frozen import Frozen
from bintest.sandbox.folders import Sandbox
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.masking import Masker

T = TypeVar("T")


class RunCache(Protocol):
    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Call `make` once for a key. Whoever asks later gets the same result, or the same error."""

    def at_end(self, cleanup: Callable[[], object]) -> None: ...


class DriverContext(Frozen):
    run: RunCache
    sandbox: Sandbox
    # Paths in a workdir at which the user had no file.
    free_names: Collection[str]
    # The guarded originals that SQL on this database could reach: names on its server, or paths of files.
    originals: Collection[str]
    # Without it, commands reach a server only through a socket file.
    has_network: bool
    # For work such as starting a server or cloning, and for a server that should answer at once.
    deadline: Deadline
    connect_deadline: Deadline
    masker: Masker
    # Replaces the variables in a text of the spec.
    expand: Callable[[str], str]
    debug: Callable[[str], None]
    # Warns about the definition of this database.
    warn: Callable[[str], None]
    # The provided servers of this layer, and those of the suites around it, the nearest first.
    layer_leases: dict[Hashable, object]
    outer_leases: Sequence[Mapping[Hashable, object]]
    # For an `init`: the image that its server starts from, as `Kind.start_for` chose it.
    image: Hashable
