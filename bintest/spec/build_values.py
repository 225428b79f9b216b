"""Building the model's small values, and refusing what a schema cannot see is wrong.

The builders read trees that the schema has passed. Where it has not, the invalid values were removed, so that
one pass can report the remaining problems too: a removed list item is None.
"""

import signal
from collections.abc import Callable

from bintest.errors import InputError
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where
from bintest.text.display import suggestion
from bintest.text.patterns import check_pattern

_UNITS = (("ms", 0.001), ("s", 1), ("m", 60), ("h", 3600))
_A_YEAR = 365 * 24 * 3600.0


def as_tuple(value: str | list[str] | None) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(item for item in value or () if item is not None)


def build_duration(value: float | str, where: Where, diagnostics: Diagnostics) -> float:
    if isinstance(value, str):
        unit, factor = next((pair for pair in _UNITS if value.strip().endswith(pair[0])), ("", 1))
        value = float(value.strip().removesuffix(unit)) * factor
    if value <= 0:
        diagnostics.append((where, "a duration must be above zero"))
    return float(min(value, _A_YEAR))


def build_signal(value: int | str, where: Where, diagnostics: Diagnostics) -> int:
    if isinstance(value, int) or (value.isascii() and value.isdigit()):
        if 0 < int(value) < signal.NSIG:
            return int(value)
    elif found := signal.Signals.__members__.get("SIG" + value.upper().removeprefix("SIG")):
        return int(found)
    names = [name.removeprefix("SIG") for name in signal.Signals.__members__]
    diagnostics.append((where, f"unknown signal '{value}'{suggestion(str(value).removeprefix('SIG'), names)}"))
    return 0


def checked(text: str, check: Callable[[str], object], where: Where, diagnostics: Diagnostics) -> str:
    """Return `text`, and report the InputError that `check` raises on it, if any."""
    try:
        check(text)
    except InputError as error:
        diagnostics.append((where, str(error)))
    return text


def build_pattern(pattern: str, where: Where, diagnostics: Diagnostics) -> str:
    return checked(pattern, check_pattern, where, diagnostics)


def build_json_path(path: str, where: Where, diagnostics: Diagnostics) -> str:
    from bintest.text.json.paths import check_json_path

    return checked(path, check_json_path, where, diagnostics)
