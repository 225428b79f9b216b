"""What two runs may agree on, and a run on another day or machine would not."""

import contextlib
import functools
import os
import pwd
import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bintest.disk import is_within
from bintest.text.patterns import REDACTIONS
from bintest.text.times import parse_time

# Stands for a part of a text that varies.
WILD = "\ue002"

_DAY = 86_400
_NEAR = 400
_ROUND_DAYS = (*range(32), 45, 60, 90, 100, 120, 180, 360, 365)
_DATES = (
    *("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%Y_%m_%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y"),
    *("%d/%b/%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d"),
)
_TIME_AFTER_A_DATE = r"(?:[T _:-]?\d\d[:-]?\d\d(?:[:-]?\d\d)?(?:[.,]\d+)?(?:Z| ?[+-]\d\d:?\d\d)?)?"
_DATE = rf"{REDACTIONS['timestamp'][0]}|(?<!\d)\d{{4}}-\d\d-\d\d(?![\dT_-])"
_MEASURED = "a duration that may be measured"
_LABELLED_DURATION = (
    r"""(?i)(?P<label>(?:elapsed|took|duration)\w*["']?(?:[=:] ?| ))(?P<number>\d+(?:\.\d+)?)"""
    r"(?![\w.]*\w| (?:[nuµm]?s|sec|milli|min|hour|day))"
)
_SETTING = r"(?i)(?:timeout|interval|every|delay|ttl|limit|backoff|retry)\w*(?: \w\w| after)?\W*\Z"
_UNITS = {
    r"(?<![a-z])ns\b|nano": 1e-9,
    r"[uµμ]s\b|micro": 1e-6,
    r"ms\b|milli": 1e-3,
    "min": 60,
    r"sec|(?<![a-z])s\b": 1,
}
_SYSTEM_FOLDERS = {"/", "/bin", "/sbin", "/tmp", "/var/tmp", "/usr/bin", "/usr/sbin", "/usr/local", "/usr/games"}
_ABSOLUTE_PATH = r"(?<![\w}/.:~*-])/[\w.+@-]+/[\w.+@/-]*\w"
# A shorter value of a variable is likely to be an ordinary word too.
_TELLING_LENGTH = 8


def machine_facts() -> dict[str, str]:
    facts = {"machine's name": os.uname().nodename}
    with contextlib.suppress(KeyError):
        facts["user name"] = pwd.getpwuid(os.geteuid()).pw_name
    return {what: value for what, value in facts.items() if value not in ("", "localhost")}


class Moment(NamedTuple):
    """When a text was written."""

    # Which of the runs, from 0.
    run: int
    now: float
    # The most seconds that the command can have measured.
    elapsed: float
    has_clock: bool


class Volatility:
    """Finds the parts of a text for which there is evidence that they will vary.

    What `read_given` returns (specs and inputs) is data, however it looks. So is what `read_programs`
    returns, except for the current time. With `host_values`, those and this machine's names are volatile too.
    """

    def __init__(
        self, read_given: Callable[[], str], read_programs: Callable[[], str], host_values: Sequence[str] | None = None
    ) -> None:
        self._given, self._programs = functools.cache(read_given), functools.cache(read_programs)
        own = [*machine_facts().values(), *(value for value in host_values or () if len(value) >= _TELLING_LENGTH)]
        self._of_machine = sorted({value for value in own if value[0] != "/" and host_values is not None}, key=len)
        self._folders = _own_folders()
        # For each run: what was hidden, and why.
        self._hidden: dict[int, dict[str, str]] = defaultdict(dict)

    def hidden(self, text: str, moment: Moment) -> str:
        """Return a text with WILD in place of each volatile part."""

        def hide(
            pattern: str, why: str, is_volatile: Callable[[re.Match[str]], object] = bool, is_certain: bool = False
        ) -> None:
            def replacement(found: re.Match[str]) -> str:
                if not is_volatile(found) or self._is_data(found[0], is_certain):
                    return found[0]
                self._hidden[moment.run][found[0]] = why
                return found.groupdict().get("label", "") + WILD

            nonlocal text
            text = re.sub(pattern, replacement, text)

        now, elapsed = moment.now, moment.elapsed
        if not moment.has_clock:
            hide(_DATE, "today's date", lambda found: re.search(_dates_of(int(now // _DAY)), found[0]), is_certain=True)
            hide(_DATE, "a date that may be reckoned from today", lambda found: _follows_today(found[0], now))
            hide(_today(now), "today's date", is_certain=True)
            hide(_this_minute(now), "the time of day", is_certain=True)
        hide(REDACTIONS["duration"][0], _MEASURED, lambda found: _may_be_measured(found, elapsed))
        hide(_LABELLED_DURATION, _MEASURED, lambda found: _fits(found["number"], _unit_in(found["label"]), elapsed))
        hide(rf"(?i)(?P<label>(?:pid|process|parent)\W{{1,3}}){os.getpid()}\b", "bintest's process id")
        hide(_ABSOLUTE_PATH, "a path of this machine", lambda found: _is_of_machine(found[0], self._folders))
        # A key of the spec, such as `root`, is no data.
        for value in reversed(self._of_machine):
            whole = rf"(?<![\w-]){re.escape(value)}(?![\w-])"
            if value in text and not re.search(f"{whole}(?!:)", self._given()) and re.search(whole, text):
                text = re.sub(whole, WILD, text)
                # It is not shown, since it may be a secret.
                self._hidden[moment.run][""] = "a name or a variable of this machine"
        return text

    def notes(self) -> list[str]:
        """Say what was left open although the runs agreed on it."""
        first, second = self._hidden[0], self._hidden[1]
        agreed = {why: text for text, why in reversed(first.items()) if text in second}
        parts = ", ".join(f"{why} ({text})" if text else why for why, text in sorted(agreed.items()))
        return [f"The runs agreed on these, but a later one may not, so they are left open: {parts}."] * bool(parts)

    def has_current_time(self, text: str, now: float) -> bool:
        return str(int(now))[:6] in text or re.search(f"{_today(now)}|{_this_minute(now)}", text) is not None

    def _is_data(self, part: str, is_certain: bool) -> bool:
        """Tell whether a part is written in the given text, or, unless it is certain to vary, in a program."""
        texts = [self._given()] if is_certain else [self._given(), self._programs()]
        return any(part in text and re.search(rf"(?<!\d)(?<!\d\.){re.escape(part)}(?!\d)", text) for text in texts)


def _follows_today(text: str, now: float) -> bool:
    """Tell whether a date is a round number of days or months from today, as an expiry is."""
    if not (parsed := parse_time(text)):
        return False
    days = abs(parsed[0] // _DAY - now // _DAY)
    return days in _ROUND_DAYS or (days <= _NEAR and time.gmtime(parsed[0]).tm_mday == time.gmtime(now).tm_mday)


def _is_of_machine(path: str, folders: set[str]) -> bool:
    """Tell whether a path lies in one of this user's folders, or is where a program is installed here."""
    is_installed = os.path.dirname(path) in ("/usr/bin", "/usr/local/bin") and os.path.exists(path)
    return is_installed or any(is_within(path, folder) for folder in folders)


def _own_folders() -> set[str]:
    """Return the tops of the folders that are elsewhere on another machine, such as /home/ann."""
    places = [os.getcwd(), os.path.expanduser("~"), sys.prefix, *os.get_exec_path(), os.environ.get("TMPDIR", "")]
    return {"/".join(place.split("/")[:3]) for place in places if place.startswith("/")} - _SYSTEM_FOLDERS


def _may_be_measured(found: re.Match[str], elapsed: float) -> bool:
    """Tell whether a duration is one that the command had time to measure, and is not called a setting."""
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?(\D+)", re.sub(r"^(?:0+[hm](?=\d))+", "", found[0]))
    is_setting = re.search(_SETTING, found.string[max(0, found.start() - 30) : found.start()])
    return parts is not None and not is_setting and _fits(parts[1], _unit_in(parts[2]), elapsed)


def _unit_in(word: str) -> float:
    """Return the seconds of a unit, or of the one in a name. Without any, a number is taken for milliseconds."""
    return next((seconds for pattern, seconds in _UNITS.items() if re.search(pattern, word.lower())), 1e-3)


def _fits(number: str, unit: float, elapsed: float) -> bool:
    """Tell whether a number, which may have been rounded up, is no longer than `elapsed`."""
    return (float(number) - 0.5 * 0.1 ** len(number.partition(".")[2])) * unit <= elapsed


def _today(now: float) -> str:
    return rf"(?<!\d)(?:{_dates_of(int(now // _DAY))}){_TIME_AFTER_A_DATE}(?!\d)"


def _this_minute(now: float) -> str:
    minutes = "|".join(time.strftime("%H:%M", time.gmtime(now - ago)) for ago in (0, 60))
    return rf"(?<![\d:])(?:{minutes})(?::\d\d(?:[.,]\d+)?)?(?![\d:])"


@functools.cache
def _dates_of(day: int) -> str:
    """Return a regex for a day and the two beside it, which covers every time zone."""
    days = [time.gmtime((day + offset) * _DAY) for offset in (-1, 0, 1)]
    spellings = (re.escape(time.strftime(form, each)) for form in _DATES for each in days)
    # The day of the month may lack its 0, or have a space for it.
    return "|".join(re.sub(r"(?:^|(?<=\\ ))0(?=\d(?!\d))", "[0 ]?", each) for each in spellings)
