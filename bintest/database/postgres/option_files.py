"""Getting psql past a start-up file of the user's that could take it to another database."""

import contextlib
import glob
import os
import pwd
import re

from bintest.database.option_files import OptionPlaces
from bintest.disk import expand_home, read_bytes

_NAME = ".psqlrc"
# An included file or a shell may connect too.
_CONNECTS = rb"\\(?:(?:c|connect|i|ir|include|include_relative)\b|!)"


def psqlrc_without_connections(places: OptionPlaces) -> dict[str, str]:
    """Return another PSQLRC, if the file that psql would read is the user's and may connect."""
    if "PSQLRC" in places.paths:
        is_misleading = "PSQLRC" in places.of_the_user and _may_connect(expand_home(places.paths["PSQLRC"]))
        return {"PSQLRC": os.devnull} if is_misleading else {}
    if _may_connect(places.in_users_home(_NAME)):
        return {"PSQLRC": os.devnull}
    # Before version 15, psql goes by the passwd entry and not by HOME.
    with contextlib.suppress(KeyError):
        if _may_connect(f"{pwd.getpwuid(os.geteuid()).pw_dir}/{_NAME}"):
            return {"PSQLRC": f"{places.paths['HOME']}/{_NAME}" if "HOME" in places.paths else os.devnull}
    return {}


def _may_connect(path: str | None) -> bool:
    # psql prefers a file that has its version after this name, as in .psqlrc-17.
    for each in (path, *glob.glob(f"{glob.escape(path)}-[0-9]*")) if path else ():
        with contextlib.suppress(OSError):
            if re.search(_CONNECTS, re.sub(rb"(?m)^\s*--.*", b"", read_bytes(each))):
                return True
    return False
