"""The `console` blocks of a Markdown page."""

import re
from collections.abc import Container

from markdown_it import MarkdownIt
from markdown_it.token import Token

from bintest.checks.transcripts.lines import RE
from bintest.load.transcripts.continuation import command_at
from bintest.load.transcripts.unrun import TO_LEAVE_OUT, unrun_sessions
from bintest.spec.problem_log import ProblemLog
from bintest.spec.transcripts import TranscriptEntry, TranscriptSource
from bintest.text.patterns import fuzzy_warning


def read_markdown(source: TranscriptSource, log: ProblemLog) -> list[TranscriptEntry]:
    lines = [line.removesuffix("\r") for line in source.text.split("\n")]
    # The parser would count a carriage return as a line of its own.
    page = "\n".join(lines).replace("\r", " ")
    entries: list[TranscriptEntry] = []
    unrun, fences = page.split("\n"), {}
    for token in MarkdownIt("commonmark").disable("inline").parse(page):
        if token.type == "fence":
            start, end = _span(token)
            fences.update(dict.fromkeys(range(start, end), start))
            if _is_run(token, source, log):
                entries += _entries(token, lines, source, log)
                unrun[start:end] = ["```", *[""] * (end - start - 1)]
    for number, message in unrun_sessions(_without_comments(unrun, fences), fences):
        log.warn(source.at(number), message)
    for entry in entries:
        for number, line in enumerate(entry.expected, entry.first_expected_line):
            if line.endswith(RE) and (warning := fuzzy_warning(line)):
                log.warn(source.at(number), warning)
    return entries


def _is_run(fence: Token, source: TranscriptSource, log: ProblemLog) -> bool:
    # Attributes, as in title="x" or {.wide}, are for whatever renders the page.
    words = re.sub(r"""[\w-]+=(?:"[^"]*"|'[^']*'|\S+)|\{[^}]*\}""", " ", fence.info).lower().replace(",", " ").split()
    if words[:1] != ["console"] or "ignore" in words:
        return False
    if words[1:]:
        log.add(source.at(_span(fence)[0] + 1), f"unknown word '{words[1]}' after console; {TO_LEAVE_OUT}")
    return not words[1:]


def _entries(fence: Token, lines: list[str], source: TranscriptSource, log: ProblemLog) -> list[TranscriptEntry]:
    start, end = _span(fence)
    texts = fence.content.removesuffix("\n").split("\n") if fence.content else []
    if end - start != len(texts) + 2:
        log.add(source.at(start + 1), f"this block is not closed; end it with {fence.markup}")
        return []
    found: list[tuple[int, str, list[str], list[str]]] = []
    command_end = 0
    for number, text in enumerate(texts, start + 2):
        if number < command_end:
            continue
        if text.startswith("$ "):
            found.append((number, lines[number - 1].partition("$ ")[0], command_at(texts, number - start - 2), []))
            command_end = number + len(found[-1][2])
        elif found:
            found[-1][3].append(text)
        elif text.strip():
            log.add(source.at(number), f"a console block starts with '$ ' and a command; {TO_LEAVE_OUT}")
            return []
    if not found:
        log.add(source.at(start + 1), f"this block has no command; {TO_LEAVE_OUT}")
    return [
        TranscriptEntry(where=source.at(number), command=tuple(command), expected=tuple(expected), margin=margin)
        for number, margin, command, expected in found
    ]


def _without_comments(lines: list[str], fenced: Container[int]) -> list[str]:
    """Blank the HTML comments. One that is never closed hides the rest of the page by mistake, and so stays."""
    kept, start = list(lines), None
    for index, line in enumerate(lines):
        if start is None and index not in fenced and line.lstrip(" \t>").startswith("<!--"):
            start = index
        if start is not None and "-->" in line:
            kept[start : index + 1], start = [""] * (index + 1 - start), None
    return kept


def _span(token: Token) -> tuple[int, int]:
    assert token.map is not None
    return token.map[0], token.map[1]
