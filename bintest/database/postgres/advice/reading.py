"""Reading a statement just far enough to give advice in its own names. No verdict rests on this."""

import re
from collections.abc import Iterator

_WORD = r'(?:"_*"|[^\W\d][\w$]*)'
# What a pattern may have in braces.
_PARTS = {"{name}": rf"{_WORD}(?: ?\. ?{_WORD})*", "{()}": r"\(_*\)"}
_QUOTED = r"""(?sx)
      (?<![\w$])[eE]'(?:[^'\\]|\\.|'')*'
    | '(?:[^']|'')*'
    | "(?:[^"]|"")*"
    | (?<![\w$])(\$(?:[^\W\d]\w*)?\$).*?\1
"""
_NAME_LENGTH = 63


class Sql:
    """A statement on one line, or a part of one. Patterns see only what is outside its quotes and brackets."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self._outline = _outline(self.text)

    def match(self, pattern: str) -> dict[str, str] | None:
        """Match the start, in any case, and return each named group as it was written, or "" if it took no part."""
        for mark, part in _PARTS.items():
            pattern = pattern.replace(mark, part)
        found = re.match(pattern, self._outline, re.IGNORECASE)
        return None if found is None else {name: self.text[slice(*found.span(name))] for name in found.groupdict()}

    def starts(self, words: str) -> bool:
        return self.match(rf"(?:{words})\b") is not None

    def split(self, separator: str) -> "list[Sql]":
        cuts = [0, *(edge for each in re.finditer(separator, self._outline, re.IGNORECASE) for edge in each.span())]
        return [Sql(self.text[start:end]) for start, end in zip(cuts[::2], [*cuts[1::2], None], strict=True)]


def _outline(text: str) -> str:
    """Put an underscore for each character within quotes or brackets."""
    unquoted = re.sub(_QUOTED, lambda found: found[0][0] + "_" * (len(found[0]) - 2) + found[0][-1], text)
    return "".join(_outside_brackets(unquoted))


def _outside_brackets(text: str) -> Iterator[str]:
    depth = 0
    for char in text:
        depth -= char in ")]"
        yield "_" if depth > 0 else char
        depth += char in "(["


def bare(name: str) -> str:
    """Return a name of a statement as the catalog has it, without its schema."""
    last = Sql(name).split(r"\.")[-1].text
    return last[1:-1].replace('""', '"') if last.startswith('"') else last.lower()


def identifier(name: str) -> str:
    return name if re.fullmatch(r"[a-z_][a-z0-9_]*", name) else '"' + name.replace('"', '""') + '"'


def new_name(*names: str, suffix: str) -> str:
    """Make a name as PostgreSQL would, such as users_email_key."""
    stem = "_".join(map(bare, names)).encode(errors="replace")[: _NAME_LENGTH - len(suffix) - 1]
    return identifier(f"{stem.decode(errors='ignore')}_{suffix}")
