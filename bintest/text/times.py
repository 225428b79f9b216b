"""Reading a moment in time, as programs print one."""

import re
from datetime import UTC, datetime

_ISO = re.compile(
    r"(?a)(\d{4}-\d\d-\d\d|\d{8}(?=T))"
    r"(?:[Tt ](\d\d:?\d\d)(:?\d\d(?:[.,](\d+))?)? ?(?:[Zz]|UTC|GMT|([-+]\d\d(?::?\d\d){0,2}))?)?"
).fullmatch
# A shorter number would be before 1973 in any unit, and is more likely a count.
_EPOCH = re.compile(r"(?a)([1-9]\d{8,19})(?:\.(\d+))?").fullmatch
_CLOCK, _ZONE = r"\d\d:\d\d(?::\d\d)?", r"(?: (?:[-+]\d{4}|UTC?|GMT|Z|[ECMP][SD]T))?"
# RFC 2822 and RFC 850; and asctime, as HTTP, date and git spell it.
_IN_WORDS = (
    rf"(?a)(?:[A-Z][a-z]+, )?\d\d?[ -][A-Z][a-z][a-z][ -](?:\d\d)?\d\d {_CLOCK}{_ZONE}"
    rf"|[A-Z][a-z][a-z] [A-Z][a-z][a-z] [ \d]?\d {_CLOCK}(?:{_ZONE} \d{{4}}| \d{{4}}{_ZONE})"
)
_DAY, _MINUTE = 86400.0, 60.0


def parse_time(text: str) -> tuple[float, float] | None:
    """Parse a time into seconds since 1970, and its precision in seconds. A time without a zone is in UTC."""
    try:
        return _iso(text) or _epoch(text) or _in_words(text)
    except ValueError:
        return None


def _iso(text: str) -> tuple[float, float] | None:
    if not (found := _ISO(text)):
        return None
    day, minutes, seconds, fraction, zone = found.groups("")
    moment = datetime.fromisoformat(f"{day}T{minutes or '00'}{seconds}{zone or 'Z'}").timestamp()
    return moment, 10.0 ** -len(fraction) if seconds else _MINUTE if minutes else _DAY


def _epoch(text: str) -> tuple[float, float] | None:
    """Parse a Unix time, whose number of digits tells whether it is in seconds, milli-, micro- or nanoseconds."""
    if not (found := _EPOCH(text)):
        return None
    whole, fraction = found.groups("")
    places = (len(whole) - 9) // 3 * 3
    return float(f"{text}e-{places}"), 10.0 ** -(places + len(fraction))


def _in_words(text: str) -> tuple[float, float] | None:
    if not re.fullmatch(_IN_WORDS, text):
        return None
    from email.utils import parsedate_to_datetime

    moment = parsedate_to_datetime(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), 1.0 if text.count(":") == 2 else _MINUTE
