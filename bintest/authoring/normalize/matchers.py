"""The narrowest matcher that a text meets in every run."""

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bintest.authoring.normalize.runs import Runs, as_like, is_binary, merged
from bintest.authoring.normalize.values import NotNormalizable, normalized_json
from bintest.authoring.normalize.volatile import WILD
from bintest.checks.context import MatchContext
from bintest.errors import InputError
from bintest.text.json.tree import parse_json
from bintest.text.masking import STORED_PASSWORD, mask_urls

_INLINE_CHARACTERS, _INLINE_LINES = 1200, 20
# A snapshot cannot say what varies, so such a text may be this many times as long.
_LONGER_IF_IT_VARIES = 3
_TELLING_DIGITS = 6


def is_short(text: str, times: int = 1) -> bool:
    return len(text) <= _INLINE_CHARACTERS * times and text.count("\n") <= _INLINE_LINES * times


def stored_text(context: MatchContext, text: str) -> str:
    """Return a text as a snapshot holds it."""
    return mask_urls(context.redacted(context.portability.stored(text)), STORED_PASSWORD)


def exact_text(runs: Runs, texts: Sequence[str]) -> str | None:
    """Return the one text that these redacted texts are, if it is short and the same in every run."""
    if not all(is_short(text) and not is_binary(text) for text in texts):
        return None
    pattern = runs.pattern(texts)
    return None if pattern is None or WILD in pattern else pattern


def normalized_snapshot(runs: Runs, texts: Iterable[str], redactions: tuple[tuple[str, str], ...] = ()) -> str | None:
    """Return the snapshot of these texts under further `redactions`, if it would be the same on any day."""
    contexts = (context.replace(redactions=context.redactions + redactions) for context in runs.contexts)
    stored = [stored_text(*pair) for pair in zip(contexts, texts, strict=True)]
    text, context = stored[0], runs.contexts[0]
    if len(set(stored)) > 1 or context.portability.root in text:
        return None
    is_stable = is_binary(text) or {runs.hidden(run, text) for run in range(len(stored))} == {text}
    return text if is_stable else None


def varying_matcher(runs: Runs, texts: Sequence[str], can_hold: Callable[[Any], bool]) -> dict[str, Any] | None:
    """Return a `json`, `lines` or `like` matcher for redacted texts that differ between runs, or may."""
    if not all(is_short(text, _LONGER_IF_IT_VARIES) and not is_binary(text) for text in texts):
        return None
    if matcher := json_matcher(runs, texts, can_hold):
        return matcher
    portable = [runs.portable(run, text) for run, text in enumerate(texts)]
    if differ_only_in_order(portable):
        return None if WILD in portable[0] else {"lines": _sorted_lines(portable[0])}
    if (pattern := merged(portable)) is None or WILD not in pattern:
        return None
    return {"like": as_like(pattern), **_shape_of_wild_lines(pattern, texts)}


def json_matcher(runs: Runs, texts: Sequence[str], can_hold: Callable[[Any], bool]) -> dict[str, Any] | None:
    if texts[0].lstrip().startswith(("{", "[")):
        with contextlib.suppress(InputError, NotNormalizable):
            if can_hold(tree := normalized_json(runs, list(map(parse_json, texts)))):
                return {"json": tree}
    return None


def differ_only_in_order(texts: Sequence[str]) -> bool:
    return len(set(texts)) > 1 and all(_sorted_lines(text) == _sorted_lines(texts[0]) for text in texts[1:])


def _sorted_lines(text: str) -> list[str]:
    return sorted(text.removesuffix("\n").split("\n"))


def _shape_of_wild_lines(pattern: str, texts: Sequence[str]) -> dict[str, str]:
    """Return a `regex` for the lines that are nothing but [..], which would let any line pass."""
    pieces, skipped = [], 0
    for line, *versions in zip(pattern.split("\n"), *(text.split("\n") for text in texts), strict=False):
        if is_wild := WILD in line and not line.replace(WILD, "").strip():
            pieces.append({0: "", 1: r".*\n"}.get(skipped, rf"(?:.*\n){{{skipped}}}") + _shape(versions) + r"(?:\n|\Z)")
        skipped = 0 if is_wild else skipped + 1
    return {"regex": r"\A" + "".join(pieces)} if pieces else {}


def _shape(lines: Sequence[str]) -> str:
    """Return a regex that later values will meet too. A few random ones may all be digits, or have one, by chance."""
    if all(re.search(r"\d:\d\d|\d{4}-\d\d-\d\d", line) for line in lines):
        return r".*\d.*"
    words = r"\S+" + rf"(?: \S+){{{lines[0].count(' ')}}}" * (" " in lines[0])
    shapes = (*["[-+.0-9a-f]+"] * (len("".join(lines)) >= _TELLING_DIGITS), words, ".+", ".*")
    return next(shape for shape in shapes if all(re.fullmatch(shape, line) for line in lines))
