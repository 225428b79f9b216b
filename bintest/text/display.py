"""Showing users' text so that it stays text: no control character passes, and every cut is marked."""

import re
import signal
from collections.abc import Iterable

from bintest.limits import DefaultTimeout

_ESCAPES = {"\n": "\\n", "\r": "\\r", "\t": "\\t"}
# Python takes these for printable, but they show nothing of their own: fillers, variation selectors and the like.
_BLANK = "\u034f\u115f\u1160\u2800\u3164\uffa0\ufe0e"


def visible(text: str, keep: str = "") -> str:
    """Escape what a terminal would act on or hide, and bytes that are not UTF-8."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or char in keep else _escape(char) for char in text)


def unambiguous(text: str) -> str:
    """Escape what looks just like another text: chiefly an accent that is not composed with its letter, as in NFC."""
    if text.isascii():
        return text
    import unicodedata

    if unicodedata.is_normalized("NFC", text) and not any(char in text for char in _BLANK):
        return text
    shown, before = [], ""
    for char in text:
        composed = unicodedata.normalize("NFC", before + char)
        shown.append(char if composed == before + char and char not in _BLANK else _escape(char))
        before = composed[-8:]
    return "".join(shown)


def _escape(char: str) -> str:
    code = ord(char)
    if char in _ESCAPES:
        return _ESCAPES[char]
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def well_formed(text: str) -> str:
    """Escape only the bytes that are not UTF-8, for formats that have their own escapes for the rest."""
    if text.isascii():
        return text
    return "".join(_escape(char) if "\ud800" <= char <= "\udfff" else char for char in text)


def quoted(text: str, limit: int = 200) -> str:
    shown = '"' + unambiguous(visible(text[:limit].replace("\\", "\\\\").replace('"', '\\"'))) + '"'
    return shown if len(text) <= limit else f"{shown}... (cut)"


def cut(text: str, limit: int) -> str:
    """Keep the start and the end, where a long text says most."""
    if len(text) <= limit:
        return text
    half = limit // 2
    return f"{text[:half]}[... cut {len(text) - 2 * half:,} characters ...]{text[-half:]}"


def cut_mark(size: int, line_ends: int) -> str:
    return f"[... cut {size:,} bytes{f', with {line_ends:,} line ends' * bool(line_ends)} ...]"


def lines_in(shown: str) -> int:
    """Count the lines of the whole text that one line of an excerpt covers."""
    marks = re.findall(r"\[\.\.\. cut [\d,]+ bytes, with (\d[\d,]{0,15}) line ends \.\.\.\]", shown)
    return 1 + sum(int(number.replace(",", "")) for number in marks)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def seconds(duration: float) -> str:
    shown = f"{duration * 1000:g}ms" if duration < 1 else f"{duration:g}s"
    if isinstance(duration, DefaultTimeout):
        by_key = f"with {duration.key}, or " * bool(duration.key)
        return f"{shown} (the default; raise it {by_key}with --timeout-scale)"
    return shown


def listed(names: Iterable[str], limit: int = 12) -> str:
    every = list(names)
    rest = f" and {len(every) - limit:,} more" if len(every) > limit else ""
    return ", ".join(every[:limit]) + rest


def closest(word: str, choices: Iterable[str]) -> str | None:
    import difflib

    by_folded = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(word.casefold().replace("-", "_"), by_folded, n=1, cutoff=0.7)
    # In a short word, two swapped letters are too large a share for difflib.
    found += [choice for choice in by_folded if sorted(choice) == sorted(word.casefold())]
    return by_folded[found[0]] if found else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the "did you mean" that ends a message about a misspelled word, or "" if no choice is near."""
    near = closest(word, choices)
    return f"; did you mean '{near}'?" if near else ""


def describe_status(status: int) -> str:
    """Describe a status as subprocess gives it: an exit code, or minus the number of a signal."""
    if status >= 0:
        return f"exit code {status}"
    name = next((each.name for each in signal.Signals if each == -status), "no name")
    return f"death by signal {-status} ({name})"
