"""The `console` blocks of a Markdown page."""

import re
from collections.abc import Iterator

from markdown_it import MarkdownIt
from markdown_it.token import Token

from bintest.spec.problem_log import ProblemLog
from bintest.spec.transcripts import TranscriptEntry, TranscriptSource

_TO_LEAVE_OUT = "to leave the block out, start it with ```console ignore"
_LOOKS_LIKE_A_BLOCK = r"(?i)[\s>]*(?:[-*+] |\d+[.)] )?\s*(?:`{3,}|~{3,})\s*console(?:\s+\w+=.*|\s*)"


def read_markdown(source: TranscriptSource, log: ProblemLog) -> list[TranscriptEntry]:
    lines = [line.removesuffix("\r") for line in source.text.split("\n")]
    # The parser would count a carriage return as a line of its own.
    page = "\n".join(lines).replace("\r", " ")
    entries: list[TranscriptEntry] = []
    tokens = MarkdownIt("commonmark").disable("inline").parse(page)
    for token in tokens:
        if token.type == "fence" and _is_run(token, source, log):
            entries += _entries(token, lines, source, log)
    for number in _unseen_blocks(tokens, page):
        message = (
            "this block does not run, since Markdown sees no fence here; indent it less or put an empty line "
            f"before it, or {_TO_LEAVE_OUT}"
        )
        log.warn(source.at(number), message)
    return entries


def _is_run(fence: Token, source: TranscriptSource, log: ProblemLog) -> bool:
    # Attributes, as in title="x" or {.wide}, are for whatever renders the page.
    words = re.sub(r"""[\w-]+=(?:"[^"]*"|'[^']*'|\S+)|\{[^}]*\}""", " ", fence.info).lower().replace(",", " ").split()
    if words[:1] != ["console"] or "ignore" in words:
        return False
    if words[1:]:
        log.add(source.at(_span(fence)[0] + 1), f"unknown word '{words[1]}' after console; {_TO_LEAVE_OUT}")
    return not words[1:]


def _entries(fence: Token, lines: list[str], source: TranscriptSource, log: ProblemLog) -> list[TranscriptEntry]:
    start, end = _span(fence)
    texts = fence.content.removesuffix("\n").split("\n") if fence.content else []
    if end - start != len(texts) + 2:
        log.add(source.at(start + 1), f"this block is not closed; end it with {fence.markup}")
        return []
    found: list[tuple[int, str, list[str], list[str]]] = []
    for number, text in enumerate(texts, start + 2):
        if text.startswith("$ "):
            found.append((number, lines[number - 1].partition("$ ")[0], [text[2:]], []))
        elif found and not found[-1][3] and (text == ">" or text.startswith("> ")):
            found[-1][2].append(text[2:])
        elif found:
            found[-1][3].append(text)
        elif text.strip():
            log.add(source.at(number), f"a console block starts with '$ ' and a command; {_TO_LEAVE_OUT}")
            return []
    if not found:
        log.add(source.at(start + 1), f"this block has no command; {_TO_LEAVE_OUT}")
    return [
        TranscriptEntry(where=source.at(number), command=tuple(command), expected=tuple(expected), margin=margin)
        for number, margin, command, expected in found
    ]


def _unseen_blocks(tokens: list[Token], page: str) -> Iterator[int]:
    """Yield the lines where a block seems to start inside what Markdown reads as a paragraph, indented code or HTML."""
    fenced = {index for token in tokens if token.type == "fence" for index in range(*_span(token))}
    lines = "\n".join("" if index in fenced else line for index, line in enumerate(page.split("\n")))
    uncommented = re.sub(r"(?ms)^\s*<!--.*?(?:-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), lines)
    for number, line in enumerate(uncommented.split("\n"), 1):
        if ("```" in line or "~~~" in line) and re.fullmatch(_LOOKS_LIKE_A_BLOCK, line):
            yield number


def _span(token: Token) -> tuple[int, int]:
    assert token.map is not None
    return token.map[0], token.map[1]
