"""`files`: a path exists or does not, and has this mode and these contents."""

import os
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

from bintest import limits
from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher
from bintest.checks.absent_paths import path_warnings, warn_if_deeper
from bintest.checks.context import MatchContext
from bintest.checks.evidence.encodings import Reading
from bintest.checks.evidence.rule import check_evidence
from bintest.checks.evidence.source import Evidence
from bintest.checks.mismatch import Mismatch
from bintest.effects.paths import AtPath, PathEntry, PathLookup
from bintest.effects.probe import Effects
from bintest.errors import InputError
from bintest.spec.expectations import Matcher
from bintest.spec.keys import Diagnostics, Keys, RawMapping, each
from bintest.spec.modes import build_mode
from bintest.spec.source import Where
from bintest.text.display import listed
from bintest.text.packing import packing_of, unpacked

_WHY_MISSING = {"nothing": "does not exist", "broken link": "is a link to nothing"}


def build(value: list[Any], where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [build_file(data, place, diagnostics) for data, place in each(value, where)]


def build_file(data: RawMapping, where: Where, diagnostics: Diagnostics) -> "File":
    with Keys(data, where, diagnostics) as keys:
        exists, contents = keys.take("exists", True), keys.build("contents", build_matcher)
        mode, decompress = keys.build("mode", build_mode), keys.take("decompress")
        for key in () if exists else keys.among("contents", "mode"):
            keys.report(f"a file that must not exist has no {key}", key)
        if decompress is not None and contents is None:
            keys.report("'decompress' goes with 'contents'", "decompress")
        path = AtPath(
            where=where,
            written=keys.take("path"),
            is_to_exist=exists,
            reads_content=contents is not None,
            reads_modes=mode is not None,
        )
        return File(where=where, label=where.item_label, path=path, contents=contents, mode=mode, decompress=decompress)


class File(Assertion):
    path: AtPath
    contents: Matcher | None
    mode: int | None = None
    # None if the spec does not say.
    decompress: bool | None = None

    def matchers(self) -> list[Matcher]:
        return [self.contents] if self.contents else []

    def lints(self, names: Container[str]) -> Iterable[tuple[Where, str]]:
        return () if self.path.is_to_exist else path_warnings(self.where / "path", self.path.written, names)

    def probes(self) -> list[AtPath]:
        return [self.path]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        return self.judge_lookup(effects.of(self.path), context)

    def judge_lookup(self, lookup: PathLookup, context: MatchContext) -> list[Mismatch]:
        if lookup.entry is None:
            return self._judge_glob(lookup, context)
        entry = lookup.entry
        if entry.kind in _WHY_MISSING:
            note = f"{entry.name} {_WHY_MISSING[entry.kind]}"
            return [self._mismatch(note).replace(facts=lookup.neighbours)] if self.path.is_to_exist else []
        if not self.path.is_to_exist:
            return [self._mismatch(f"{entry.name} exists, but should not").replace(is_violation=True)]
        mismatches = self._judge_contents(entry, context)
        mismatches = [mismatch.replace(facts=(("File", entry.name), *mismatch.facts)) for mismatch in mismatches]
        return self._judge_modes([(entry.name, entry.mode)]) + mismatches

    def _judge_glob(self, lookup: PathLookup, context: MatchContext) -> list[Mismatch]:
        warn_if_deeper(self.where, self.path.written, lookup.given, lookup.all_paths, context)
        if bool(lookup.names) == self.path.is_to_exist and not self.contents:
            return self._judge_modes(zip(lookup.names, map(lookup.modes.get, lookup.matches or ()), strict=True))
        wanted = "at least one" if self.path.is_to_exist else "none"
        names = listed(lookup.names, limits.REPORTED_PATHS) or "nothing"
        note = f"{os.path.normpath(lookup.given)} matches {names}, but must match "
        note += "exactly one, to check its contents" if self.contents else wanted
        return [self._mismatch(note).replace(facts=lookup.neighbours, is_violation=not self.path.is_to_exist)]

    def _judge_modes(self, modes: Iterable[tuple[str, int | None]]) -> list[Mismatch]:
        if self.mode is None:
            return []
        others = [
            f"{name} is a link to nothing" if mode is None else f"{name} has {mode:03o}"
            for name, mode in modes
            if mode != self.mode
        ]
        note = f"expected the mode {self.mode:03o}, but {listed(others, limits.REPORTED_PATHS)}"
        return [self._mismatch(note).replace(where=self.where / "mode")] if others else []

    def _judge_contents(self, entry: PathEntry, context: MatchContext) -> list[Mismatch]:
        if self.contents is None:
            return []
        if entry.content is None:
            kind = "a folder" if entry.kind == "folder" else "not a regular file"
            return [self._mismatch(f"it is {kind}, and so has no contents")]
        try:
            content = unpacked(entry.content) if self.decompress else entry.content
        except InputError as error:
            return [self._mismatch(str(error)).replace(where=self.where / "decompress")]
        found = _Contents(text=content, if_empty=f"{entry.name} is empty", name=entry.name, decompress=self.decompress)
        return check_evidence(self.contents, self.label, found, context.of_file(entry.identity))

    def _mismatch(self, note: str) -> Mismatch:
        return Mismatch(where=self.where, assertion=self.label, note=note)


class _Contents(Evidence):
    name: str
    decompress: bool | None

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        if self.decompress is None and (packing := packing_of(bytes(self.text))):
            advice = "add decompress: true to look inside, or decompress: false if the packed bytes are meant"
            yield Reading(None, f"{self.name} is packed by {packing}; {advice}")
        elif self.decompress is not False:
            yield from super().readings(forbidden, expected)
