"""Importing PyYAML without compiling the regexes of its Python parser, which the C parser never uses.

They are most of the import, and a tenth of a short run. Each is still compiled if anything does use it.
"""

import functools
import importlib
import re
import sys
import threading
from typing import Any

_compile = re.compile


class _LazyPattern:
    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    @functools.cached_property
    def _pattern(self) -> Any:
        return _compile(*self._arguments)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._pattern, name)


def import_yaml() -> None:
    """Only while no other thread could meet the stand-in."""
    if "yaml" in sys.modules or threading.active_count() > 1:
        return
    setattr(re, "compile", _LazyPattern)  # noqa: B010
    try:
        importlib.import_module("yaml")
    finally:
        re.compile = _compile
