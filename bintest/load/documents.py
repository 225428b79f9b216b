"""Loading one spec or suite file, with every problem that it has."""

import re
from typing import Any, TypeVar

from bintest.errors import InputError
from bintest.load.build_layers import build_spec, build_suite
from bintest.load.conform import conform
from bintest.spec.keys import Builder, Diagnostics
from bintest.spec.model import Spec, Suite
from bintest.spec.parse import parse, read_source
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import KeyPath, SourceFile, Where
from bintest.text.patterns import UNLIMITED_FUZZY
from bintest.text.scalars import Bare

T = TypeVar("T")


def load_spec(path: str, log: ProblemLog) -> Spec | None:
    source = open_source(path, log)
    return spec_from(source, log) if source else None


def spec_from(source: SourceFile, log: ProblemLog) -> Spec | None:
    return _load(source, "spec", build_spec, log)


def load_suite(path: str, log: ProblemLog) -> Suite:
    """Load a suite file. An unreadable file gives an empty suite, so that the specs below it are still checked."""
    source = open_source(path, log)
    suite = source and _load(source, "suite", build_suite, log)
    if suite is None:
        log.gaps[path] = {()}
    return suite or Suite(where=Where(SourceFile(path)))


def open_source(path: str, log: ProblemLog, syntax: str | None = None) -> SourceFile | None:
    try:
        return read_source(path, syntax)
    except InputError as error:
        log.problems.append(SourceFile(path).problem_from(error))
        return None


def _load(source: SourceFile, kind: str, build: Builder[T], log: ProblemLog) -> T | None:
    try:
        tree = parse(source, lambda error: log.problems.append(source.problem_from(error)))
    except InputError as error:
        log.problems.append(source.problem_from(error))
        return None
    version = tree.get("version", "1") if isinstance(tree, dict) else "1"
    if isinstance(tree, dict) and type(tree.get("version")) is str and version == "1":
        log.problems.append((Where(source) / "version").problem("version is the number 1; remove the quotes"))
        tree["version"] = Bare("1")
    if version != "1" and type(version) is Bare and version.value != 1:
        message = f"unsupported spec version {version}: this bintest reads version 1"
        hint = "" if kind == "suite" or "tests" in tree else "; if this file is not a spec, use 'exclude'"
        log.problems.append((Where(source) / "version").problem(message + hint))
        return None
    return build_checked(tree, source, kind, build, log)


def build_checked(tree: Any, source: SourceFile, kind: str, build: Builder[T], log: ProblemLog) -> T | None:
    # Most files have none of these, and skip the walk.
    signs = (" #", "skip", "xfail", "\\b", "\\P", "\\N")
    if any(sign in source.text for sign in signs) or re.search(UNLIMITED_FUZZY, source.text):
        from bintest.load.syntax_lints import lint_syntax

        for where, message in lint_syntax(tree, source):
            log.warn(where, message)
    typed, invalid = conform(tree, kind)
    if invalid:
        from bintest.load.explain import explain

        log.problems += explain(typed, kind, source)
        if not isinstance(typed, dict):
            return None
        log.gaps[source.path] = _remove_invalid(typed, invalid, kind)
    diagnostics: Diagnostics = []
    model = build(typed or {}, Where(source), diagnostics)
    for where, message in diagnostics:
        log.add(where, message)
    return model


def _remove_invalid(tree: dict[str, Any], invalid: list[KeyPath], kind: str) -> set[KeyPath]:
    """Remove what is invalid, then what that leaves incomplete, until the rest can be built."""
    gaps: set[KeyPath] = set()
    while fresh := {path for path in invalid if path} - gaps:
        for path in sorted(fresh, key=len, reverse=True):
            parent: Any = tree
            for key in path[:-1]:
                parent = parent[key]
            if isinstance(parent, list):
                parent[int(path[-1])] = None
            else:
                del parent[path[-1]]
        gaps |= fresh
        invalid = conform(tree, kind)[1]
    return gaps
