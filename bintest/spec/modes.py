"""A file's permissions, as a spec writes them."""

import re

from bintest.spec.keys import Complaints
from bintest.spec.source import Where


def build_mode(value: str, where: Where, complaints: Complaints) -> int | None:
    written = as_written_in_toml(where) or value
    if re.fullmatch("0?[0-7]{3,4}|0o[0-7]{1,4}", written):
        return int(written, 8)
    complaints.append((where, f"a mode is three or four octal digits, such as \"644\", and not '{written}'"))
    return None


def as_written_in_toml(where: Where) -> str | None:
    """For a number that is not decimal. TOML's parser gives 420 for 0o644, and keeps no source text."""
    source = where.source
    if source.syntax != "toml":
        return None
    line, column, width = source.position(where.path)
    found = re.match(r"\s*=\s*(0[oxb]\w+)", source.line(line)[column - 1 + width :])
    return found[1].replace("_", "") if found else None
