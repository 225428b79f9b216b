"""Whether any installed package is a plugin, found without importlib.metadata (30 ms to import)."""

import contextlib
import os
import sys


def has_installed_plugins() -> bool:
    for folder in sys.path:
        with contextlib.suppress(OSError):
            for name in os.listdir(folder or "."):
                if name.endswith((".dist-info", ".egg-info")) and _declares_group(os.path.join(folder, name)):
                    return True
    return False


def _declares_group(distribution: str) -> bool:
    path = f"{distribution}/entry_points.txt"
    if not os.access(path, os.R_OK):
        return False
    with open(path, "rb", buffering=0) as file:
        return b"[bintest]" in file.readall()
