"""Fake programs that record their calls. Each is a shell script of builtins, so a call starts one process."""

import os
import re
from collections.abc import Callable, Mapping

from bintest.disk import read_bytes
from bintest.spec.model import Stub
from bintest.text.decoding import to_bytes, to_text
from bintest.text.variables import fill


class Stubs:
    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.programs = f"{folder}/bin"
        self._written: dict[str, bytes] = {}
        for name in ("bin", "scripts", "calls"):
            os.mkdir(f"{folder}/{name}")

    def install(
        self, stubs: Mapping[str, Stub], values: Mapping[str, str], rewrite: Callable[[str], str] = str
    ) -> None:
        """Write the programs, or those whose named values have changed. `rewrite` is applied to all their text."""
        for name, stub in stubs.items():
            os.makedirs(f"{self.folder}/calls/{name}", exist_ok=True)
            self._write(f"{self.programs}/{name}", self._program(name, stub, values, rewrite))

    def relay(self, name: str, program: str | None) -> None:
        """Record the calls of a real program, and pass them on."""
        script = f'exec {_quoted(program)} "$@"' if program else f"echo {_quoted(name)}: not found >&2; exit 127"
        self.install({name: Stub(script=script)}, {})

    def calls(self, name: str) -> list[list[str]]:
        """Return the arguments of every call so far, in order."""
        folder = f"{self.folder}/calls/{name}"
        if not os.path.exists(f"{folder}/order"):
            return []
        fields: dict[str, list[str]] = {}
        calls = []
        for pid in read_bytes(f"{folder}/order").decode().split():
            if pid not in fields:
                fields[pid] = to_text(read_bytes(f"{folder}/{pid}")).split("\0")
            count, *rest = fields[pid]
            calls.append(rest[: int(count)])
            fields[pid] = rest[int(count) :]
        return calls

    def _program(self, name: str, stub: Stub, values: Mapping[str, str], rewrite: Callable[[str], str]) -> bytes:
        calls = _quoted(f"{self.folder}/calls/{name}")
        # A file for each process keeps long calls that overlap apart. One short append is atomic.
        lines = ["#!/bin/sh", f"""printf '%s\\0' "$#" "$@" >> {calls}/$$""", f"echo $$ >> {calls}/order"]
        if stub.script is None:
            lines += [
                _printf(rewrite(fill(stub.stdout, values))),
                _printf(rewrite(fill(stub.stderr, values))) + " >&2",
                f"exit {stub.exit}",
            ]
        else:
            script = f"{self.folder}/scripts/{name}"
            self._write(script, to_bytes(rewrite(stub.script)))
            lines.append(f'{"exec" if stub.script.startswith("#!") else "."} {_quoted(script)} "$@"')
        return to_bytes("\n".join(lines) + "\n")

    def _write(self, path: str, content: bytes) -> None:
        if self._written.get(path) != content:
            # A service may be running the old one.
            with open(f"{self.folder}/new", "wb") as file:
                file.write(content)
                os.fchmod(file.fileno(), 0o755)
            os.replace(f"{self.folder}/new", path)
            self._written[path] = content


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "'\\''") + "'"


def _printf(text: str) -> str:
    escaped = re.sub(rb"[^A-Za-z0-9 .,:_/]", lambda found: b"\\%03o" % found[0][0], to_bytes(text))
    return f"printf '{escaped.decode()}'"
