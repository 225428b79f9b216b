"""Where a command on a page ends: after its `> ` lines, and after any others that a shell would wait for."""

import re
from collections.abc import Sequence

_IN_DOUBLE_QUOTES = r'\\.?|\$\(\(.*?\)\)|\$\(|"'
_DELIMITER = r"""(?:'[^']*'|"[^"]*"|\\.|[^\s;&|<>()'"\\])+"""
_TOKEN = (
    rf"""\\.?|\$'(?:\\.|[^'\\])*'|\(\(.*?\)\)|<<<|<<(-?)\s*({_DELIMITER})|(?<![^\s;&|(])#.*"""
    r"""|&&|\|\|?|[;&()'"`]|[^\s\\;&|()'"`<$]+|\S"""
)
_CLOSERS = {"'": "'", '"': '"', "`": "`", "(": ")", "$(": ")"}
# These count only where a command starts.
_KEYWORDS = {"{": "}", "if": "fi", "case": "esac", "for": "done", "while": "done", "until": "done"}
_OPERATORS = ("&&", "||", "|")
_SEPARATORS = (*_OPERATORS, ";", "&", "(", "$(", ")")
_RESERVED = (*_KEYWORDS, *_KEYWORDS.values(), "!", "then", "elif", "else", "do")


def command_at(texts: Sequence[str], start: int) -> list[str]:
    """Return the lines of the command whose `$ ` is at `start`, without their prompts."""
    end = start + 1
    while end < len(texts) and _is_marked(texts[end]):
        end += 1
    marked = [text[2:] for text in texts[start:end]]
    shell = _ShellInput()
    for line in marked:
        shell.read(line)
    # A command that never ends gets none of the lines below it, since they may be its output.
    return marked if shell.is_complete else _until_complete(texts, start) or marked


def _until_complete(texts: Sequence[str], start: int) -> list[str] | None:
    shell, command = _ShellInput(), [texts[start][2:]]
    shell.read(command[0])
    for index in range(start + 1, len(texts)):
        text = texts[index]
        if shell.here_documents:
            if text == f"> {shell.here_documents[0][1]}":
                return None
        elif _is_marked(text):
            text = text[2:]
        elif shell.is_complete or text.startswith("$ "):
            break
        command.append(text)
        shell.read(text)
    return command if shell.is_complete else None


def _is_marked(text: str) -> bool:
    return text == ">" or text.startswith("> ")


class _ShellInput:
    """Follows as much of a shell's syntax as tells whether it would ask for another line."""

    def __init__(self) -> None:
        # For each that is open: whether tabs may stand before its delimiter, and the delimiter.
        self.here_documents: list[tuple[bool, str]] = []
        self._closers: list[str] = []
        self._last, self._starts_a_command = "", True

    @property
    def is_complete(self) -> bool:
        return not (self.here_documents or self._closers or self._last in ("\\", *_OPERATORS))

    def read(self, line: str) -> None:
        if self.here_documents:
            strips_tabs, delimiter = self.here_documents[0]
            if delimiter == (line.lstrip("\t") if strips_tabs else line):
                del self.here_documents[0]
            return
        if self._last == "\\":
            self._last = ""
        elif self._last not in _OPERATORS:
            self._take(";")
        position = 0
        while token := self._pattern().search(line, position):
            position = token.end()
            if token.lastindex:
                self.here_documents.append((bool(token[1]), re.sub(r"""['"\\]""", "", token[2])))
            if not token[0].startswith("#"):
                self._take(token[0])

    def _pattern(self) -> re.Pattern[str]:
        return re.compile({"'": "'", '"': _IN_DOUBLE_QUOTES}.get("".join(self._closers[-1:]), _TOKEN))

    def _take(self, token: str) -> None:
        starts_a_command = self._starts_a_command
        if [token] == self._closers[-1:] and (starts_a_command or token in _CLOSERS.values()):
            self._closers.pop()
        elif closer := _CLOSERS.get(token) or (starts_a_command and _KEYWORDS.get(token)):
            self._closers.append(closer)
        self._last = token
        self._starts_a_command = token in _SEPARATORS or (starts_a_command and token in (*_RESERVED, "\\"))
