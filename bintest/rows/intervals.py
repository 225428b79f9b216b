"""Intervals as PostgreSQL counts them: months, days and seconds, which do not convert into each other."""

import re
from decimal import Decimal

# For each unit by its first letters: its place among months, days and seconds, and its size there.
_UNITS = {
    "millen": (0, "12000"),
    "cent": (0, "1200"),
    "dec": (0, "120"),
    "y": (0, "12"),
    "mon": (0, "1"),
    "w": (1, "7"),
    "d": (1, "1"),
    "h": (2, "3600"),
    **dict.fromkeys(("mil", "ms"), (2, "0.001")),
    "mic": (2, "0.000001"),
    "m": (2, "60"),
    "s": (2, "1"),
}
_PART = r"([-+]?)(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?|(\d+(?:\.\d+)?) ?([a-z]+)) ?"


def interval_key(text: str) -> str | None:
    text = text.strip().lower()
    if iso := re.fullmatch(r"p([\d.ymwd]*)(?:t([\d.hms]+))?", text):
        text = iso[1].replace("m", "mon") + (iso[2] or "")
    if not re.fullmatch(f"(?:{_PART})+", text):
        return None
    totals = [Decimal(0)] * 3
    for sign, hours, minutes, seconds, number, word in re.findall(_PART, text):
        unit = next((unit for start, unit in _UNITS.items() if word.startswith(start)), None)
        if hours:
            totals[2] += int(f"{sign}1") * (int(hours) * 3600 + int(minutes) * 60 + Decimal(seconds or 0))
        elif unit:
            totals[unit[0]] += Decimal(sign + number) * Decimal(unit[1])
        else:
            return None
    return " ".join(str(total.normalize()) for total in totals)
