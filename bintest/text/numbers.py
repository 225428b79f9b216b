"""Numbers compared exactly, by their digits."""

import decimal
import re
from collections.abc import Sequence

_EXACT = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]*)(\.[0-9]+)?").fullmatch
_ANY = re.compile(r"(?i)[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,9})?|\.?(nan|inf)(?:inity)?)").fullmatch


def number_key(text: str) -> str | None:
    """Return one spelling for all that mean the same number, or None if the text is no number."""
    if plain := _PLAIN(text):
        key = text.rstrip("0").rstrip(".") if plain[1] else text
        return "0" if key == "-0" else key
    found = _ANY(text)
    if found is None:
        return None
    if found[1]:
        return "NaN" if found[1].lower() == "nan" else "-Infinity" if text[0] == "-" else "Infinity"
    number = decimal.Decimal(text).normalize(_EXACT)
    if not number:
        return "0"
    return format(number, "f") if abs(number.adjusted()) < 1000 else str(number)


def plain_number_keys(texts: Sequence[str | None]) -> Sequence[str | None] | None:
    """Return the `number_key` of each text, or None unless all are spelled plainly."""
    lines = "\n".join(filter(None, texts))
    is_plain = re.fullmatch(r"(?:(?:0|-?[1-9][0-9]*+|-0(?=\.0*+[1-9]))(?:\.[0-9]++)?+\n)*+", lines + "\n")
    if not is_plain or "" in texts or lines.count("\n") + 1 != len(texts) - texts.count(None):
        return None
    return [text.rstrip("0").rstrip(".") if text and "." in text else text for text in texts] if "." in lines else texts


def finite(key: str) -> decimal.Decimal | None:
    """Convert a number key to a Decimal, or return None unless it is a plain, finite number."""
    return decimal.Decimal(key) if _PLAIN(key) else None


def around(number: decimal.Decimal, distance: decimal.Decimal) -> tuple[decimal.Decimal, decimal.Decimal]:
    return _EXACT.subtract(number, distance), _EXACT.add(number, distance)
