"""The model of a transcript: a shell session in a cram file or a Markdown page."""

from bintest.frozen import Frozen
from bintest.spec.model import Command
from bintest.spec.parse import read_spec_bytes
from bintest.spec.source import KeyPath, SourceFile, Where
from bintest.text.decoding import decode, detect_encoding, first_invalid_byte, to_text, unix_lines

SYNTAX = "transcript"


class TranscriptEntry(Frozen):
    """One command and its expected output, without prompts or indentation."""

    where: Where
    command: tuple[str, ...]
    expected: tuple[str, ...]
    # What stands before the prompt, and so before each line of output.
    margin: str

    @property
    def has_command(self) -> bool:
        """Tell whether there is more to it than comments."""
        return any(line.strip()[:1] not in ("", "#") for line in self.command)

    @property
    def first_expected_line(self) -> int:
        return int(self.where.path[0]) + len(self.command)


class MisplacedLine(Frozen):
    """A line that cram takes for output, but which no command could have printed there."""

    where: Where
    advice: str


class Transcript(Frozen):
    shell: Command
    entries: tuple[TranscriptEntry, ...]
    is_cram: bool
    misplaced: tuple[MisplacedLine, ...] = ()


class TranscriptSource(SourceFile):
    """A transcript's source, in which a place is a line number and not a path of keys."""

    def __init__(self, path: str, text: str) -> None:
        super().__init__(path, text, SYNTAX)

    def at(self, number: int) -> Where:
        return Where(self, (number,))

    def position(self, path: KeyPath) -> tuple[int, int, int]:
        number = path[0] if path and isinstance(path[0], int) else 1
        line = self.line(number)
        return number, len(line) - len(line.lstrip()) + 1, max(len(line.strip()), 1)


class TranscriptFile(Frozen):
    """A transcript's file. Bytes that are not UTF-8 stay as they are, since they go to a shell."""

    data: bytes
    # With \n line ends.
    text: str
    mark: bytes
    encoding: str
    line_end: str

    def with_text(self, text: str) -> bytes:
        return self.mark + text.replace("\n", self.line_end).encode(self.encoding, "surrogateescape")


def read_transcript_file(path: str) -> TranscriptFile:
    data = read_spec_bytes(path)
    mark, encoding = b"", "utf-8"
    if first_invalid_byte(data) is None or data.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        mark, encoding = detect_encoding(data)
    text = to_text(data[len(mark) :]) if encoding == "utf-8" else decode(data)
    unix = unix_lines(text)
    line_end = "\n" if unix == text else "\r\n" if "\n" in text else "\r"
    return TranscriptFile(data=data, text=unix, mark=mark, encoding=encoding, line_end=line_end)
