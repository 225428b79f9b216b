"""Replacing ${NAME}. A replaced value is never scanned again."""

import re
from collections.abc import Callable, Mapping

from bintest.errors import RunError
from bintest.text.display import suggestion

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_REFERENCE = rf"\$\$\{{|\$\{{({_NAME})(?::-((?:[^{{}}]|\{{[^{{}}]*\}})*))?\}}"
_PLAIN_REFERENCE = rf"\$\$\{{|\$\{{({_NAME})\}}"


def expand(text: str, lookup: Callable[[str], str | None], known: Mapping[str, object] | None = None) -> str:
    """For commands and paths: every name must be known or have a default."""
    if "${" not in text:
        return text

    def value_of(reference: re.Match[str]) -> str:
        name, default = reference.groups()
        if name is None:
            return "${"
        value = lookup(name)
        if default is not None and not value:
            return expand(default, lookup, known)
        if value is None:
            hint = suggestion(name, known or ()) or f"; define it, or write ${{{name}:-default}}"
            raise RunError(f"unknown variable ${{{name}}}{hint}")
        return value

    return re.sub(_REFERENCE, value_of, text)


def fill(text: str, values: Mapping[str, str], escape: Callable[[str], str] = str) -> str:
    """For data and expectations: only named values are replaced, and any other ${...} stays."""
    if "${" not in text:
        return text

    def value_of(reference: re.Match[str]) -> str:
        name = reference[1]
        if name is None:
            return "${"
        return escape(values[name]) if name in values else reference[0]

    return re.sub(_PLAIN_REFERENCE, value_of, text)


def names_in(text: str) -> list[str]:
    return [name for name in re.findall(_PLAIN_REFERENCE, text) if name]


def sole_name(text: str) -> str | None:
    """The name, if the text is exactly ${name}."""
    if text.startswith("${") and text.endswith("}") and text[2:-1].isidentifier():
        return text[2:-1]
    return None


def unfill(text: str, values: Mapping[str, str]) -> str:
    """The inverse of `fill`: text that gives this text again, with names in place of these values."""
    names = {value: name for name, value in values.items() if value}
    choices = [_whole(value) for value in sorted(names, key=len, reverse=True)]

    def name_for(found: re.Match[str]) -> str:
        if found[0] == "${":
            return "$${"
        # After a dollar sign, ${name} would read as the escape.
        return found[0] if text.endswith("$", 0, found.start()) else f"${{{names[found[0]]}}}"

    return re.sub("|".join([r"\$\{", *choices]), name_for, text)


def _whole(value: str) -> str:
    """A pattern for a value that does not match in the middle of a longer word or number."""
    before = r"(?<![A-Za-z0-9])" if value[0].isalnum() else ""
    after = r"(?![A-Za-z0-9])" if value[-1].isalnum() else ""
    return before + re.escape(value) + after
