"""`tree`: what a folder holds, and what it does not."""

from collections.abc import Container, Iterator

from bintest import limits
from bintest.assertions.assertion import Assertion
from bintest.assertions.building import take_snapshot
from bintest.assertions.files import File, build_file
from bintest.checks.absent_paths import path_warnings, warn_if_deeper
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.checks.snapshots import check_snapshot
from bintest.effects.probe import Effects
from bintest.effects.trees import InTree, MissingTree, Tree
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import Matcher, Snapshot
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.source import Where
from bintest.text.display import listed
from bintest.text.globs import GlobIndex, is_glob


def build(value: RawMapping, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    with Keys(value, where, diagnostics) as keys:
        contains, excludes = keys.build_each("contains", build_file), as_tuple(keys.take("excludes"))
        is_exact, snapshot = keys.take("exact", False), take_snapshot(keys)
        walks = bool(excludes or is_exact or snapshot)
        if not (contains or walks):
            keys.report("tree checks nothing")
        tree = InTree(
            where=where,
            root=keys.take("root") or ".",
            wanted=tuple(file.path for file in contains),
            unwanted=excludes,
            walks=walks,
            makes_listing=snapshot is not None,
        )
    contains = tuple(file.replace(label=f"tree.{file.label}") for file in contains)
    return [TreeContents(where=where, label="tree", tree=tree, contains=contains, is_exact=is_exact, snapshot=snapshot)]


class TreeContents(Assertion):
    tree: InTree
    contains: tuple[File, ...]
    is_exact: bool
    snapshot: Snapshot | None

    def matchers(self) -> list[Matcher]:
        return [matcher for file in self.contains for matcher in file.matchers()]

    def snapshots(self) -> list[Snapshot]:
        return [*super().snapshots(), *filter(None, [self.snapshot])]

    def lints(self, names: Container[str]) -> Iterator[tuple[Where, str]]:
        for index, path in enumerate(self.tree.unwanted):
            yield from path_warnings(self.where / "excludes" / index, path, names)

    def probes(self) -> list[InTree]:
        return [self.tree]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        tree = effects.of(self.tree)
        if isinstance(tree, MissingTree):
            note = f"the root {tree.given} {'is not a folder' if tree.exists else 'does not exist'}"
            return [Mismatch(where=self.where / "root", assertion=self.label, note=note, facts=tree.neighbours)]
        mismatches = []
        for file, lookup in zip(self.contains, tree.lookups, strict=True):
            mismatches += file.judge_lookup(lookup, context)
        mismatches += self._excluded(tree, context)
        if self.is_exact and (others := [path for path in tree.files if not _is_covered(path, tree.wanted_paths)]):
            note = f"files that are not listed: {listed(others, limits.REPORTED_PATHS)}"
            mismatches.append(
                Mismatch(where=self.where / "exact", assertion="tree.exact", note=note, is_violation=True)
            )
        if self.snapshot:
            mismatches += check_snapshot(self.snapshot, self.label, tree.listing, context)
        return mismatches

    def _excluded(self, tree: Tree, context: MatchContext) -> Iterator[Mismatch]:
        paths = GlobIndex(tree.paths)
        for index, pattern in enumerate(tree.unwanted_paths):
            where = self.where / "excludes" / index
            if found := paths.matching(pattern):
                note = f"should not exist: {listed(found, limits.REPORTED_PATHS)}"
                yield Mismatch(where=where, assertion=f"tree.excludes[{index}]", note=note, is_violation=True)
            elif is_glob(pattern):
                warn_if_deeper(where, self.tree.unwanted[index], pattern, paths.matching(f"**/{pattern}"), context)


def _is_covered(path: str, wanted: Container[str]) -> bool:
    """Tell whether a path is listed, or lies in a folder that is."""
    parts = path.split("/")
    return "." in wanted or any("/".join(parts[: end + 1]) in wanted for end in range(len(parts)))
