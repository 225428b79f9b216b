"""Warnings about values that the file's syntax reads differently from what their author probably meant."""

import re
from collections.abc import Iterator
from typing import Any

from bintest.spec.source import KeyPath, SourceFile, Where
from bintest.text.patterns import fuzzy_warning
from bintest.text.scalars import IS, Bare, read_plain
from bintest.text.variables import fill, names_in

_NO = ("no", "n", "off", "never", "false", "0")
# For each escape of double quotes that a regex has too: the character that it gives.
_ESCAPES = {r"\b": "\b", r"\P{": "\u2029{", r"\N{": "\x85{"}
# A ' #' after the value of one of these keys is surely a comment.
_NEVER_CUT = frozenset(
    {"driver", "isolation", "timeout", "format", "match", "os", "on_error", "on_unavailable", "exit", "signal", "do"}
    | {"clock", "jobs", "description"}
)
_ALWAYS_TEXT = ("stdout", "stderr", "screen", "contains", "not_contains", "equals")
_CAPTURES = (["capture", "stdout"], ["capture", "stderr"])
# Below these, the keys are the user's own.
_FREE_FORM = frozenset(
    {"env", "vars", "cases", "matrix", "rows", "params", "json", "json_contains", "json_path", "defaults", "fixtures"}
)


def lint_syntax(tree: Any, source: SourceFile) -> Iterator[tuple[Where, str]]:
    for path, text in _texts(tree, ()):
        where, keys = Where(source, path), [key for key in path if isinstance(key, str)]
        if not keys or keys[0].startswith("x-"):
            continue
        if any(key in _FREE_FORM for key in keys[:-1]) and keys[-2:] != [IS, "regex"]:
            continue
        if keys[-1] in ("skip", "xfail") and text.lower() in _NO and not (type(text) is Bare and text.value is False):
            yield where, f"'{text}' is taken as the reason, so '{keys[-1]}' is on; write false, or give a real reason"
        if keys[-1] in ("regex", "not_regex", "log") or keys[-3::2] in _CAPTURES or keys[-2:] == ["dialog", "expect"]:
            if warning := fuzzy_warning(fill(text, dict.fromkeys(names_in(text), "x"))):
                yield where, warning
            for escape in (escape for escape, made in _ESCAPES.items() if made in text):
                code = f"\\u{ord(_ESCAPES[escape][0]):04x}"
                yield (
                    where,
                    f"in double quotes {escape[:2]} became a control character; "
                    f"use single quotes, and in them {code} if that character is meant",
                )
    if source.syntax == "yaml":
        yield from _cut_values(source)


def _texts(tree: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(tree, str):
        yield path, tree
    elif isinstance(tree, dict | list):
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _texts(value, (*path, key))


def _cut_values(source: SourceFile) -> Iterator[tuple[Where, str]]:
    """Warn of values cut short, as `issue #12` is. A comment has a space after its #, and mostly two before."""
    from bintest.spec.positions import plain_scalars

    for path, value, end in plain_scalars(source.text) if re.search(r"\S #\S", source.text) else ():
        rest = re.compile(r" #\S.*").match(source.text, end)
        is_text = type(read_plain(value)) is str or path[-1] in _ALWAYS_TEXT
        if rest and is_text and path[-1] not in _NEVER_CUT:
            advice = "quote the value, or put a space after the # if it is a comment"
            yield (
                Where(source, path),
                f"YAML takes ' #' for the start of a comment, so this value ends there; {advice}",
            )
