"""The files that a statement names. DuckDB runs within bintest, and would look for them in bintest's own folder."""

import re
from collections.abc import Callable, Iterator, Sequence

from bintest.database.dialect import Dialect
from bintest.database.duckdb.names import QUOTED_NAME, STRING, quote_text, unquoted
from bintest.database.sql_text import tokens_of
from bintest.errors import RunError

_READER = r"read_\w+|parquet_\w+|sniff_csv|glob|\w+_scan|st_read"
_FILE_SETTING = r"profil(?:e|ing)_output|log_query_path|temp_directory"
_MAY_NAME_A_FILE = re.compile(
    rf"(?i)\b(?:copy|attach|export|import\w*|{_READER}|{_FILE_SETTING})\b|\b(?:from|join)\s*'"
).search
_ESCAPED = r"[eE]'(?:\\.|''|[^\\'])*+'"
_TOKEN = (
    rf"{STRING}|{QUOTED_NAME}|{_ESCAPED}|(?P<dollars>\$\w*\$)(?P<between>.*?)(?P=dollars)|:\w+|\w[\w.]*|[][(),=]|\|\|"
)
_DATA_FILE = r"(?is).*\.(?:[ct]sv|parquet|json|jsonl|ndjson|xlsx|duckdb|db)(?:\.gz|\.zst)?"
# In these, FROM comes before a value.
_TAKE_FROM = ("extract", "trim", "substring", "overlay")
# What it holds is stored, and is read later from wherever the sandbox then is.
_DEFINITION = r"create (?:or replace )?(?:temp(?:orary)? )?(?:recursive )?(?:view|macro|function) "
_IS_NO_FILE = r"(?s)|:memory:.*|(?!file:)\w+://.*"
# ATTACH may name an extension before a colon, and a server by its keywords.
_A_SERVER = r"(?s)(?:md|motherduck):.*|(?:\w+:)?(?:\w+=.*|\w+://.*)?"


def with_paths(statement: str, dialect: Dialect, resolve: Callable[[str], str]) -> str:
    if not _MAY_NAME_A_FILE(statement):
        return statement
    tokens = list(tokens_of(statement, 0, dialect, _TOKEN))
    words = [token[0].lower() for token in tokens]
    for place in sorted({*_targets(words), *_sources(words)}, reverse=True):
        token = tokens[place]
        path = token["between"] if token["dollars"] else unquoted(token[0])
        may_be_remote = words[0] == "attach" or (place > 1 and words[place - 2].endswith("_scan"))
        is_remote = may_be_remote and re.fullmatch(_A_SERVER, path)
        if not (is_remote or re.fullmatch(_IS_NO_FILE, path) or token[0].startswith(":")):
            prefix = re.match(r"file:(?://)?|" + r"\w+:|" * may_be_remote, path)[0]  # type: ignore[index]
            resolved = quote_text(prefix + resolve(path[len(prefix) :]))
            statement = statement[: token.start()] + resolved + statement[token.end() :]
    return statement


def paths_in(statement: str, dialect: Dialect) -> list[str]:
    paths: list[str] = []

    def noted(path: str) -> str:
        paths.append(path)
        return path

    with_paths(statement, dialect, noted)
    return paths


def files_read_by(view: str, dialect: Dialect) -> list[str]:
    """List the files in a view's query as DuckDB prints it, where a file after FROM is in double quotes."""
    return paths_in(
        re.sub(rf"(?<=FROM |JOIN ){QUOTED_NAME}", lambda name: quote_text(unquoted(name[0])), view), dialect
    )


def _targets(words: Sequence[str]) -> Iterator[int]:
    """Yield the index of the file in a COPY, ATTACH or the like, which may write to it."""
    start = words.index("as") + 1 if list(words[:3:2]) == ["prepare", "as"] else 0
    while words[start : start + 1] in (["explain"], ["analyze"]):
        start += 1
    verb, rest = "".join(words[start : start + 1]), range(start + 1, len(words))
    place = None
    if verb == "copy" and list(words[start + 1 : start + 3]) != ["from", "database"]:
        depth = 0
        for index in rest:
            depth += (words[index] == "(") - (words[index] == ")")
            if not depth and words[index] in ("to", "from"):
                place = index + 1
                break
    elif verb == "attach":
        place = next((i for i in rest if words[i] not in ("or", "replace", "if", "not", "exists", "database")), None)
    elif verb in ("export", "import") or (verb in ("set", "pragma") and _sets_a_file(words)):
        place = next((i for i in rest if words[i][-1] in "'$"), None)
    if place is None or place >= len(words) or words[place] in ("stdin", "stdout"):
        return
    if list(words[place : place + 3 : 2]) == ["(", ")"]:
        place += 1
    elif words[place].startswith(("(", "e'")) or list(words[place + 1 : place + 2]) == ["||"]:
        if verb == "copy" and words[place - 1] == "from":
            return
        raise RunError(f"bintest cannot tell which file this {verb.upper()} means; write one string or a :parameter")
    yield place


def _sets_a_file(words: Sequence[str]) -> bool:
    return any(re.fullmatch(f"{_FILE_SETTING}|import_database", unquoted(word)) for word in words[1:3])


def _sources(words: Sequence[str]) -> Iterator[int]:
    """Yield the indexes of the files that a query reads. DuckDB's file_search_path still finds any that is missed."""
    if re.match(_DEFINITION, " ".join(words[:7])):
        return
    # For each open bracket, the word before it. A list of files is a "files".
    openers: list[str] = []
    padded = ["", "", "", *words, ""]
    for index, word in enumerate(words):
        third, second, before, _, after = padded[index : index + 5]
        opener = openers[-1] if openers else ""
        is_first_argument = before == "(" and re.fullmatch(_READER, opener)
        if word in ("(", "["):
            openers.append("files" if word == "[" and is_first_argument else before)
        elif word in (")", "]"):
            del openers[-1:]
        elif word[0] != "'":
            continue
        elif is_first_argument or (opener == "files" and before in "[,"):
            yield from [index] * (after in (",", ")", "]"))
        elif before in ("from", "join") and opener not in _TAKE_FROM and re.fullmatch(_DATA_FILE, unquoted(word)):
            yield from [index] * (not (second == "distinct" and third in ("is", "not")))
