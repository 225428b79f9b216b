"""A file's permissions, as a spec writes them."""

import re
from typing import Any

from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where, dotted


def build_mode(value: str, where: Where, diagnostics: Diagnostics) -> int | None:
    written = _as_written_in_toml(where) or value
    if re.fullmatch("0?[0-7]{3,4}|0o[0-7]{1,4}", written):
        return int(written, 8)
    diagnostics.append((where, f"a mode is three or four octal digits, such as \"644\", and not '{written}'"))
    return None


def with_modes_as_written(tree: Any, where: Where) -> Any:
    """Restore TOML's spelling of modes before converting a tree: elsewhere the 420 of 0o644 would be read as octal."""
    if isinstance(tree, list):
        return [with_modes_as_written(item, where / index) for index, item in enumerate(tree)]
    if isinstance(tree, dict):
        return {key: with_modes_as_written(value, where / key) for key, value in tree.items()}
    # Where any value will do, as in expected JSON, a number is still Bare.
    is_mode = type(tree) is str and re.search(r"(?:write_file|(?:files|contains)\[\d+\])\.mode$", dotted(where.path))
    return (_as_written_in_toml(where) or tree) if is_mode else tree


def _as_written_in_toml(where: Where) -> str | None:
    """Return the source text of a non-decimal TOML number. TOML's parser gives 420 for 0o644, and keeps no text."""
    source = where.source
    if source.syntax != "toml":
        return None
    line, column, width = source.position(where.path)
    found = re.match(r"\s*=\s*(0[oxb]\w+)", source.line(line)[column - 1 + width :])
    return found[1].replace("_", "") if found else None
