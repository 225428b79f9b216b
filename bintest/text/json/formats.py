"""The values of JSON Schema's `format` that are checked. jsonschema's own depend on which packages are installed."""

import calendar
import ipaddress
import re
from collections.abc import Callable
from functools import partial

_HOUR, _MINUTE = "(?:[01][0-9]|2[0-3])", "[0-5][0-9]"
_TIME = rf"{_HOUR}:{_MINUTE}:(?:{_MINUTE}|60)(?:\.[0-9]+)?(?:[Zz]|[+-]{_HOUR}:{_MINUTE})"
_LABEL = "[A-Za-z0-9](?:[A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_ATOM = "[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]++"
_MAILBOX = rf'(?:{_ATOM}(?:\.{_ATOM})*+|"(?:[ !#-\[\]-~]|\\[ -~])*+")@(?:{_LABEL}(?:\.{_LABEL})*+|\[[!-Z^-~]+\])'
_URI = r"[A-Za-z][A-Za-z0-9+.-]*+:(?:[A-Za-z0-9._~:/?#\[\]@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})*+"


def _fits(pattern: str, text: str) -> bool:
    return re.fullmatch(pattern, text) is not None


def _is_date(text: str) -> bool:
    if not re.fullmatch("[0-9]{4}-(?:0[1-9]|1[0-2])-[0-9]{2}", text):
        return False
    year, month, day = map(int, text.split("-"))
    return 1 <= day <= calendar.monthrange(year, month)[1]


def _is_date_time(text: str) -> bool:
    return _is_date(text[:10]) and re.fullmatch(f"[Tt]{_TIME}", text[10:]) is not None


def _is_address(text: str, version: int) -> bool:
    try:
        return ipaddress.ip_address(text).version == version and "%" not in text
    except ValueError:
        return False


FORMATS: dict[str, Callable[[str], bool]] = {
    "date": _is_date,
    "date-time": _is_date_time,
    "email": partial(_fits, _MAILBOX),
    "hostname": partial(_fits, rf"(?!.{{254}}){_LABEL}(?:\.{_LABEL})*+"),
    "ipv4": lambda text: _is_address(text, 4),
    "ipv6": lambda text: _is_address(text, 6),
    "time": partial(_fits, _TIME),
    "uri": partial(_fits, _URI),
    "uuid": partial(_fits, "[0-9A-Fa-f]{8}(?:-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"),
}
