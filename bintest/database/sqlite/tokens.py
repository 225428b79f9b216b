"""The words of a stored CREATE statement, spelled one way however they were typed."""

import re
from collections.abc import Iterator, Sequence

_KEYWORDS = frozenset(
    """
    abort action add after all alter always analyze and as asc attach autoincrement before begin between by cascade case
    cast check collate column commit conflict constraint create cross current current_date current_time
    current_timestamp database default deferrable deferred delete desc detach distinct do drop each else end escape
    except exclude exclusive exists explain fail false filter first following for foreign from full generated glob group
    groups having if ignore immediate in index indexed initially inner insert instead intersect into is isnull join key
    last left like limit match materialized natural no not nothing notnull null nulls of offset on or order others outer
    over partition plan pragma preceding primary query raise range recursive references regexp reindex release rename
    replace restrict returning right rollback row rows savepoint select set stored table temp temporary then ties to
    transaction trigger true unbounded union unique update using vacuum values view virtual when where window with
    without
    """.split()  # noqa: SIM905
)
_WORD = r"[A-Za-z_\x80-\U0010ffff][\w$\x80-\U0010ffff]*"
_TOKEN = rf"""(?sx) [ \t\n\r\f]+ | --[^\n]* | /\*.*?(?:\*/|\Z) | (
    [xX]?'(?:[^']|'')*' | "(?:[^"]|"")*" | `(?:[^`]|``)*` | \[[^\]]*\]
    | (?:\d[\w.]*|\.\d\w*)(?:(?<=[eE])[+-]\d+)? | {_WORD} | ->>? | [<>=!]= | <[<>] | >> | \|\| | . )"""


def tokens_in(sql: str) -> list[str]:
    """Split SQL into tokens, without its comments."""
    return list(filter(None, re.findall(_TOKEN, sql)))


def name_of(token: str) -> str:
    """Unquote a name, for which SQLite takes any of its quotes."""
    if token[0] == "[":
        return token[1:-1]
    return token[1:-1].replace(token[0] * 2, token[0]) if token[0] in "\"'`" else token


def is_keyword(token: str) -> bool:
    return token.lower() in _KEYWORDS


def spelled(tokens: Sequence[str]) -> str:
    """Join tokens, with keywords in lower case, names quoted only at need, and spaces as a person would put them."""
    pieces, previous, is_sign = [], "", False
    for token in tokens:
        token = _spelling(token, previous)
        is_call = token == "(" and _is_value(previous)
        is_tight = is_sign or is_call or previous in ("", "(", ".") or token in (")", ",", ".", ";")
        # Two minus signs in a row would start a comment.
        pieces.append(token if is_tight and previous + token != "--" else f" {token}")
        is_sign = token in ("-", "+") and not _is_value(previous) and previous != ")"
        previous = token
    return "".join(pieces)


def items_of(tokens: Sequence[str]) -> Iterator[Sequence[str]]:
    """Split at the commas that are outside parentheses."""
    depth = start = 0
    for index, token in enumerate(tokens):
        depth += (token == "(") - (token == ")")
        if token == "," and not depth:
            yield tokens[start:index]
            start = index + 1
    yield tokens[start:]


def group_end(tokens: Sequence[str], start: int) -> int:
    """Return the index after the parenthesis that closes the one at `start`."""
    depth = 0
    for index in range(start, len(tokens)):
        depth += (tokens[index] == "(") - (tokens[index] == ")")
        if not depth:
            return index + 1
    return len(tokens)


def _spelling(token: str, previous: str) -> str:
    if token[0] in '"`[':
        name = name_of(token)
        token = name if re.fullmatch(_WORD, name) and not is_keyword(name) else '"' + name.replace('"', '""') + '"'
    return token.lower() if is_keyword(token) or previous == "collate" else token


def _is_value(token: str) -> bool:
    return bool(re.match(r"""[\w'"\x80-\U0010ffff]|\.\d""", token)) and not is_keyword(token)
