"""The expectations on a recorded command's exit, output and files."""

import glob
import os
import re
import signal
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bintest.authoring.recorder.trial import FOLDER, Trial
from bintest.authoring.steady.redactions import Redaction, find_redactions, rules_of
from bintest.effects.written import PRIVATE_FOLDERS
from bintest.sandbox.trees import differences, empty_folder_differences
from bintest.text.decoding import to_bytes
from bintest.text.display import listed
from bintest.text.masking import STORED_PASSWORD, mask_urls
from bintest.text.patterns import redact

_INLINE_CHARACTERS, _INLINE_LINES = 1200, 20
_LISTED_PATHS = 12
_KEPT_LINES = 8


class Pins:
    """Two trials, and what has been made of them so far."""

    def __init__(self, first: Trial, second: Trial) -> None:
        self.first, self.second = first, second
        self.notes: list[str] = []
        # By the path from `expect` to the matcher.
        self.snapshots: dict[tuple[str | int, ...], bytes] = {}
        self.redactions: list[Redaction] = []

    def redacted(self, text: str) -> str:
        return redact(text, self.first.judge.redactions + rules_of(self.redactions), 30)

    def stored(self, trial: Trial, text: str) -> str:
        """As a snapshot holds it."""
        return mask_urls(self.redacted(trial.judge.portability.stored(text)), STORED_PASSWORD)


def pin_texts(pins: Pins, given: str) -> dict[str, Any]:
    first, second = pins.first, pins.second
    names = [name for name in first.texts if name in second.texts]
    pairs = [tuple(pins.stored(trial, trial.texts[name]) for trial in (first, second)) for name in names]
    pins.redactions = find_redactions([(one, other) for one, other in pairs], given)
    if pins.redactions:
        words = (each if isinstance(each, str) else each[1].strip("[]").lower() for each in pins.redactions)
        pins.notes.append(f"Redacted what differs from run to run: {listed(dict.fromkeys(words))}.")
    expect = _exit(pins)
    for stream in ("stdout", "stderr"):
        if (matcher := _matcher(pins, stream, (stream,))) is not None:
            expect[stream] = matcher
    files: list[dict[str, Any]] = []
    for name in names[2:]:
        matcher = _matcher(pins, name, ("files", len(files), "contents"))
        files.append(
            {
                "path": name[2:].replace("${", "$${"),
                **({"exists": True} if matcher is None else {"contents": matcher}),
            }
        )
    if files:
        expect["files"] = files
    if (changes := _file_changes(pins)) is not None:
        expect["changes"] = {"files": changes}
    return expect


def _exit(pins: Pins) -> dict[str, Any]:
    statuses = sorted({trial.effects.command.outcome.status for trial in (pins.first, pins.second)})
    if statuses != [0]:
        said = pins.stored(pins.first, pins.first.texts["stderr"])[:300].strip() or "nothing"
        pins.notes.append(f"The command did not succeed, and the spec pins that. It said: {said}")
    if len(statuses) > 1:
        pins.notes.append("Its exit code differs from run to run.")
    if statuses[-1] < 0:
        return {"signal": next((each.name for each in signal.Signals if each == -statuses[-1]), -statuses[-1])}
    codes = [status for status in statuses if status >= 0]
    return {} if codes == [0] else {"exit": codes if len(codes) > 1 else codes[0]}


def _matcher(pins: Pins, name: str, path: tuple[str | int, ...]) -> Any:
    trials = (pins.first, pins.second)
    stored = [pins.stored(trial, trial.texts[name]) for trial in trials]
    inline = [trial.judge.portability.inline(pins.redacted(trial.texts[name]), "") for trial in trials]
    if stored[0] != stored[1]:
        kept = _common_lines(inline[0] or "", inline[1] or "")
        outcome = "only the lines that both runs had are checked" if kept else "it is left out"
        pins.notes.append(f"{name.removeprefix('./')} differs from run to run, so {outcome}.")
        return {"contains": kept} if kept else None
    text = inline[0]
    is_short = text is not None and len(text) <= _INLINE_CHARACTERS and text.count("\n") <= _INLINE_LINES
    if is_short and text == inline[1]:
        return text
    pins.snapshots[path] = to_bytes(stored[0])
    return {"snapshot": True}


def _common_lines(one: str, other: str) -> list[str]:
    shared = set(other.split("\n"))
    lines = [line for line in dict.fromkeys(one.split("\n")) if line in shared and line.strip() and len(line) < 200]
    return sorted(lines)[:_KEPT_LINES]


def _file_changes(pins: Pins) -> dict[str, list[str]] | None:
    changes = {}
    for kind in ("added", "modified", "removed"):
        one, other = (_patterns(_changed(trial, kind)) for trial in (pins.first, pins.second))
        lone, lone_too = sorted(one - other), sorted(other - one)
        if len(lone) != len(lone_too):
            pins.notes.append("Which files change differs from run to run, so that is left out.")
            return None
        if lone:
            pins.notes.append(
                f"Names of {kind} files differ from run to run, so they are globs and their contents are left out."
            )
        if patterns := sorted(one & other | set(map(_glob_for, lone, lone_too))):
            changes[kind] = patterns
    return changes


def _changed(trial: Trial, kind: str) -> list[str]:
    change = trial.effects.of(FOLDER)
    empty_folders = empty_folder_differences(change.before, change.after).by_way()[kind]
    return [*differences(change.before, change.after).by_way()[kind], *(f"{folder}/" for folder in empty_folders)]


def _patterns(paths: Sequence[str]) -> set[str]:
    patterns = set()
    below = Counter(path.partition("/")[0] for path in paths if "/" in path)
    for path in paths:
        parts = [glob.escape(part).replace("${", "$${") for part in path.split("/")]
        depth = next((index + 1 for index, part in enumerate(parts[:-1]) if part in PRIVATE_FOLDERS), None)
        if depth is None and below[parts[0]] > _LISTED_PATHS:
            depth = 1
        patterns.add("/".join(parts) if depth is None else "/".join([*parts[:depth], "**"]))
    return patterns


def _glob_for(one: str, other: str) -> str:
    """Digits at the edge of what differs, as in a time, will differ too one day."""
    if one.count("/") != other.count("/"):
        return "**"
    parts = []
    for ours, theirs in zip(one.split("/"), other.split("/"), strict=True):
        start = re.sub(r"[A-Za-z0-9]*\Z|\d[\w:.-]*\Z", "", os.path.commonprefix([ours, theirs]))
        extension = os.path.splitext(ours)[1] if os.path.splitext(ours)[1] == os.path.splitext(theirs)[1] else ""
        parts.append(ours if ours == theirs else f"{start}*{extension}")
    return "/".join(parts)
