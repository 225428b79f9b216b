"""A regex of a cram file, which means what it does to Python's `re` but runs on `regex`, since `re` has no timeout.

`re` decides what is valid. Of that, `regex` reads only braces and brackets in another way, so these get a backslash.
"""

import functools
import re

from bintest.errors import InputError
from bintest.text.decoding import to_bytes

_MEMBER = r"\\x[0-9a-fA-F]{2}|\\[0-7]{1,3}|\\.|[^\\]"
_RANGE = rf"({_MEMBER})(?:-(?!\])({_MEMBER}))?"
_TOKEN = r"(?s)\\.|\(\?#(?:\\.|[^\\)])*\)|\{(?!\})\d*,?\d*\}|(\{)|(\[\^?+)((?:\\.|[^\\])(?:\\.|[^\\\]])*)(\]?)"


@functools.lru_cache(maxsize=512)
def translated(pattern: str) -> str:
    """Return the regex that an indented line has to start with, or raise InputError if `re` refuses the pattern."""
    # cram's patterns are bytes.
    text = re.sub(_TOKEN, _plain, to_bytes(pattern).decode("latin-1"))
    # Up to Python 3.10, flags may stand after the indentation. Only the last alternative of `a|b` is tied to the end.
    text = re.sub(r"\A(?:\(\?[aiLmsx]+\))*", r"\g<0>  ", text) + r"\Z"
    try:
        re.compile(text.encode("latin-1"))
    except (re.error, RecursionError, OverflowError, ValueError) as error:
        # The pattern's author wrote no \Z.
        cause = getattr(error, "msg", str(error)).replace(r"bad escape \Z", "unterminated character set")
        raise InputError(f"bad regex: {cause}; as in cram, the syntax is that of Python's re") from None
    return text


def _plain(token: re.Match[str]) -> str:
    if token[2]:
        ranges = ("-".join(map(_literal, filter(None, ends))) for ends in re.findall(_RANGE, token[3]))
        return f"{token[2]}{''.join(ranges)}{token[4]}"
    return r"\{" if token[1] else token[0]


def _literal(member: str) -> str:
    return re.escape(member) if len(member) == 1 else member
