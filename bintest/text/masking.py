"""Keeping passwords and secrets out of everything that bintest shows or stores."""

import functools
import json
import re

from bintest.text.decoding import to_bytes
from bintest.text.display import quoted, visible

MASK = "****"
# In a snapshot, so that a program which prints the password cannot pass for one that masks it.
STORED_PASSWORD = "${PASSWORD}"
# Fewer hex digits than this would be found in numbers and hashes by chance.
_MIN_HEX_DIGITS = 8
# The user part ends at the last @ of the word, since people paste passwords with @ and / unescaped.
_URL_PASSWORD = r"""(\b[a-z][a-z0-9+.-]{0,30}://[^\s:/"']{0,200}:)(?!\d+[/?][^\s"']*=)([^\s"]{1,300})(@)"""
# Not for the web's URLs: in `curl http://host:80 -d @file`, what lies before the @ is no password.
_LOOSE_URL_PASSWORD = r"(\b(?!(?:http|ws)s?:)[a-z][a-z0-9+]{0,30}://[^\s:/]*:)(?!\d+/)([^@]{1,300})(@)"
_PASSWORD_OPTION = r"""([?&](?:ssl)?password=|(?<![\w?&-])password ?= ?)('(?:[^'\\]|\\.)*'|[^\s&"']+)()"""


def passwords_in(url: str) -> list[str]:
    """Return the passwords of a connection string, as written and as a driver would read or quote them."""
    from urllib.parse import unquote

    found = [match[2].strip("'") for match in re.finditer(_PASSWORD_OPTION, url)]
    user_part = re.match(r"(?s)[\w+.-]+://[^:/]*:(?!\d+[/?].*=)(.+)@", re.sub(_PASSWORD_OPTION, "", url))
    if user_part:
        # libpq cuts an unescaped password at @ or /, and quotes the pieces as a host or a port.
        pieces = re.split("[@/:?]", user_part[1])
        found += [user_part[1], user_part[1].partition("@")[2], *(p for p in pieces if len(p) > 2)]
    return [spelling for password in found if password for spelling in (password, unquote(password))]


def mask_urls(text: str, mask: str = MASK) -> str:
    """Mask passwords by their place, for text that is shown before any URL has been resolved."""
    masked = functools.partial(_mask_group, mask=mask)
    if "://" in text:
        text = re.sub(_URL_PASSWORD, masked, text)
    if "password" in text and ("://" in text or "host" in text):
        text = re.sub(_PASSWORD_OPTION, masked, text)
    return text


def mask_source_line(line: str) -> str:
    """Mask the passwords in a spec's line. A URL there is one value, so even one with a space or a quote is found."""
    return mask_urls(re.sub(_LOOSE_URL_PASSWORD, _mask_group, mask_urls(line)))


def _mask_group(found: re.Match[str], mask: str = MASK) -> str:
    is_reference = found[2].startswith("${") and found[2].endswith("}") and ":-" not in found[2]
    return found[0] if is_reference or set(found[2]) == {"*"} else found[1] + mask + found[3]


def _in_hex(text: str) -> tuple[str, ...]:
    """Spell a text as the bytes of a blob are shown. A few digits count only at the start of one."""
    digits = to_bytes(text).hex()
    return (digits, digits.upper()) if len(digits) >= _MIN_HEX_DIGITS else (f"\\x{digits}",)


class Masker:
    """Known values to hide. Text is masked before it is cut, so that no part of one is left."""

    def __init__(self, outer: "Masker | None" = None) -> None:
        # Each with whether it is a secret itself, and not just a spelling of one.
        self._values: dict[str, bool] = dict(outer._values) if outer else {}

    def add(self, secret: str) -> None:
        if not secret.strip() or secret in self._values:
            return
        spellings = [
            secret,
            secret.strip(),
            visible(secret),
            quoted(secret, len(secret))[1:-1],
            json.dumps(secret)[1:-1],
            json.dumps(secret, ensure_ascii=False)[1:-1],
            secret.replace("'", "'\\''"),
            secret.replace('"', '""'),
            re.escape(secret),
            re.sub("//+", "/", secret),
            *(line for line in secret.splitlines() if len(line.strip()) >= 8),
        ]
        in_hex = [each for spelling in set(spellings) for each in _in_hex(spelling)]
        self._values.update({**dict.fromkeys((*in_hex, *spellings), False), secret: True})

    def known(self) -> list[str]:
        return [value for value, is_original in self._values.copy().items() if is_original]

    def add_spelling(self, text: str) -> None:
        self._values.setdefault(text, False)

    def _longest_first(self) -> list[str]:
        return sorted(self._values.copy(), key=len, reverse=True)

    def text(self, text: str) -> str:
        for value in self._longest_first():
            text = text.replace(value, MASK)
        return text

    def hex_masked(self, data: bytes) -> bytes:
        """Mask only the values that are spelled in hex."""
        for value in self._longest_first():
            if re.fullmatch(r"(?:\\x)?[0-9A-Fa-f]+", value) and not self._values[value]:
                data = data.replace(value.encode(), MASK.encode())
        return data

    def data(self, data: bytes | bytearray) -> bytes | bytearray:
        for value in map(to_bytes, self._longest_first()):
            if value in data:
                data = data.replace(value, MASK.encode())
        return data
