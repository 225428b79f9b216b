"""Refusing, before anything runs, a report that could not be written or that would do harm."""

import os
from collections.abc import Collection, Sequence

from bintest.disk import why_unwritable
from bintest.errors import usage_error


def is_device(path: str) -> bool:
    return path.startswith("/dev/fd/") or (
        os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    )


def refuse_unwritable(paths: Sequence[str]) -> None:
    whole = list(map(os.path.abspath, paths))
    for path in paths:
        if whole.count(os.path.abspath(path)) > 1:
            raise usage_error(f"two reports would go to {path}")
        if reason := (None if is_device(path) else why_unwritable(path)):
            raise usage_error(f"cannot write the report {path}: {reason}")


def refuse_over_specs(paths: Sequence[str], sources: Collection[str]) -> None:
    for path in paths:
        if os.path.exists(path) and any(os.path.samefile(path, source) for source in filter(os.path.exists, sources)):
            raise usage_error(f"cannot write the report {path}: it would overwrite a spec")
