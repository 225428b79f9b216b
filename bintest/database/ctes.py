"""Turning a query into one that selects one of its common table expressions."""

from sqlglot import Token, TokenType, tokenize
from sqlglot.errors import SqlglotError

from bintest.database.dialect import Dialect
from bintest.errors import RunError
from bintest.text.display import listed, suggestion


def select_cte(text: str, name: str, dialect: Dialect) -> str:
    """Only sqlglot's tokens are used, and the text is cut. Generating it anew could change its meaning."""
    try:
        tokens = tokenize(text, read=dialect.sqlglot_name)
    except SqlglotError as error:
        raise RunError(f"cannot read the query to find '{name}': {error}") from None
    start, definitions, end = _definitions(tokens)
    names = [token.text for token in definitions]
    exact = [token for token in definitions if token.text == name]
    found = exact or [token for token in definitions if token.text.lower() == name.lower()]
    if not found:
        hint = suggestion(name, names) or (f"; it has {listed(names)}" if names else "; it has no WITH clause")
        raise RunError(f"the query has no common table expression '{name}'{hint}")
    return f"{text[start:end]} SELECT * FROM {text[found[0].start : found[0].end + 1]}"


def _definitions(tokens: list[Token]) -> tuple[int, list[Token], int]:
    """Where the outermost WITH clause starts, the names that it defines, and where it ends."""
    level: list[Token] = []
    depth = 0
    while tokens and tokens[0].token_type == TokenType.L_PAREN:
        tokens = tokens[1:]
    for token in tokens:
        depth -= token.token_type == TokenType.R_PAREN
        if depth == 0:
            level.append(token)
        depth += token.token_type == TokenType.L_PAREN
    kinds = [token.token_type for token in level]
    if TokenType.WITH not in kinds:
        return 0, [], 0
    first = kinds.index(TokenType.WITH)
    index = first + 1 + (kinds[first + 1 : first + 2] == [TokenType.RECURSIVE])
    names = []
    while TokenType.ALIAS in kinds[index:] and TokenType.R_PAREN in kinds[kinds.index(TokenType.ALIAS, index) :]:
        names.append(level[index])
        index = kinds.index(TokenType.R_PAREN, kinds.index(TokenType.ALIAS, index)) + 1
        if index < len(level) and level[index].text.upper() in ("SEARCH", "CYCLE"):
            index = _after_recursion_options(level, index)
        if kinds[index : index + 1] != [TokenType.COMMA]:
            return level[first].start, names, level[index - 1].end + 1
        index += 1
    return 0, [], 0


def _after_recursion_options(level: list[Token], index: int) -> int:
    """SEARCH ... SET column, and CYCLE ... USING column."""
    words = [token.text.upper() for token in level]
    for opening, closing in (("SEARCH", "SET"), ("CYCLE", "USING")):
        if words[index : index + 1] == [opening] and closing in words[index:-1]:
            index = words.index(closing, index) + 2
    return index
