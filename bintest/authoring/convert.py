"""`bintest convert`: a spec in another syntax, read back to prove that it means the same."""

import os
from typing import Any

from bintest.authoring.writing import first_difference, syntax_for, to_spec_text, write_new
from bintest.disk import SNAPSHOT_FOLDER, shown_path
from bintest.errors import InputError, Problem, SpecError, usage_error
from bintest.load.conform import conform
from bintest.load.discovery import is_suite_name
from bintest.load.documents import load_spec, load_suite
from bintest.sandbox.trees import copy_tree
from bintest.spec.modes import with_modes_as_written
from bintest.spec.parse import parse_strictly, read_source
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import KeyPath, SourceFile, Where, dotted
from bintest.text.json.tree import from_python
from bintest.text.scalars import is_null

# Below these keys a null is a value. Anywhere else it only means "empty".
_HOLDS_VALUES = (
    "rows",
    "json",
    "json_contains",
    "json_path",
    "json_schema",
    "params",
    "defaults",
    "added",
    "modified",
    "removed",
)
# Below these a key defines something by being there.
_DEFINES_BY_KEY = ("stubs", "fixtures", "changes")


def convert(origin: str, target: str) -> list[str]:
    """Write `origin` in the syntax of `target`, and return the lines to show the user."""
    syntax_for(origin)
    syntax = syntax_for(target)
    origin, target = os.path.abspath(origin), os.path.abspath(target)
    kind = "suite" if is_suite_name(os.path.basename(origin)) else "spec"
    if (kind == "suite") != is_suite_name(os.path.basename(target)):
        raise usage_error("a suite file is named bintest.yaml or bintest.toml, and a spec is not")
    log = ProblemLog()
    (load_suite if kind == "suite" else load_spec)(origin, log)
    log.raise_problems()
    source = read_source(origin)
    tree = _typed(source, kind)
    if syntax == "toml":
        tree = _without_empty({key: value for key, value in tree.items() if not key.startswith("x-")}, ())
    try:
        text = to_spec_text(tree, syntax)
        difference = first_difference(tree, _typed(SourceFile(target, text), kind))
    except InputError as error:
        raise SpecError([Problem(file=source.name, message=f"cannot convert it: {error}")]) from None
    if difference is not None:
        message = f"cannot convert it: {syntax.upper()} would change {dotted(difference)}; quote the value"
        raise SpecError([Where(source, difference).problem(message)])
    write_new(target, text)
    return [f"Wrote {shown_path(target)}.", *_notes(source, target)]


def _typed(source: SourceFile, kind: str) -> Any:
    """Parse a spec with the schema's types, so that a bare 010 stays text where text is expected."""
    return from_python(with_modes_as_written(conform(parse_strictly(source) or {}, kind)[0], Where(source)))


def _without_empty(tree: Any, path: KeyPath) -> Any:
    if isinstance(tree, dict) and isinstance(tree.get("rows"), list) and not tree.get("defaults"):
        tree = {**tree, "rows": _without_null_cells(tree["rows"])}
    if path and path[-1] in _HOLDS_VALUES:
        return tree
    if isinstance(tree, list):
        return [_without_empty(item, (*path, index)) for index, item in enumerate(tree)]
    if not isinstance(tree, dict):
        return tree
    defines = any(key in _DEFINES_BY_KEY for key in path[-2:] if isinstance(key, str))
    return {
        key: {} if value is None and key not in _HOLDS_VALUES else _without_empty(value, (*path, key))
        for key, value in tree.items()
        if value is not None or key.startswith("json") or (defines and key not in _HOLDS_VALUES)
    }


def _without_null_cells(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Drop NULL cells. A column that is left out is NULL, as long as some other row still names it."""
    named = {name for row in rows for name, cell in row.items() if not is_null(cell)}
    return [{name: cell for name, cell in row.items() if not (is_null(cell) and name in named)} for row in rows]


def _notes(source: SourceFile, target: str) -> list[str]:
    notes = []
    old, new = (os.path.join(os.path.dirname(p), SNAPSHOT_FOLDER, os.path.basename(p)) for p in (source.path, target))
    if os.path.isdir(old) and not os.path.lexists(new):
        copy_tree(old, new)
        notes.append(f"Copied its snapshots to {shown_path(new)}.")
    if source.syntax != "json" and any(line.lstrip().startswith("#") for line in source.text.split("\n")):
        notes.append("Comments are not carried over.")
    if os.path.dirname(target) != source.folder:
        notes.append("It is in another folder: check the paths in it, which are relative to the spec.")
    return notes
