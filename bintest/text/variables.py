"""Replacing ${NAME}. A replaced value is never scanned again."""

import itertools
import re
from collections.abc import Callable, Mapping

from bintest.errors import RunError
from bintest.text.display import suggestion

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_REFERENCE = rf"\$\$\{{|\$\{{({_NAME})(?::-((?:[^{{}}]|\{{[^{{}}]*\}})*))?\}}"
_PLAIN_REFERENCE = rf"\$\$\{{|\$\{{({_NAME})\}}"
_UNSET_BUILT_INS = {
    "BINARY": "; it is the path of 'binary', which neither this spec nor its suite sets",
    "INPUTS": "; there is no inputs/ folder at or above the spec",
}


def expand(
    text: str,
    lookup: Callable[[str], str | None],
    known: Mapping[str, object] | None = None,
    reasons: Mapping[str, str] | None = None,
) -> str:
    """Expand a command or a path, where each name needs a value or a default. `reasons` say why some have none."""
    if "${" not in text:
        return text

    def value_of(reference: re.Match[str]) -> str:
        name, default = reference.groups()
        if name is None:
            return "${"
        value = lookup(name)
        if default is not None and not value:
            return expand(default, lookup, known, reasons)
        if value is None and reasons and name in reasons:
            raise RunError(reasons[name])
        if value is None:
            hint = (
                _UNSET_BUILT_INS.get(name)
                or suggestion(name, known or ())
                or f"; define it, or write ${{{name}:-default}}"
            )
            raise RunError(f"unknown variable ${{{name}}}{hint}")
        return value

    return re.sub(_REFERENCE, value_of, text)


def fill(text: str, values: Mapping[str, str], escape: Callable[[str], str] = str) -> str:
    """Replace the named values in data or an expectation. Any other ${...} stays."""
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


def names_used(text: str) -> list[str]:
    """Return the names that a text refers to. Unlike `names_in`, include those that have a default."""
    return [name for name, _ in re.findall(_REFERENCE, text) if name] if "${" in text else []


def unbraced_names(text: str) -> list[str]:
    """Return the names that are written as $NAME, which a shell replaces and bintest does not."""
    return re.findall(r"(?<!\$)\$([A-Za-z_]\w*)", text)


def split_at_references(text: str) -> list[str]:
    """Split a text into plain text and references by turns, with plain text first."""
    edges = [0, *(edge for found in re.finditer(_REFERENCE, text) for edge in found.span()), len(text)]
    return [text[start:end] for start, end in itertools.pairwise(edges)]


def sole_name(text: str) -> str | None:
    """Return the name, if the text is exactly ${name}."""
    if text.startswith("${") and text.endswith("}") and text[2:-1].isidentifier():
        return text[2:-1]
    return None


def unfill(text: str, values: Mapping[str, str]) -> str:
    """Put names in place of these values, so that `fill` gives the text again."""
    names = {value: name for name, value in values.items() if value}
    choices = [whole_word(value) for value in sorted(names, key=len, reverse=True)]

    def name_for(found: re.Match[str]) -> str:
        if found[0] == "${":
            return "$${"
        # After a dollar sign, ${name} would read as the escape.
        return found[0] if text.endswith("$", 0, found.start()) else f"${{{names[found[0]]}}}"

    return re.sub("|".join([r"\$\{", *choices]), name_for, text)


def whole_word(value: str) -> str:
    """Return a pattern for a value that does not match in the middle of a longer word or number."""
    before = r"(?<![A-Za-z0-9])" if value[0].isalnum() else ""
    after = r"(?![A-Za-z0-9])" if value[-1].isalnum() else ""
    return before + re.escape(value) + after
