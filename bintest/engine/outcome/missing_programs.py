"""Explaining a program that a command did not find, although it is on the host's PATH, where `run` finds it."""

import os
import re
from collections.abc import Collection, Sequence

from bintest.disk import find_program
from bintest.results import Detail

_NAME = r"(?<![\w.+/-])([\w+][\w.+-]{0,80})"
# As shells, env, make, Python, Go and Node put it.
_NOT_FOUND = re.compile(
    rf"{_NAME}\W?: (?:(?:command|executable file) )?(?:not found|No such file)"
    rf"|(?:command not found|No such file or directory): \W?{_NAME}|spawn(?:Sync)? {_NAME} ENOENT"
)


def program_on_hosts_path(details: Sequence[Detail], search_paths: Collection[str]) -> str | None:
    """Say where the missing program is, and how to pass that on. `search_paths` are those that the commands had."""
    for detail in details:
        said = "\n".join([detail.actual or "", *detail.diff, *(text for _, text in detail.output)])
        names = ["".join(groups) for groups in _NOT_FOUND.findall(said)]
        if not names and (detail.assertion, detail.actual) == ("exit", "127"):
            # The shell's message was discarded, so any word of its script may be the program.
            names = re.findall(_NAME, detail.command or "")
        for name in dict.fromkeys(names):
            lacking = (path for path in search_paths if not find_program(name, path))
            if (program := find_program(name)) and (path := next(lacking, None)) is not None:
                return (
                    f"'{name}' is in {os.path.dirname(program)}, which is on your PATH but not on the command's "
                    f"({path}); pass yours on with inherit_env: [PATH], or add that folder to PATH under 'env'"
                )
    return None
