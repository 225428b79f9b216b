"""An isolated database under `sandbox.workdir`, where the files are the user's."""

import os

from bintest.disk import is_within, shown_path
from bintest.errors import RunError
from bintest.spec.model import Database


def is_free_in_workdir(work: str, definition: Database, path: str) -> bool:
    """Tell whether a path in the user's workdir is unused and can be borrowed. Raise if commands would find a file."""
    real = os.path.realpath(path)
    if not is_within(real, work) or not os.path.lexists(path):
        return is_within(real, work)
    if "${SPEC_DIR}" in (definition.url or "") and os.path.dirname(real) != work:
        return False
    raise RunError(
        f"{shown_path(path)} is a file of yours in sandbox.workdir, where commands would reach it and not a "
        "copy; move it, or leave out 'workdir', or leave out 'isolation' to work on the file itself"
    )
