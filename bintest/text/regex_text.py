"""What can be told about a regex from how it is written."""

import re

from bintest.text.patterns import matches_from_start

# One item of a regex: an escape, a set, or a character.
_ITEM = r"\\x[0-9a-fA-F]{2}|\\u[0-9a-fA-F]{4}|\\0[0-7]{0,2}|\\.|\[\^?\]?(?:\\.|[^\]])*\]|\$\{\w+\}|."
_REPEAT = r"(?:[*+?]|\{\d*,?\d*\})[?+]?"
_CHARACTERS = {"\\t": "\t", "\\n": "\n", "\\r": "\r", "\\a": "\a", "$": "\n"}
_UNKNOWN = "x"


def spelled_out(pattern: str) -> list[str]:
    """Return a text for each of a regex's alternatives, with an x for all that is not a fixed character."""
    texts, depth = [""], 0
    if re.match(r"\(\?\w*x", pattern):
        return []
    for item, repeat in re.findall(rf"(?s)({_ITEM})({_REPEAT})?", pattern):
        depth += (item == "(") - (item == ")")
        if item == "|" and not depth:
            texts.append("")
        elif depth or item == ")" or re.match(r"[*?]|\{0*,", repeat):
            texts[-1] += _UNKNOWN
        else:
            texts[-1] += _character(item)
    return texts


def _character(item: str) -> str:
    if item in _CHARACTERS:
        return _CHARACTERS[item]
    if re.fullmatch(r"\\(?:[xu]\w+|0\d*)", item):
        return item.encode().decode("unicode_escape")
    is_fixed = (len(item) == 1 and item not in ".^") or re.fullmatch(r"\\\W", item)
    return item[-1] if is_fixed else _UNKNOWN


def matches_every_text(pattern: str) -> bool:
    """Tell whether a regex matches the empty start of any text, whatever follows."""
    looks_around = re.search(r"\$|\\[ZzbBmM]|\(\?(?:<?[=!]|\()|\(\*|[*+?}]\+", re.sub(r"\\\W", "x", pattern))
    return not looks_around and bool(re.search(r"[*?|{]", pattern)) and matches_from_start(pattern, "", 1, False)
