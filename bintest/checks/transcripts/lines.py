"""One line of output: how a transcript spells it, and whether an expected line fits it."""

import re
from fnmatch import fnmatchcase

from bintest.checks.transcripts.cram_regexes import translated
from bintest.errors import InputError
from bintest.text.decoding import to_bytes, to_text

ESC, NO_EOL, GLOB, RE = " (esc)", " (no-eol)", " (glob)", " (re)"

# cram escapes all but printable ASCII. A page for people keeps its tabs and its letters.
_NOT_FOR_CRAM = re.compile(r"[^ -~]")
_NOT_FOR_PEOPLE = re.compile("[\0-\x08\n-\x1f\x7f-\x9f\ud800-\udfff]")
_SHORT_ESCAPES = {"\\": "\\\\", "\t": "\\t", "\r": "\\r"}
_UNESCAPED = dict(zip(b"abfnrtv\\'\"", b"\a\b\f\n\r\t\v\\'\"", strict=True))


def lines_of(output: bytes, status: int) -> list[str]:
    """Split output into unescaped lines. As in cram, a carriage return ends one too, and an exit code is the last."""
    lines = [to_text(line[:-1]) if line.endswith(b"\n") else to_text(line) + NO_EOL for line in output.splitlines(True)]
    return [*lines, f"[{status}]"] if status else lines


def needs_escapes(line: str, is_cram: bool) -> bool:
    return (_NOT_FOR_CRAM if is_cram else _NOT_FOR_PEOPLE).search(line) is not None


def spelled(line: str, is_cram: bool) -> str:
    return escaped(line, is_cram) + ESC if needs_escapes(line, is_cram) else line


def escaped(text: str, is_cram: bool) -> str:
    pattern = _NOT_FOR_CRAM if is_cram else _NOT_FOR_PEOPLE
    return pattern.sub(lambda found: escape(found[0]), text.replace("\\", "\\\\"))


def escape(char: str) -> str:
    return _SHORT_ESCAPES.get(char) or "".join(f"\\x{byte:02x}" for byte in to_bytes(char))


def is_pattern(expected: str) -> bool:
    return expected.endswith((GLOB, RE))


def fits(expected: str, line: str, is_cram: bool, timeout: float) -> bool:
    if expected == line and not line.endswith(ESC):
        return True
    spelling = spelled(line, is_cram)
    if expected == spelling or _unescaped(expected) in (to_bytes(spelling), _unescaped(spelling)):
        return True
    if not is_pattern(expected):
        return False
    # cram holds a pattern against the escaped line alone.
    texts = {spelling} if is_cram else {line, spelling, spelled(line, is_cram=True)}
    if expected.endswith(GLOB):
        return any(fnmatchcase(text, _as_fnmatch(expected.removesuffix(GLOB))) for text in texts)
    from bintest.text.patterns import matches_from_start

    pattern = expected.removesuffix(RE)
    if is_cram:
        try:
            return matches_from_start(translated(pattern), f"  {spelling}", timeout, to_the_end=False)
        except InputError:
            return False
    return any(matches_from_start(pattern, text, timeout, to_the_end=True) for text in texts)


def _unescaped(line: str) -> bytes:
    def meant(found: re.Match[bytes]) -> bytes:
        if found[1] or found[2]:
            return bytes([int(found[1], 16) if found[1] else int(found[2], 8) % 256])
        return bytes([_UNESCAPED[found[3][0]]]) if found[3][0] in _UNESCAPED else found[0]

    if not line.endswith(ESC):
        return to_bytes(line)
    return re.sub(rb"\\(?:x([0-9a-fA-F]{2})|([0-7]{1,3})|(.))", meant, to_bytes(line.removesuffix(ESC)))


def _as_fnmatch(glob: str) -> str:
    """Translate a glob in which only * and ? are special, and a backslash before one of them or another backslash."""
    return re.sub(r"\\[*?\\]|\[", lambda found: f"[{found[0][-1]}]", glob)
