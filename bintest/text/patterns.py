"""Users' regexes. They run on the regex package, whose matches can time out."""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from bintest import limits
from bintest.errors import InputError, RunError, TimedOut
from bintest.text.display import seconds
from bintest.text.interruptible import interruptible, with_timeout
from bintest.text.variables import fill, names_in

if TYPE_CHECKING:
    import regex

REDACTIONS = {
    "uuid": (r"(?i)(?<![0-9a-f])[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}(?![0-9a-f])", "[UUID]"),
    "timestamp": (
        r"(?<!\d)\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z| ?[+-]\d\d:?\d\d|[+-]\d\d| UTC)?"
        r"|\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)(?:, \d\d? \w{3} \d{4} \d\d:\d\d:\d\d(?: GMT| [+-]\d{4})?"
        r"| \w{3} +\d\d? \d\d:\d\d:\d\d(?: [A-Z]{3,4})? \d{4}(?: [+-]\d{4})?)",
        "[TIMESTAMP]",
    ),
    "duration": (
        r"(?<![\w.])(?:\d+h)?(?:\d+m)?\d+(?:\.\d+)?"
        r"(?: ?(?:[nuµμm]s|s|secs?|(?:milli|micro|nano)?seconds?|mins?|minutes?))\b",
        "[DURATION]",
    ),
    "ansi": (r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)|\x1b[()][0-~]|\x1b[=>78M]", ""),
}

# Braces in an escape or a set are never a fuzzy match.
_ESCAPE_OR_SET = r"\\[NpPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]\\])*+\]"
# A fuzzy match with no limit on its errors.
UNLIMITED_FUZZY = r"\{[deis](?:,[deis])*(?::[^{}]*)?\}"


def fuzzy_warning(pattern: str) -> str | None:
    """Return a warning if the pattern has what looks like text, as {i} does, but lets it match almost anything."""
    braces = next(filter(None, re.findall(f"{_ESCAPE_OR_SET}|({UNLIMITED_FUZZY})", pattern)), None)
    return braces and (
        f"in a regex {braces} is not text, but allows any number of errors in what stands before it; "
        f"write \\{braces} for the text, or set a limit, as in {{{braces[1]}<=2}}, if a fuzzy match is meant"
    )


def check_pattern(pattern: str) -> None:
    """Refuse a bad regex at load, when the named values in it are not known yet."""
    _compile(fill_pattern(pattern, dict.fromkeys(names_in(pattern), "x")))


def fill_pattern(pattern: str, values: Mapping[str, str]) -> str:
    import regex

    # After a backslash, a dollar sign is only that.
    parts = re.split(r"(\\[\\$])", pattern) if "${" in pattern else [pattern]
    return "".join(fill(part, values, regex.escape) for part in parts)


def search(pattern: str, text: str, timeout: float, start: int = 0) -> "regex.Match[str] | None":
    try:
        return with_timeout(_compile(pattern).search, timeout, text, start)
    except (TimeoutError, MemoryError, InputError) as error:
        raise _run_error(error, pattern, timeout) from None


def matches_from_start(pattern: str, text: str, timeout: float, to_the_end: bool) -> bool:
    """Tell whether the text starts with a match, or with `to_the_end` is one. An invalid regex matches nothing."""
    try:
        compiled = _compile(pattern)
        return with_timeout(compiled.fullmatch if to_the_end else compiled.match, timeout, text) is not None
    except InputError:
        return False
    except (TimeoutError, MemoryError) as error:
        raise _run_error(error, pattern, timeout) from None


class TimedSearches:
    """Many searches that share one timeout. Only the time that they take themselves counts."""

    def __init__(self, timeout: float) -> None:
        self._timeout = self._left = timeout

    def for_pattern(self, pattern: str) -> Callable[[Iterable[str]], list[bool]]:
        """Return a function that says of each of some texts whether it has a match."""
        compiled = _compile(pattern)
        # To be timed costs a search several times its own work. With no group and two repeats, a short text is safe.
        is_simple = "(" not in pattern and len(re.findall(r"[*+?]|\{(?!\d+\})", pattern)) <= 2

        @interruptible
        def search_each(texts: Iterable[str]) -> list[bool]:
            expiry, found = time.monotonic() + self._left, []
            try:
                for text in texts:
                    if (left := expiry - time.monotonic()) <= 0:
                        raise TimeoutError
                    is_safe = is_simple and len(text) <= 100
                    found.append(bool(compiled.search(text) if is_safe else with_timeout(compiled.search, left, text)))
            except (TimeoutError, MemoryError) as error:
                raise _run_error(error, pattern, self._timeout) from None
            self._left = expiry - time.monotonic()
            return found

        return search_each


def redact(text: str, redactions: Iterable[tuple[str, str]], timeout: float) -> str:
    for pattern, replacement in redactions:
        try:
            text = with_timeout(_compile(pattern).sub, timeout, replacement.replace("\\", "\\\\"), text)
        except (TimeoutError, MemoryError, InputError) as error:
            raise _run_error(error, pattern, timeout) from None
    return text


def _compile(pattern: str) -> "regex.Pattern[str]":
    import regex

    if "{" in pattern and _expanded_size(pattern) > limits.REGEX_SIZE:
        raise InputError(f"the regex passes the limit of {limits.REGEX_SIZE:,} items, with its repeats written out")
    if "{" in pattern:
        # The package would refuse {id} as a malformed fuzzy match, though it takes {name} for text.
        pattern = re.sub(rf"({_ESCAPE_OR_SET})|\{{(?=[deis][\w-])", lambda found: found[1] or r"\{", pattern)
    try:
        return regex.compile(pattern)
    except (regex.error, RecursionError, OverflowError, ValueError, KeyError) as error:
        raise InputError(f"bad regex: {error}") from None


def _expanded_size(pattern: str) -> int:
    """Count a regex's items with each counted repeat written out, as compiling does without a timeout."""
    sizes, last = [0], 0
    for token in re.finditer(r"(?s)\\[NpPx]\{[^}]*\}|\\.|\[(?:\\.|[^\]])*\]|\{(\d{1,18})[,\d]*\}|.", pattern):
        if token[0] == "(":
            sizes.append(0)
        elif token[1]:
            sizes[-1] += last * max(int(token[1]) - 1, 0)
        else:
            last = sizes.pop() if token[0] == ")" and len(sizes) > 1 else 1
            sizes[-1] += last
    return sum(sizes)


def _run_error(error: Exception, pattern: str, timeout: float) -> RunError:
    if isinstance(error, TimeoutError):
        return TimedOut(f"the regex {pattern} timed out at the test's limit of {seconds(timeout)}")
    if isinstance(error, MemoryError):
        return RunError(f"the regex {pattern} passed the memory limit")
    return RunError(str(error))
