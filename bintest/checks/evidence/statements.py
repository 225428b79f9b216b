"""The SQL that a command sent, as evidence."""

import re
from collections.abc import Iterator, Sequence

from bintest.checks.evidence.encodings import Reading
from bintest.checks.evidence.source import Evidence
from bintest.text.decoding import to_bytes, to_text

# What is in quotes is kept. A quote that is left open may also be the end of a text.
_QUOTED = r"""'[^']*(?:'|\Z)|"[^"]*(?:"|\Z)|\$\w*\$.*"""
_STRIPPED = "statements are checked without their semicolons and comments; leave those out, or quote them"


class StatementText(Evidence):
    if_empty: str | None = "the command sent no SQL to the database named default"

    def why_never(self, forbidden: str) -> str | None:
        # The body of a function or a DO block keeps these.
        if any(to_bytes(mark) not in self.text for mark in re.findall(r";|--|/\*", re.sub(_QUOTED, "", forbidden))):
            return _STRIPPED
        is_one_statement = "\n" in forbidden.strip() and to_bytes(" ".join(forbidden.split())) in self.text
        if is_one_statement or re.search(r"[^\S \n]|\s\s", forbidden):
            return "each statement is checked as one line, with single spaces; write it that way"
        return None

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        if any(";" in words for words in forbidden):
            yield Reading(self.text.replace(b"\n", b";\n"), _STRIPPED)
        text = to_text(self.text)
        for words in filter(str.strip, forbidden):
            if (found := re.search(rf"(?i)(?<!\w){re.escape(words)}(?!\w)", text)) and not _is_quoted(found):
                advice = "use not_regex with (?i) to forbid both or, if the case is meant, with (?-i)"
                yield Reading(to_bytes(words), f"the SQL has it as {found[0].strip()}; {advice}")


def _is_quoted(found: re.Match[str]) -> bool:
    return found.string.count("'", found.string.rfind("\n", 0, found.start()) + 1, found.start()) % 2 == 1
