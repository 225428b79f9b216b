"""A line of output as --update writes it into a transcript."""

import re

from bintest.checks.portability import Portability
from bintest.checks.transcripts.lines import ESC, GLOB, escape, escaped, is_pattern, needs_escapes
from bintest.text.masking import MASK, mask_urls
from bintest.text.variables import whole_word

# What a reader would take for a command, its continuation, or the end of a Markdown block.
_MARKUP_IN_CRAM = r"[$>] "
_MARKUP_IN_MARKDOWN = r"\$ |>( |$)| *(```|~~~)"
_VARIES = "\ud800"


def line_for(line: str, is_cram: bool, portability: Portability) -> str:
    """Spell a line for a transcript. A path or a port of this run, and a secret, become the * of a glob."""
    pieces = _stable_pieces(line, portability)
    is_markup = re.match(_MARKUP_IN_CRAM if is_cram else _MARKUP_IN_MARKDOWN, line) is not None
    if len(pieces) > 1:
        if needs_escapes(line, is_cram):
            pieces = [*(escaped(piece, is_cram) for piece in pieces[:-1]), escaped(pieces[-1], is_cram) + ESC]
        glob = "*".join(re.sub(r"[*?\\]", r"\\\g<0>", piece) for piece in pieces)
        return (f"?{glob[1:]}" if is_markup else glob) + GLOB
    if is_markup:
        return escape(line[0]) + escaped(line[1:], is_cram) + ESC
    # Or else a line that only looks like a pattern would act as one.
    if needs_escapes(line, is_cram) or is_pattern(line) or line.endswith(ESC):
        return escaped(line, is_cram) + ESC
    return line


def _stable_pieces(line: str, portability: Portability) -> list[str]:
    # Within CRAMTMP the names are the same on every run, and are worth keeping.
    top = portability.values["CRAMTMP"]
    changing = (value for value in portability.changing.values() if not value.startswith(top))
    places = {portability.root, top, *changing}
    for value in sorted({*places, *portability.generated(line).values()}, key=len, reverse=True):
        line = line.replace(value, _VARIES) if value in places else re.sub(whole_word(value), _VARIES, line)
    for port in portability.ports.values():
        line = re.sub(rf":{port}(?!\d)", f":{_VARIES}", line)
    if (masked := mask_urls(portability.masker.text(line))) != line:
        line = masked.replace(MASK, _VARIES)
    return re.split(f"{_VARIES}+", line)
