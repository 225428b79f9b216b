"""Lines under a Markdown command that are read as its output, but look like the author's own."""

import difflib
import itertools
import re
from collections import OrderedDict
from collections.abc import Mapping

# As in "(venv) $ ls", "ann@host:~$ ls", "[ann@host ~]# ls", "% ls", "PS C:\> dir", ">>> 1 + 1" and "$ls".
_PROMPT = (
    r"\s*(?:\([^()]*\)\s*)?"
    r"(?:(?:\[[^][]*\]|[\w.-]+@\S+(?: \S+)?|[~/]\S*|[\w.-]+:[~/]\S*|\w*sh-[\d.]+) ?[$#%]\s+\S"
    r"|[A-Za-z][\w.-]*\$ +[^\s\d]|[$%\u276f\u279c]\s+[^\s\d]|\$[a-z]|(?:PS ?[^>]*|[A-Z]:\\[^>]*)> ?\S|>>> )"
    r"|\s*\([^()]*\) ?# \S"
)
_COMMENT = r"\s*(?:#|//)"
_COMMENT_AT_THE_END = r"(.*?\S)\s+(?:#|//|<-+) .*"
_ALIKE = 0.7
# The lost lines share this many comparisons with new ones, and each has at least two.
_COMPARISONS = 400
COMMAND, COMMENT = "command", "comment"


def stray_lines_among(lost: Mapping[int, str], new: Mapping[int, str], are_aligned: bool) -> dict[int, str]:
    """Return COMMAND or COMMENT for each expected line that looks like one, unless it is output that has changed.

    `lost` are the expected lines that fit no line of the output, and `new` the reverse, each by its place.
    `are_aligned` says that the output has as many lines as were expected.
    """
    plain = {line.rstrip() for line in new.values()}
    spare = OrderedDict((place, line) for place, line in new.items() if _kind_of(line))
    reach = max(2, _COMPARISONS // max(len(lost), 1))
    strays = {}
    for place, line in lost.items():
        if kind := _kind_of(line):
            opposite = [place] if are_aligned and place in spare else []
            successors = (
                index
                for index in itertools.chain(opposite, itertools.islice(spare, reach))
                if _kind_of(spare[index]) == kind and (index in opposite or _are_alike(line, spare[index]))
            )
            if (successor := next(successors, None)) is None:
                strays[place] = kind
            else:
                del spare[successor]
        elif (annotated := re.fullmatch(_COMMENT_AT_THE_END, line[:500])) and annotated[1] in plain:
            strays[place] = COMMENT
    return strays


def _kind_of(line: str) -> str | None:
    return COMMAND if re.match(_PROMPT, line[:200]) else COMMENT if re.match(_COMMENT, line[:200]) else None


def _are_alike(one: str, other: str) -> bool:
    return difflib.SequenceMatcher(None, one[:200], other[:200]).ratio() >= _ALIKE
