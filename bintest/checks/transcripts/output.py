"""One command's output and exit code against the lines under it."""

import functools
import re
from collections.abc import Sequence

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Facts, Fix, Mismatch
from bintest.checks.transcripts.alignment import fitting_lines
from bintest.checks.transcripts.cram_regexes import translated
from bintest.checks.transcripts.lines import RE, fits, lines_of, spelled
from bintest.checks.transcripts.replies import Reply
from bintest.checks.transcripts.stray_lines import COMMAND, COMMENT, stray_lines_among
from bintest.checks.transcripts.writing import line_for
from bintest.errors import InputError
from bintest.spec.transcripts import TranscriptEntry
from bintest.text.decoding import to_bytes, to_text
from bintest.text.patterns import check_pattern

# With this many more lines than expected, they are not compared one by one.
_FLOOD = 100_000
_MOST_FACTS = 20
_CODE = r"\[\d+\]"
_ADVICE = {
    COMMAND: "start the line with '$ ' if it is to run",
    COMMENT: "move it out of the block, or to the end of a command",
}


class OutputComparison:
    def __init__(self, entry: TranscriptEntry, reply: Reply, is_cram: bool, context: MatchContext) -> None:
        self._entry, self._is_cram, self._context, self._status = entry, is_cram, context, reply.status
        self._output = self._redacted(reply.output)
        self._expected = list(entry.expected)
        # On a page, empty lines may set a command apart from the next.
        while not is_cram and self._expected and not self._expected[-1].strip():
            self._expected.pop()
        self._spacing = entry.expected[len(self._expected) :]
        # A comment keeps the $? of the command before it, and has no exit code of its own.
        if not (entry.has_command or self._expected):
            self._status = 0
        self._is_flood = self._output.count(b"\n") + self._output.count(b"\r") > len(entry.expected) + _FLOOD
        self._late = lines_of(self._redacted(reply.late_output), 0)
        self._lines = [] if self._is_flood else lines_of(self._output, self._status) + self._late
        spare = len(self._spacing)
        while spare and self._lines and not self._lines[-1].strip():
            self._lines.pop()
            spare -= 1

    def holds(self) -> bool:
        expected, lines = self._expected, self._lines
        if self._is_flood or len(expected) != len(lines) or not all(map(self._fits, expected, lines)):
            return False
        if self._status and not self._late and not self._is_about_a_code(expected[-1]):
            if not self._is_cram:
                return False
            message = f"the last pattern under this command stands for its exit code; write [{self._status}] there"
            self._context.warn(self._entry.where, message)
        return True

    @property
    def has_right_code(self) -> bool:
        last = self._expected[-1] if self._expected else ""
        if self._status:
            return self._is_about_a_code(last) and self._fits(last, f"[{self._status}]")
        is_printed = any(re.fullmatch(_CODE, line) for line in self._lines[-1:])
        return last == "[0]" or not re.fullmatch(_CODE, last) or is_printed

    @property
    def unrun_command(self) -> int | None:
        """Return the number of a line that looks like a command behind another prompt, and so has not run."""
        return next((number for number, kind in self._stray_lines.items() if kind == COMMAND), None)

    def mismatch(self, refusal: str | None) -> Mismatch:
        """Describe the failure. `refusal` says why --update is to leave this command alone, if that is known."""
        mismatch = Mismatch(where=self._entry.where, assertion="output" if self.has_right_code else "exit")
        if self._is_flood:
            return mismatch.replace(expected=_joined(self._expected), actual=self._output)
        kept = self._kept
        masker = self._context.portability.masker
        # Masked first, since an escape would hide a secret from the mask.
        shown = [spelled(masker.text(line), is_cram=False) for line in self._lines]
        expected = list(self._expected)
        for index, place in kept.items():
            expected[place] = shown[index]
        return mismatch.replace(
            note=self._note(),
            expected=_joined(expected),
            actual=_joined(shown),
            # Reports make a diff of their own only for several lines.
            diff=_changed(expected, shown) if max(len(expected), len(shown)) == 1 else (),
            facts=self._bad_patterns() + self._stray_facts(),
            fix=self._fix(kept, refusal) if self._context.makes_fixes else None,
        )

    def _redacted(self, output: bytes) -> bytes:
        return to_bytes(self._context.redacted(to_text(output))) if self._context.redactions else output

    def _fits(self, expected: str, line: str) -> bool:
        return fits(expected, line, self._is_cram, self._context.timeout)

    def _is_about_a_code(self, expected: str) -> bool:
        return expected.startswith(("[", "\\[", "(\\["))

    @functools.cached_property
    def _kept(self) -> dict[int, int]:
        """Map each line of the output that still fits its expected line to the index of that line."""
        count = len(self._lines) - bool(self._status and not self._late)
        lines, expected = self._lines[:count], self._expected
        kept = {count: len(expected) - 1} if count < len(self._lines) and self.has_right_code else {}
        return kept | fitting_lines(expected[: len(expected) - len(kept)], lines, self._fits)

    @functools.cached_property
    def _stray_lines(self) -> dict[int, str]:
        """Find, by number, the lines of a page that look like a comment or a command, and were not printed."""
        if self._is_cram or self._is_flood:
            return {}
        fitting, first = set(self._kept.values()), self._entry.first_expected_line
        lost = {place: line for place, line in enumerate(self._expected) if place not in fitting}
        new = {index: line for index, line in enumerate(self._lines) if index not in self._kept}
        strays = stray_lines_among(lost, new, are_aligned=len(self._expected) == len(self._lines))
        return {first + place: kind for place, kind in strays.items()}

    def _stray_facts(self) -> Facts:
        firsts = {kind: number for number, kind in reversed(self._stray_lines.items())}
        return tuple(
            (f"Line {number}", f"this looks like a {kind}, but is read as output; {_ADVICE[kind]}")
            for kind, number in sorted(firsts.items(), key=lambda item: item[1])
        )

    def _note(self) -> str:
        if self.has_right_code:
            is_written_out = self._expected[-1:] == ["[0]"] and "[0]" not in self._lines
            return "the line [0] is read as output; an exit code of 0 has no line" if is_written_out else ""
        note = f"the command ended with exit code {self._status}"
        if self._expected and re.fullmatch(_CODE, self._expected[-1]):
            return f"{note}, and not {self._expected[-1][1:-1]}"
        if f"[{self._status}]" in self._expected:
            return f"{note}, and [{self._status}] has to be the last line under it; remove what follows that line"
        return f"{note}; to expect that, end its output with the line [{self._status}]"

    def _bad_patterns(self) -> Facts:
        facts, fitting = [], set(self._kept.values())
        for number, line in enumerate(self._expected, self._entry.first_expected_line):
            if not line.endswith(RE) or number - self._entry.first_expected_line in fitting:
                continue
            if self._is_cram and line.startswith("^"):
                facts.append((f"Line {number}", "as in cram, ^ matches nothing here; a pattern covers the line anyway"))
            if self._is_cram and (named := re.search(r"\[:[a-z]+:\]", line)):
                facts.append((f"Line {number}", f"as in cram, {named[0]} is no class here; write one such as [0-9]"))
            pattern = line.removesuffix(RE)
            # For cram, a last lone backslash is no error: it escapes the anchor that follows.
            is_for_re = self._is_cram and (len(pattern) - len(pattern.rstrip("\\"))) % 2 == 0
            try:
                (translated if is_for_re else check_pattern)(pattern)
            except InputError as error:
                facts.append((f"Line {number}", str(error)))
        return tuple(facts[:_MOST_FACTS])

    def _fix(self, kept: dict[int, int], refusal: str | None) -> Fix:
        if not self.has_right_code:
            by_hand = f"write the line [{self._status}]" if self._status else "remove its line"
            refusal = f"--update changes no exit code; if this one is right, {by_hand} and update again"
        elif self._stray_lines and not refusal:
            number, kind = next(iter(self._stray_lines.items()))
            refusal = f"that would delete the {kind} in line {number}; if it is old output, remove it and update again"
        if refusal:
            return Fix(where=self._entry.where, value="", refusal=refusal)
        portability = self._context.portability
        written = [
            self._expected[kept[index]] if index in kept else line_for(line, self._is_cram, portability)
            for index, line in enumerate(self._lines)
        ]
        margin, start = self._entry.margin, self._entry.first_expected_line
        # Only cram needs the margin of an empty line.
        text = "".join(f"{margin + line if line or self._is_cram else margin.rstrip()}\n" for line in written)
        # The lines of a secret may each be too short to be masked alone.
        if any("\n" in each.strip() and to_bytes(each.strip()) in self._output for each in portability.masker.known()):
            refusal = "the output has a secret of several lines; hide it with 'redact'"
        lines = range(start, start + len(self._expected))
        return Fix(where=self._entry.where, value=text, refusal=refusal, lines=lines)


def _changed(expected: Sequence[str], actual: Sequence[str]) -> tuple[str, ...]:
    return (*(f"-{line}" for line in expected), *(f"+{line}" for line in actual))


def _joined(lines: Sequence[str]) -> bytes:
    return to_bytes("".join(f"{line}\n" for line in lines))
