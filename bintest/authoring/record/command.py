"""The recorded command and its inputs as a spec says them: with no path of this machine."""

import os
import re
from collections.abc import Callable
from typing import Any

from bintest.authoring.record.new_files import NewFiles
from bintest.authoring.record.request import Request
from bintest.errors import InputError, usage_error
from bintest.files import find_program, is_executable, is_within
from bintest.sandbox.trees import walk
from bintest.text.words import join_words, script_index, split_words

_SCRIPTS = (".py", ".sh", ".js", ".mjs", ".rb", ".pl", ".php", ".jar", ".lua", ".awk")
_SYSTEM = ("/bin", "/sbin", "/usr/bin", "/usr/sbin")
# The user may write these in single quotes, for bintest to fill in.
_OFFERED = r"\$\{(?!(?:DATABASE_URL|DATABASE_PATH|SANDBOX|PG(?:HOST|PORT|USER|PASSWORD|DATABASE))\})"
_INLINE_STDIN = 400


class RecordedCommand:
    """`rewrite` puts the named value of the recording's database in place of the real one."""

    def __init__(self, request: Request, files: NewFiles, rewrite: Callable[[str], str]) -> None:
        self.notes: list[str] = []
        self.setup: list[dict[str, Any]] = []
        # The program's path from the spec, if it is one of the user's own.
        self.binary: str | None = None
        self._request, self._files = request, files
        self._folder = os.path.realpath(os.path.dirname(os.path.abspath(request.path)))
        self._inputs: dict[str, str] = {}
        for given in request.inputs:
            self._copy_input(given)
        script = script_index(request.words)
        self._arguments = []
        for index, word in enumerate(request.words[1:], 1):
            if index == script or rewrite(word) != word:
                self._arguments.append(self._relocated(rewrite(word if index == script else _escaped(word))))
            else:
                self._arguments.append(self._relocated(self._argument(word, index)))
        self._program = self._find_program(request.words[0])
        self._stdin = self._input_text(request.stdin)

    @property
    def name(self) -> str:
        words = [os.path.basename(word) if word.startswith("${SPEC_DIR}/") else word for word in self._arguments]
        name = " ".join(" ".join([os.path.basename(self._request.words[0]), *words]).split())
        return name if len(name) <= 60 else name[:61].rpartition(" ")[0] or name[:60]

    def run(self, spec_binary: str | None) -> Any:
        """The value of `run`, in a spec that has this `binary`."""
        words = [
            "${BINARY}" if self.binary and self.binary == spec_binary else self._program,
            *self._arguments,
        ]
        line = join_words(words)
        try:
            if self._stdin is None and line.isprintable() and split_words(line) == words and "'\\''" not in line:
                return line
        except InputError:
            pass
        return {
            "cmd": words[0],
            **({"args": words[1:]} if words[1:] else {}),
            **({"stdin": self._stdin} if self._stdin else {}),
        }

    def _copy_input(self, given: str) -> None:
        path = os.path.abspath(given)
        if not (os.path.isfile(path) or os.path.isdir(path)):
            raise usage_error(f"--input {given}: no such file or folder")
        if is_within(self._folder, os.path.realpath(path)):
            raise usage_error(f"--input {given} holds the spec itself; name the files in it that the command needs")
        name = os.path.relpath(path) if is_within(path, os.getcwd()) else os.path.basename(path)
        if self._inputs.setdefault(name, path) != path:
            raise usage_error(f"two inputs are named {name}")
        for link in (f"{path}/{entry}" for entry, _ in (walk(path) if os.path.isdir(path) else ())):
            leads_out = not is_within(os.path.realpath(link), os.path.realpath(path))
            if os.path.islink(link) and (leads_out or os.path.isabs(os.readlink(link))):
                raise usage_error(
                    f"--input {given}: through the link {os.path.relpath(link)}, a copy would reach your files"
                )
        copy = self._files.copy(path, f"{self._files.fixtures}/{name}")
        if os.path.isdir(f"{path}/.git"):
            self.notes.append(f"git cannot commit {copy}/.git; to share the spec, build that repository in its setup.")
        kind = "copy_dir" if os.path.isdir(path) else "copy_file"
        self.setup.append({kind: {"from": _escaped(copy), "to": _escaped(name)}})

    def _in_sandbox(self, word: str) -> str | None:
        path = os.path.abspath(word)
        return next(
            (name + path[len(top) :] for name, top in self._inputs.items() if word and is_within(path, top)),
            None,
        )

    def _from_spec(self, word: str) -> str:
        folder, name = os.path.split(os.path.abspath(word))
        return _escaped(os.path.relpath(os.path.join(os.path.realpath(folder), name), self._folder))

    def _find_program(self, word: str) -> str:
        if "/" not in word:
            return _escaped(word)
        if inside := self._in_sandbox(word):
            return f"./{_escaped(inside)}"
        if not os.path.exists(word):
            raise usage_error(f"{word}: no such program")
        path = os.path.abspath(word)
        if not is_within(path, os.getcwd()):
            if (on_path := find_program(os.path.basename(path))) and os.path.samefile(on_path, path):
                return _escaped(os.path.basename(path))
            if os.path.dirname(path) in _SYSTEM:
                return _escaped(path)
            self.notes.append(f"{word} lies outside this folder, so the spec finds it only where that stays so.")
        relative = self._from_spec(word)
        self.binary = relative if "/" in relative else f"./{relative}"
        return f"${{SPEC_DIR}}/{relative}"

    def _argument(self, word: str, index: int) -> str:
        option, value = re.fullmatch(r"(?s)([\w-]+=)?(.*)", word).groups("")  # type: ignore[union-attr]
        is_far = value.startswith(("/", "../"))
        if inside := self._in_sandbox(value):
            return option + _escaped(inside + "/" * value.endswith("/") if is_far else value)
        is_ours = is_within(os.path.abspath(value), os.getcwd())
        if (
            os.path.isfile(value)
            and value.endswith(_SCRIPTS)
            and all(w.startswith("-") for w in self._request.words[1:index])
        ):
            return f"{option}${{SPEC_DIR}}/{self._from_spec(value)}"
        if is_ours and os.path.isfile(value):
            self.notes.append(
                f"{value} is here, but was not in the sandbox; if the command reads it, add --input {value}"
            )
        # An output goes to the sandbox, and not into the user's folder.
        return option + _escaped(os.path.relpath(value) if is_far and is_ours else value)

    def _relocated(self, text: str) -> str:
        """Within a longer word, the user's folder becomes the sandbox, except where it holds a program."""

        def replacement(found: re.Match[str]) -> str:
            is_program = found[0].endswith(_SCRIPTS) or is_executable(found[0])
            if is_program and os.path.isfile(found[0]) and not self._in_sandbox(found[0]):
                return f"${{SPEC_DIR}}/{self._from_spec(found[0])}"
            return "${SANDBOX}" + found[1]

        here = re.escape(os.getcwd().rstrip("/") or "\0")
        return re.sub(rf"""(?<![\w./}}-]){here}(?![\w.-])([^\s"';&|<>():,]*)""", replacement, text)

    def _input_text(self, data: bytes) -> Any:
        if not data:
            return None
        if len(data) <= _INLINE_STDIN and data.isascii() and b"\0" not in data:
            return data.decode().replace("${", "$${")
        return {"file": self._files.write(f"{self._files.fixtures}/stdin.recorded", data)}


def _escaped(text: str) -> str:
    return re.sub(_OFFERED, "$${", text)
