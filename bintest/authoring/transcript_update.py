"""--update for a transcript: new lines under its commands, and every other byte as it was."""

from bintest.checks.mismatch import Fix
from bintest.disk import write_atomically
from bintest.errors import InputError
from bintest.spec.source import SourceFile
from bintest.spec.transcripts import read_transcript_file


class TranscriptUpdate:
    def __init__(self, source: SourceFile) -> None:
        self.fixes: list[Fix] = []
        self._source = source

    def stage(self, fix: Fix) -> str | None:
        self.fixes.append(fix)
        return None

    def write(self) -> None:
        saved = read_transcript_file(self._source.path)
        if saved.text != self._source.text:
            raise InputError("the file has changed since it was loaded")
        lines = saved.text.split("\n")
        # From the end, so that the numbers of the lines before stay right. A test may have run several times.
        for _, fix in sorted({fix.where.path: fix for fix in self.fixes}.items(), reverse=True):
            lines[fix.lines.start - 1 : fix.lines.stop - 1] = fix.value.split("\n")[:-1]
        write_atomically(self._source.path, saved.with_text("\n".join(lines)))
