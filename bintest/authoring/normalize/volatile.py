"""What two runs may agree on, and a run on another day or machine would not."""

import contextlib
import functools
import os
import pwd
import re
import time
from collections.abc import Callable

from bintest.text.patterns import REDACTIONS
from bintest.text.times import parse_time

# Stands for a part of a text that varies.
WILD = "\ue002"

_DAY = 86_400
# A date this near may be reckoned from today, as an expiry is.
_NEAR = 400 * _DAY
_DATES = (
    *("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%Y_%m_%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y"),
    *("%d/%b/%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d"),
)
_TIME_AFTER_A_DATE = r"(?:[T _:-]?\d\d[:-]?\d\d(?:[:-]?\d\d)?(?:[.,]\d+)?(?:Z| ?[+-]\d\d:?\d\d)?)?"
# Each keeps its first group.
_BY_CHANCE = (
    f"(){REDACTIONS['duration'][0]}",
    r"""(?i)((?:elapsed|took|duration)\w*["']?(?:[=:] ?| ))\d+(?:\.\d+)?""",
    r"""(?i)(\bpid["']?(?:[=:] ?| ))\d+""",
    r"((?:127\.0\.0\.1|localhost|\[::1\]):|\bport )\d{4,5}\b",
)
_ABSOLUTE_PATH = r"(?<![\w}/.:~*-])/[\w.+@-]+/[\w.+@/-]*\w"
# A shorter value of a variable is likely to be an ordinary word too.
_TELLING_LENGTH = 8


def today() -> str:
    return time.strftime("%Y-%m-%d", time.gmtime())


def machine_facts() -> dict[str, str]:
    facts = {"machine's name": os.uname().nodename}
    with contextlib.suppress(KeyError):
        facts["user name"] = pwd.getpwuid(os.geteuid()).pw_name
    return {what: value for what, value in facts.items() if value not in ("", "localhost")}


class Volatility:
    """Finds the volatile parts of a text. What `read_given` returns (specs and inputs) is data, however it looks."""

    def __init__(self, read_given: Callable[[], str], hides_machine: bool = True) -> None:
        self._given = functools.cache(read_given)
        own = [*machine_facts().values(), *(value for value in os.environ.values() if len(value) >= _TELLING_LENGTH)]
        self._of_machine = sorted({value for value in own if value[0] != "/"}, key=len, reverse=True) * hides_machine

    def hidden(self, text: str, now: float, has_clock: bool) -> str:
        """Return a text with WILD in place of each volatile part. `now` is when the text was written."""
        if not has_clock:
            text = self._without_times(text, now)
        for pattern in _BY_CHANCE:
            text = re.sub(pattern, lambda found: found[0] if found[0] in self._given() else found[1] + WILD, text)
        text = re.sub(_ABSOLUTE_PATH, lambda found: WILD if self._is_of_machine(found[0]) else found[0], text)
        # A key of the spec, such as `root`, is no data.
        for value in self._of_machine:
            whole = rf"(?<![\w-]){re.escape(value)}(?![\w-])"
            if value in text and not re.search(f"{whole}(?!:)", self._given()):
                text = re.sub(whole, WILD, text)
        return text

    def has_current_time(self, text: str, now: float) -> bool:
        return str(int(now))[:6] in text or self._without_times(text, now) != text

    def _without_times(self, text: str, now: float) -> str:
        def unless_data(found: re.Match[str]) -> str:
            moment = parse_time(found[0])
            is_near = abs(moment[0] - now) < _NEAR if moment else re.search(_dates_of(int(now // _DAY)), found[0])
            return WILD if is_near and found[0] not in self._given() else found[0]

        text = re.sub(rf"{REDACTIONS['timestamp'][0]}|(?<!\d)\d{{4}}-\d\d-\d\d(?![\dT_-])", unless_data, text)
        of_today = rf"(?<!\d)(?:{_dates_of(int(now // _DAY))}){_TIME_AFTER_A_DATE}(?!\d)"
        text = re.sub(of_today, lambda found: found[0] if found[0] in self._given() else WILD, text)
        minutes = "|".join(time.strftime("%H:%M", time.gmtime(now - ago)) for ago in (0, 60))
        of_now = rf"(?<![\d:])(?:{minutes})(?::\d\d(?:[.,]\d+)?)?(?![\d:])"
        return re.sub(of_now, lambda found: found[0] if found[0] in self._given() else WILD, text)

    def _is_of_machine(self, path: str) -> bool:
        """Tell whether a path is one of this machine's, unlike the path of a URL, whose folders do not exist."""
        start = "/".join(path.split("/")[:3])
        is_here = os.path.lexists(start) or start.startswith(("/tmp/", "/var/"))
        return is_here and not start.startswith("/dev/") and path not in self._given()


@functools.cache
def _dates_of(day: int) -> str:
    """Return a regex for a day and the two beside it, which covers every time zone."""
    days = [time.gmtime((day + offset) * _DAY) for offset in (-1, 0, 1)]
    spellings = (re.escape(time.strftime(form, each)) for form in _DATES for each in days)
    # The day of the month may lack its 0, or have a space for it.
    return "|".join(re.sub(r"(?:^|(?<=\\ ))0(?=\d(?!\d))", "[0 ]?", each) for each in spellings)
