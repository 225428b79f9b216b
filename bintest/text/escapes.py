"""Searching a terminal's output as if it had no escape codes."""

import re

from bintest.text.patterns import REDACTIONS, search

_CODE = re.compile(REDACTIONS["ansi"][0])
_UNFINISHED_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*|\][^\x07\x1b\n]*\x1b?|[()])?\Z")


def end_of_match(pattern: str, text: str, timeout: float) -> int | None:
    """Return where in `text` the first match ends. A pattern that spells out escape codes finds those too."""
    text = _UNFINISHED_CODE.sub("", text)
    ends = [_end_without_codes(pattern, text, timeout)]
    if "\x1b" in text:
        ends.append(_end_with_codes(pattern, text, timeout))
    return min((end for end in ends if end is not None), default=None)


def _end_without_codes(pattern: str, text: str, timeout: float) -> int | None:
    found = search(pattern, _CODE.sub("", text), timeout)
    if found is None:
        return None
    end = found.end()
    for code in _CODE.finditer(text):
        if code.start() >= end:
            break
        end += len(code[0])
    return end


def _end_with_codes(pattern: str, text: str, timeout: float) -> int | None:
    start = 0
    while found := search(pattern, text, timeout, start):
        code = _CODE.match(text, max(0, text.rfind("\x1b", 0, found.start() + 1)))
        if code is None or not _is_by_chance(found.span(), code):
            return found.end()
        start = found.start() + 1
    return None


def _is_by_chance(span: tuple[int, int], code: re.Match[str]) -> bool:
    """Tell whether a match is only a code's digits, as `\\d+` finds. A title is text, and `31m` must mean the code."""
    start, end = span
    is_inside = code.start() < start < code.end() and end <= code.end()
    return is_inside and not code[0].startswith("\x1b]") and (end < code.end() or end - start < 2)
