"""Splitting a command line into words as a shell would, without running one."""

import os
import re
from collections.abc import Iterable, Sequence

from bintest.errors import InputError

SHELLS = ("sh", "bash", "dash", "zsh")
_SPECIAL = frozenset("'\"\\|&;<>`(\n\t{")
_PIECE = r"""(?sx)
      (?P<space>[ \t]+|\\\n)
    | '(?P<single>[^']*)'
    | "(?P<double>(?:[^"\\]|\\.)*)"
    | \\(?P<escaped>.)
    | (?P<operator>&&|\|\||>>|\$\(|[|&;<>`\n])
    | (?P<plain>\$\{\w+:-[^{}'"]*\}|[^ \t\n'"\\|&;<>`$]+|\$)
    | (?P<unclosed>.)
"""


def split_words(line: str) -> list[str]:
    """Split a command line. Unlike shlex, this keeps ${NAME:-a b} whole and tells a quoted operator from a bare one."""
    if _SPECIAL.isdisjoint(line):
        return [word for word in line.split(" ") if word]
    words: list[str] = []
    in_word = False
    for piece in re.finditer(_PIECE, line.lstrip("\n").rstrip("\n")):
        kind = piece.lastgroup or ""
        text = piece[kind]
        if kind == "operator":
            shown = "a line break" if text == "\n" else f"'{text}'"
            raise InputError(f"{shown} needs a shell, and none runs here; write {{cmd: ..., shell: true}}, or quote it")
        if kind == "unclosed":
            raise InputError("the command ends in a backslash" if text == "\\" else f"a {text} is not closed")
        if kind == "space":
            in_word = in_word and text == "\\\n"
            continue
        if kind == "double":
            text = re.sub(r'\\(?:\n|([$`"\\]))', lambda escape: escape[1] or "", text)
        if in_word:
            words[-1] += text
        else:
            words.append(text)
        in_word = True
    return words


def unquoted_parts(line: str) -> list[tuple[str, str]]:
    """Return, for each word that `split_words` finds, its text outside all quotes and its text outside single ones."""
    parts = [("", "")]
    for piece in re.finditer(_PIECE, line):
        bare, unsingle = parts[-1]
        if piece["space"]:
            parts += [("", "")] if bare and piece["space"] != "\\\n" else []
        else:
            # A space stands for what is quoted, since no unquoted text has one.
            double = re.sub(r"\\.", " ", piece["double"] or " ")
            parts[-1] = (bare + (piece["plain"] or " "), unsingle + (piece["plain"] or double))
    return parts


def join_words(words: Iterable[str]) -> str:
    """Return a line that a shell, or `split_words`, reads as these words."""
    return " ".join(map(_quote, words))


def _quote(word: str) -> str:
    if re.fullmatch(r"(?:[\w@%+=:,./-]|\$\{\w+\})+", word):
        return word
    if "'" in word and not re.search(r'["$`\\!]', word):
        return f'"{word}"'
    return "'" + word.replace("'", "'\\''") + "'"


def script_index(words: Sequence[str]) -> int | None:
    """Find the word that is a shell's script, as in `sh -c SCRIPT` or `env A=1 bash -o pipefail -ec SCRIPT`."""
    for start, word in enumerate(words):
        if os.path.basename(word) not in SHELLS:
            continue
        takes_script = False
        index = start + 1
        while index < len(words) and words[index].startswith(("-", "+")):
            option = words[index]
            is_short = not option.startswith("--")
            takes_script |= is_short and "c" in option
            index += 2 if is_short and option[-1] in "oO" else 1
        if takes_script and index < len(words):
            return index
    return None
