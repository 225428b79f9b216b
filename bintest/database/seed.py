"""The data that a recorded spec starts from: a copy of a database of the user's, saved beside the spec."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from bintest.database.original import Original
from bintest.frozen import Frozen

if TYPE_CHECKING:
    from bintest.sandbox.processes.interrupts import Deadline
    from bintest.text.masking import Masker


class SeedRequest(Frozen):
    url: str
    # The copy's path from the spec's folder, without an extension, and what makes room for such a path.
    stem: str
    reserve: Callable[[str], str]
    deadline: "Deadline"
    masker: "Masker"


class Seed(Frozen):
    # The entry under `databases`.
    definition: Mapping[str, Any]
    # As in "a dump of your data, fixtures/a/database.sql".
    description: str
    original: Original
    is_unchanged: Callable[[], bool]
    # The original, if it is a file.
    path: str | None = None
