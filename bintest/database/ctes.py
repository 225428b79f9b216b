"""Turning a query into one that selects one of its common table expressions."""

import re

from bintest.database.dialect import Dialect
from bintest.database.sql_text import all_tokens
from bintest.errors import InputError, RunError
from bintest.text.display import listed, suggestion

Token = re.Match[str]


def select_cte(text: str, name: str, dialect: Dialect) -> str:
    """Return a query for the rows of one CTE. The text is cut, since generating it anew could change its meaning."""
    try:
        start, definitions, end = _definitions(_outermost(list(all_tokens(text, dialect))))
    except InputError as error:
        raise RunError(f"cannot read the query to find '{name}': {error}") from None
    names = list(map(_unquoted, definitions))
    exact = [index for index, each in enumerate(names) if each == name]
    found = exact or [index for index, each in enumerate(names) if each.lower() == name.lower()]
    if not found:
        hint = suggestion(name, names) or (f"; it has {listed(names)}" if names else "; it has no WITH clause")
        raise RunError(f"the query has no common table expression '{name}'{hint}")
    return f"{text[start:end]} SELECT * FROM {definitions[found[0]]}"


def _unquoted(name: str) -> str:
    name = re.sub("^[Uu]&", "", name)
    return name[1:-1].replace(name[-1] * 2, name[-1]) if name[0] in "\"'`[" else name


def _outermost(tokens: list[Token]) -> list[Token]:
    """Drop the tokens within parentheses, other than those that the query starts with."""
    level: list[Token] = []
    depth = 0
    while tokens and tokens[0][0] == "(":
        tokens = tokens[1:]
    for token in tokens:
        depth -= token[0] == ")"
        if depth == 0:
            level.append(token)
        depth += token[0] == "("
    return level


def _definitions(tokens: list[Token]) -> tuple[int, list[str], int]:
    """Return where the WITH clause starts, the names that it defines as they are written, and where it ends."""
    words = [token[0].upper() for token in tokens]
    if "WITH" not in words:
        return 0, [], 0
    first = words.index("WITH")
    index = first + 1 + (words[first + 1 : first + 2] == ["RECURSIVE"])
    names = []
    while "AS" in words[index:] and ")" in words[words.index("AS", index) :]:
        names.append(tokens[index][0])
        index = words.index(")", words.index("AS", index)) + 1
        # SEARCH ... SET column, and CYCLE ... USING column.
        for opening, closing in (("SEARCH", "SET"), ("CYCLE", "USING")):
            if words[index : index + 1] == [opening] and closing in words[index:-1]:
                index = words.index(closing, index) + 2
        if words[index : index + 1] != [","]:
            return tokens[first].start(), names, tokens[index - 1].end()
        index += 1
    return 0, [], 0
