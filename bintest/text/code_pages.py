"""Deciding whether bytes that are not UTF-8 have only one sensible reading.

Statistical detectors always answer, and on a short file they are often wrong. Here Windows-1252 is accepted
only if every character beyond ASCII stands where a Western language puts it. Czech, Polish, Turkish or
Russian text in its own code page breaks these rules, and gets a message.
"""

import re

from bintest.errors import InputError

_CONSONANT = "[bcdfghjklmnpqrstvwxzç]"
_IN_ITS_PLACE = "|".join(
    (
        "[àáâäåçéëíîóôöúüß€§©®°±µ·–—‘’‚“”„…•™«»×÷\xa0]",
        "ã(?=[oe])|õ(?=e)|(?<=[aeiouáéíóú])ñ(?=[aeiouáéíóú])|(?<=[aeo])ï(?=[a-z])|œ(?=[ui])",
        rf"(?<![aeo])è(?={_CONSONANT}{{1,2}}u?e|s\b)|(?<=ff)è\b|\bè\b|(?<=[sd])ì\b|(?<=[rbicul])ò\b",
        r"ê(?=[tmnvpl]e|che|t\b|s\b|nc)|(?<=oc)ê|(?<=[oi])ù\b|(?<=o)û|û(?=[rl])",
        rf"æ(?={_CONSONANT})|(?<![aeiouáéí])ø(?={_CONSONANT}|y|\b)",
        r"(?<![^\W\d])[£¥¼½¾](?![^\W\d])|(?<=[m\d])[²³](?!\w)|(?<!\w)[¿¡]|(?<=[\dn.])[ªº](?![^\W\d])",
    )
)
_OTHER_SCRIPT = r"[À-ÖØ-öø-ÿ]{3}|[a-z][À-ÖØ-Þ]"


def only_code_page(data: bytes, first_bad_byte: int) -> str:
    if _reads_as_western(data):
        return "cp1252"
    line_start = data.rfind(b"\n", 0, first_bad_byte) + 1
    before = re.split(rb"[^A-Za-z]", data[max(line_start, first_bad_byte - 12) : first_bad_byte])[-1]
    word = before + re.split(rb"[\s,;]", data[first_bad_byte : first_bad_byte + 12])[0]
    readings = ", ".join(f"'{word.decode(page, 'replace')}' in {page}" for page in ("cp1252", "cp1250", "cp1251"))
    raise InputError(
        f"the file is not UTF-8 (byte 0x{data[first_bad_byte]:02X}) and its encoding is ambiguous: "
        f"this reads {readings}; save the file as UTF-8",
        data.count(b"\n", 0, first_bad_byte) + 1,
        first_bad_byte - line_start + 1,
    )


def _reads_as_western(data: bytes) -> bool:
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data):
        return False  # damaged UTF-8, or two encodings in one file
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return False
    return not re.search(_OTHER_SCRIPT, text) and re.sub(_IN_ITS_PLACE, "", text.lower()).isascii()
