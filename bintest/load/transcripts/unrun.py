"""Finding the shell sessions on a page that do not run.

This reads lines as a person does, and not as Markdown does, so no fence or container can hide one.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

from bintest.load.transcripts.continuation import command_at

TO_LEAVE_OUT = "to leave the block out, start it with ```console ignore"
_MARGIN = r"[\s>]*(?:(?:[-*+:]|\d+[.)])\s+)?"
_FENCE = re.compile(rf"{_MARGIN}(`{{3,}}|~{{3,}}|:{{3,}})([^`]*)")
# A second lone dollar sign makes it a formula.
_PROMPT = re.compile(
    rf"({_MARGIN})((?:<[^<>]*>)*(?:\([\w.-]+\) )?(?:\[?[\w.-]+@[^$]{{1,80}}|~[\w/.-]* ?)?)"
    r"\$ +(?![\d ]|.* \$(?:[\s.,]|$))(?=\S)"
)
# This counts only in a block whose name says that it is a session.
_OTHER_PROMPT = re.compile(rf"{_MARGIN}(?:\S*[^\s\d])?[$#%\u276f\u279c] +\S")
_SESSION = r"(?i)[^=]*(?:console|session|terminal|\b(?:cram|scrut|trycmd)\b)"
_IGNORED = r"(?i)(?<![\w=\"'/-])ignore(?![\w\"'.-])"
# A block of Markdown shows how a session is written.
_MARKDOWN = r"(?i)(?:markdown|mdx?)\b"


def unrun_sessions(lines: Sequence[str], fences: Mapping[int, int]) -> Iterator[tuple[int, str]]:
    """Yield a line's number and a warning for each block that looks like a session.

    `lines` are blank where a block has run. `fences` has, for each line in a fenced block, where that block starts.
    """
    start, marker, info, is_reported = 0, "", "", False
    for index, line in enumerate(lines):
        is_left_out = bool(re.search(_IGNORED, info) or re.match(_MARKDOWN, info))
        if fence := _FENCE.fullmatch(line):
            if not is_left_out or fence[1].startswith(marker):
                start, marker, info, is_reported = index, fence[1], fence[2].strip(), False
        elif line and not (is_left_out or is_reported):
            prompt = _PROMPT.match(line)
            if re.match(_SESSION, info):
                is_reported = bool(prompt or _OTHER_PROMPT.match(line))
            else:
                is_reported = bool(prompt and _shows_output(lines, index, prompt))
            if is_reported and re.match(r"(?i)console\b", info):
                yield start + 1, _why_unseen(fences.get(start, start), start)
            elif is_reported:
                opening = f"```{info or 'text'} ignore"
                advice = f"start its block with ```console, or with {opening} to leave it out"
                yield index + 1, f"this looks like a shell session, but does not run; {advice}"


def _why_unseen(outer: int, start: int) -> str:
    cause = "Markdown sees no fence here; indent it less or put an empty line before it"
    if outer != start:
        cause = f"it is within the block that starts in line {outer + 1}; close that one first"
    return f"this block does not run, since {cause}, or {TO_LEAVE_OUT}"


def _shows_output(lines: Sequence[str], index: int, prompt: re.Match[str]) -> bool:
    """Tell whether a command is followed by a line that is neither a part of it, nor a comment, nor a command."""
    margin = re.sub(r"[^\s>]", " ", prompt[1])
    texts = [f"$ {lines[index][prompt.end() :]}"]
    for line in lines[index + 1 : index + 200]:
        if _FENCE.fullmatch(line) or _PROMPT.match(line) or not line.startswith(margin.rstrip()):
            break
        texts.append(line.removeprefix(margin))
    after = "".join(texts[len(command_at(texts, 0)) :][:1])
    return not re.match(r"[\s>]*$|\s*(?:#|\$ |</)", after)
