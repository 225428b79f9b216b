"""The recorded command and its inputs as a spec says them: with no path of this machine."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from bintest import limits
from bintest.authoring.new_files import NewFiles
from bintest.authoring.recorder.database import RecordedDatabase
from bintest.authoring.recorder.inputs import Inputs
from bintest.authoring.recorder.references import reference, written, written_for_a_shell
from bintest.authoring.recorder.request import RecordRequest
from bintest.disk import find_program, is_executable, is_within, read_bytes, shown_path
from bintest.errors import InputError, usage_error
from bintest.load.binaries import SCRIPT_EXTENSIONS, files_of, program_of, with_absolute_paths
from bintest.spec.model import DRIVER, Binary
from bintest.text.decoding import to_text
from bintest.text.masking import mask_urls
from bintest.text.variables import fill
from bintest.text.words import join_words, script_index, split_words

_INTERPRETER = r"(?:python|pypy|(?:ba|da|z|k)?sh|node(?:js)?|deno|bun|ruby|perl|php|java|lua(?:jit)?|[gmn]?awk)[\d.]*"
_SYSTEM = ("/bin", "/sbin", "/usr/bin", "/usr/sbin")
_NOT_THE_USERS = ("/bin", "/sbin", "/lib", "/lib64", "/usr", "/etc", "/dev", "/proc", "/sys")
# An absolute path may follow an option's letter, or the slashes of a URL.
_BEFORE_A_PATH = "^|[^\\w./}~\ue001-]|(?<![\\w-])-[A-Za-z]+|://+?"
_SOUNDS_SECRET = r"(?i)token|secret|passw|pwd$|pass$|key|credential|auth"
_ESCAPED_NAME = r"\$\$\{([A-Za-z_]\w*)(?=\}|:-)"
_INLINE_STDIN = 400


class RecordedCommand:
    def __init__(
        self,
        request: RecordRequest,
        files: NewFiles,
        database: RecordedDatabase,
        has_drivers: bool,
        in_force: Binary | None,
    ) -> None:
        # `in_force` is the binary of the spec that the test is added to.
        self.notes: list[str] = []
        # The program's path from the spec, if it is one of the user's own.
        self.binary: str | None = None
        self.env: dict[str, str] = {}
        self.secrets: list[str] = []
        # The user's programs and scripts, which the spec uses where they are.
        self.used_in_place: list[str] = []
        self._request, self._files, self._database = request, files, database
        self._built_ins = ("SANDBOX", DRIVER) if has_drivers else ("SANDBOX",)
        self._folder = os.path.realpath(os.path.dirname(os.path.abspath(request.path)))
        self.inputs = Inputs(files, self._folder, self.notes)
        for given in request.inputs:
            self.inputs.add(given)
        words, script = database.redirected(request.words), script_index(request.words)
        listed = in_force if in_force and in_force.arguments and _starts_with(request.words, in_force) else None
        self._of_binary = len(listed.arguments) if listed else 0
        self._arguments = []
        for index, word in list(enumerate(words))[1 + self._of_binary :]:
            if index == script:
                self._arguments.append(written_for_a_shell(self._relocated(word)))
            else:
                plain = word == request.words[index]
                self._arguments.append(
                    written(self._relocated(self._argument(word, index) if plain else self._escaped(word)))
                )
        self._program = "${BINARY}" if listed else self._find_program(request.words[0])
        self.used_in_place += filter(os.path.isfile, files_of(listed, {})[1:]) if listed else ()
        values = [self._add_variable(given) for given in request.variables]
        database.refuse_ambiguous([self._program, *self._arguments, *values])
        database.refuse_mentions(self._texts_read())
        self._stdin = self._input_text(request.stdin)

    def refuse_passwords(self) -> None:
        texts = (*self._arguments, *self.env.values(), to_text(self._request.stdin))
        if any(mask_urls(text) != text for text in texts):
            raise usage_error(
                "nothing was recorded: the spec would hold a password; put it in a variable of yours, "
                "name that with --env NAME, and write '${NAME}' in the command"
            )

    @property
    def escaped_names(self) -> list[str]:
        """Return each NAME whose ${NAME} the command would get as text."""
        return list(dict.fromkeys(re.findall(_ESCAPED_NAME, "\0".join([*self.words, *self.env.values()]))))

    def unescape(self, names: Collection[str]) -> None:
        """Have bintest fill in these names, which are the spec's. Say that the others stay text."""

        def unescaped(text: str) -> str:
            return re.sub(_ESCAPED_NAME, lambda found: found[0][1:] if found[1] in names else found[0], text)

        self.notes += (
            f"The spec has no value named {name}, so the command gets the text ${{{name}}}."
            for name in self.escaped_names
            if name not in names
        )
        self._program, *self._arguments = map(unescaped, self.words)
        self.env = {name: unescaped(value) for name, value in self.env.items()}

    @property
    def words(self) -> list[str]:
        return [self._program, *self._arguments]

    @property
    def name(self) -> str:
        words = [os.path.basename(word) if word.startswith("${SPEC_DIR}/") else word for word in self._arguments]
        program = map(os.path.basename, self._request.words[: 1 + self._of_binary])
        name = " ".join(" ".join([*program, *words]).split())
        return name if len(name) <= 60 else name[:61].rpartition(" ")[0] or name[:60]

    def run(self, spec_binary: str | None) -> Any:
        """Return the value of `run` for a spec that has this `binary`."""
        words = ["${BINARY}" if self.binary and self.binary == spec_binary else self._program, *self._arguments]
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

    def _add_variable(self, given: str) -> str:
        """Add an --env, and return what the command will see. A host's value may be secret, so it is not written."""
        name, is_given, value = given.partition("=")
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise usage_error(f"--env takes NAME or NAME=VALUE, and '{name}' is not a variable's name")
        if not is_given and name not in os.environ:
            raise usage_error(f"--env {name}: you have no such variable; set it, or write --env {name}=VALUE")
        value = value if is_given else os.environ[name]
        redirected = self._database.redirected_variable(name, value)
        if redirected is None:
            return ""
        is_search_path = name.endswith("PATH") and not is_given and not os.path.isfile(value)
        portable = redirected if is_search_path else self._relocated(redirected, may_lead_out=True)
        if is_given or portable != value:
            self.env[name] = written(self._escaped(portable))
        else:
            self.env[name] = f"${{{name}}}"
            self.notes.append(f"The spec takes {name} from the host, so it must be set wherever the spec runs.")
            self.secrets += [name] if re.search(_SOUNDS_SECRET, name) and len(value) > 3 else []
        return f"{name}={portable}"

    def _texts_read(self) -> Iterator[tuple[str, str]]:
        yield "its input", to_text(self._request.stdin)
        for path in (*self.inputs.copied_files, *self.used_in_place):
            if os.path.getsize(path) <= limits.MIB and b"\0" not in (content := read_bytes(path)):
                yield shown_path(path), to_text(content)

    def _from_spec(self, word: str) -> str:
        self.used_in_place += filter(os.path.isfile, [os.path.abspath(word)])
        folder, name = os.path.split(os.path.abspath(word))
        return self._escaped(os.path.relpath(os.path.join(os.path.realpath(folder), name), self._folder))

    def _find_program(self, word: str) -> str:
        if "/" not in word:
            return self._escaped(word)
        if inside := self.inputs.in_sandbox(word):
            return f"./{self._escaped(inside)}"
        if not os.path.exists(word):
            raise usage_error(f"{word}: no such program")
        path = os.path.abspath(word)
        if not is_within(path, os.getcwd()):
            if (on_path := find_program(os.path.basename(path))) and os.path.samefile(on_path, path):
                return self._escaped(os.path.basename(path))
            if os.path.dirname(path) in _SYSTEM:
                return self._escaped(path)
            self.notes.append(f"{word} lies outside this folder, so the spec finds it only at that relative path.")
        relative = self._from_spec(word)
        self.binary = relative if "/" in relative else f"./{relative}"
        return f"${{SPEC_DIR}}/{relative}"

    def _argument(self, word: str, index: int) -> str:
        option, value = re.fullmatch(r"(?s)([\w-]+=)?(.*)", word).groups("")  # type: ignore[union-attr]
        is_far = value.startswith(("/", "../"))
        if inside := self.inputs.in_sandbox(value):
            return option + self._escaped(inside + "/" * value.endswith("/") if is_far else value)
        is_ours = is_within(os.path.abspath(value), os.getcwd())
        is_first = all(each.startswith("-") for each in self._request.words[1:index])
        if os.path.isfile(value) and value.endswith(SCRIPT_EXTENSIONS) and is_first:
            if re.fullmatch(_INTERPRETER, os.path.basename(self._request.words[0])):
                return f"{option}${{SPEC_DIR}}/{self._from_spec(value)}"
            # To any other program it may be a file to rewrite, as it is to a formatter.
            self.inputs.add(value)
            self.notes.append(f"The command gets a copy of {value}, as with --input.")
            return self._argument(word, index)
        if is_ours and os.path.isfile(value):
            self.notes.append(
                f"{value} is here, but was not in the sandbox; if the command reads it, add --input {value}"
            )
        # An output goes to the sandbox, and not into the user's folder.
        return option + self._escaped(os.path.relpath(value) if is_far and is_ours else value)

    def _relocated(self, text: str, may_lead_out: bool = False) -> str:
        """Point the paths in a word at the sandbox in place of the user's folder, except those of programs."""

        def replacement(found: re.Match[str]) -> str:
            before, path = found.groups()
            if inside := self.inputs.in_sandbox(path):
                return f"{before}{reference('SANDBOX')}/{inside}{'/' * path.endswith('/')}"
            is_program = os.path.isfile(path) and (path.endswith(SCRIPT_EXTENSIONS) or is_executable(path))
            real = next(
                (each for each in (os.path.normpath(path), os.path.realpath(path)) if is_within(each, here)), None
            )
            if real and is_program:
                return f"{before}{reference('SPEC_DIR')}/{self._from_spec(path)}"
            if real:
                return before + reference("SANDBOX") + real[len(here) :] + "/" * path.endswith("/")
            if is_program:
                self.used_in_place.append(path)
            elif not may_lead_out and _may_be_the_users(path):
                raise usage_error(f"nothing was recorded: the command could change {path}; add --input {path}")
            return found[0]

        here = os.getcwd().rstrip("/") or "\0"
        # A known folder may have spaces in its name.
        known = "|".join(map(re.escape, sorted([here, *self.inputs.tops.values()], key=len, reverse=True)))
        return re.sub(rf"""({_BEFORE_A_PATH})((?:{known}|/(?!/))[^\s"';&|<>():,?]*)""", replacement, text)

    def _escaped(self, text: str) -> str:
        """Escape each ${, except for the names that the user may write in single quotes for bintest to fill in."""
        variables = (given.partition("=")[0] for given in self._request.variables)
        names = (*self._built_ins, *self._database.value_names, *variables)
        return re.sub(rf"\$\{{(?!(?:{'|'.join(map(re.escape, names))})\}})", "$${", text)

    def _input_text(self, data: bytes) -> Any:
        if not data:
            return None
        if len(data) <= _INLINE_STDIN and data.isascii() and b"\0" not in data:
            return data.decode().replace("${", "$${")
        return {"file": self._files.write(f"{self._files.fixtures}/stdin.recorded", data)}


def _may_be_the_users(path: str) -> bool:
    """Tell whether a path exists outside the system's folders. A top folder, such as /tmp, is the system's."""
    real = os.path.realpath(path)
    is_the_machines = real.count("/") < 2 or any(is_within(real, folder) for folder in _NOT_THE_USERS)
    return not is_the_machines and (os.path.isfile(real) or os.path.isdir(real))


def _starts_with(words: Sequence[str], binary: Binary) -> bool:
    """Tell whether a command, typed in the current folder, starts with the words of `binary`."""
    folder = binary.where.source.folder
    own = with_absolute_paths(
        [program_of(binary), *(fill(word, {"SPEC_DIR": folder}) for word in binary.arguments)], folder
    )
    program = words[0] if "/" in words[0] else find_program(words[0]) or ""
    typed = with_absolute_paths([program, *words[1:]], os.getcwd())
    return len(typed) >= len(own) and all(
        first == second or (os.path.isabs(first) and _resolved(first) == _resolved(second))
        for first, second in zip(own, typed, strict=False)
    )


def _resolved(path: str) -> str:
    """Resolve only a path's folder, since two virtual environments link to one Python."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name) if folder else path
