"""Whether a time lies within the test, for `$is: recent`."""

from bintest.checks.context import MatchContext
from bintest.text.display import counted
from bintest.text.times import parse_time

# Clocks differ a little, and a time may be rounded.
_LEEWAY = 1
_YEAR = 365 * 86400
_UNITS = ((86400, "day"), (3600, "hour"), (60, "minute"))


def is_recent(text: str, context: MatchContext) -> bool:
    if not (read := parse_time(text)):
        return False
    (moment, precision), clock = read, context.clock
    if context.began - max(_LEEWAY, precision) <= moment <= context.now + _LEEWAY:
        return True
    # A clock often stands at midnight, and the day before is not recent then.
    return clock is not None and (abs(moment - clock) <= _LEEWAY or 0 < clock - moment < precision)


def why_not_recent(text: str, context: MatchContext) -> str:
    if not (read := parse_time(text)):
        return "it cannot be read as a time"
    moment, clock = read[0], context.clock
    if clock is not None:
        return f"it is {_roughly(abs(moment - clock))} {'before' if moment < clock else 'after'} the clock"
    if moment < context.began:
        return f"it is {_roughly(context.began - moment)} before the test began"
    return f"it is {_roughly(moment - context.now)} in the future"


def _roughly(seconds: float) -> str:
    if seconds > _YEAR:
        return "more than a year"
    size, unit = next((each for each in _UNITS if round(seconds) >= each[0]), (1, "second"))
    return counted(round(seconds / size), unit)
