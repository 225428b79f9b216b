"""`json_schema`: the text is JSON that a schema accepts."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import Any

from jsonschema import ValidationError
from referencing.exceptions import Unresolvable

from bintest.checks.context import MatchContext
from bintest.checks.json.schema_coverage import Coverage
from bintest.checks.json.schema_keywords import NOTHING, exact
from bintest.checks.json.schema_reading import JsonSchema, read_schema
from bintest.checks.json.schema_types import TYPES, type_of
from bintest.checks.json.values import first_lines, read_json
from bintest.checks.mismatch import Mismatch
from bintest.errors import InputError, RunError, TimedOut
from bintest.spec.expectations import Clause, SchemaFile
from bintest.spec.keys import Diagnostics
from bintest.spec.parse import parse_strictly
from bintest.spec.source import SourceFile, Where, format_of
from bintest.text.decoding import Data, decode, unix_lines
from bintest.text.display import counted
from bintest.text.json.tree import format_json, from_python
from bintest.text.variables import names_in

# For these, jsonschema's words name the keys or items at fault.
_WELL_WORDED = ("dependencies", "dependentRequired", "unevaluatedProperties")
_A_TYPE = {**{name: f"a {name}" for name in TYPES}, "array": "a list", "null": "null", "object": "an object"}


def check_json_schema(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    schema = _from_file(clause.value, context) if isinstance(clause.value, SchemaFile) else clause.value
    for where, message in schema.warnings:
        context.warn(where, message)
    for name in sorted(context.values.keys() & names_in(_shown(schema.root))):
        advice = rf"check it with 'json_path', or write \$\{{{name}\}} in a 'pattern' if the text is meant"
        context.warn(clause.where, f"${{{name}}} is not replaced in a JSON Schema; {advice}")
    try:
        document = exact(read_json(actual))
    except InputError as error:
        return Mismatch(where=clause.where, assertion=label, note=str(error), actual=actual)
    if note := _violations(schema, document, context.timeout):
        return Mismatch(where=clause.where, assertion=label, note=note, actual=actual)
    _warn_of_unchecked(schema, document, context)
    return None


def _from_file(file: SchemaFile, context: MatchContext) -> JsonSchema:
    stored = context.stored(file)
    source = SourceFile(stored.path)
    try:
        source = SourceFile(stored.path, unix_lines(decode(stored.content or b"")), format_of(stored.path) or "yaml")
        tree = parse_strictly(source)
    except InputError as error:
        raise RunError(error.within(source.name)) from None
    diagnostics: Diagnostics = []
    schema = read_schema(tree, Where(source), diagnostics)
    if schema is None:
        raise RunError("\n".join(f"{where}: {message}" for where, message in diagnostics))
    return schema


def _warn_of_unchecked(schema: JsonSchema, document: Any, context: MatchContext) -> None:
    if not any(part.typed and part.types == TYPES for part in schema.parts.values()):
        return
    coverage = Coverage(schema, context.timeout)
    warned = set()
    # This tries choices that validation had no need to try, and trouble in those must not change the verdict.
    with contextlib.suppress(TimedOut, RecursionError, Unresolvable, re.error):
        for part, path, value in coverage.unchecked([schema.root], document):
            if part not in warned:
                warned.add(part)
                keyword, name = next(iter(part.typed.items()))
                cause = f"{_path(path)} is {_A_TYPE[type_of(value)]}, and '{keyword}' applies only to {name}s"
                advice = f"add type: {name}, or list the types that are allowed"
                context.warn(part.where, f"{cause}, so it was not checked; {advice}")


def _violations(schema: JsonSchema, document: Any, timeout: float) -> str:
    errors = Coverage(schema, timeout).validator.iter_errors(document)
    try:
        return first_lines(_lines(errors))
    except RecursionError:
        raise RunError("the schema's references loop without end, or go too deep for this text") from None
    except (Unresolvable, re.error) as error:
        raise RunError(f"the schema cannot be applied: {error}") from None


def _lines(errors: Iterable[ValidationError], margin: str = "") -> Iterator[str]:
    for error in errors:
        yield f"{margin}{_path(error.absolute_path)}: {_cause(error)}"
        yield from _lines(error.context or (), f"{margin}  ")


def _path(keys: Iterable[str | int]) -> str:
    steps = (f".{key}" if str(key).isidentifier() else f"[{_shown(key)}]" for key in keys)
    return "$" + "".join(steps)


def _cause(error: ValidationError) -> str:
    keyword, found = str(error.validator), _summary(error.instance)
    if keyword == "required":
        return "the key is missing"
    if error.schema is NOTHING:
        return f"unexpected key, with {found}"
    if error.schema in (False, NOTHING):
        return f"the schema does not allow {found}"
    if keyword in _WELL_WORDED:
        return error.message
    if error.context:
        return f"{found} fits no choice of {keyword}"
    if keyword == "oneOf":
        return f"{found} fits more than one choice of oneOf"
    return f"expected {keyword}: {_shown(error.validator_value)}, got {found}"


def _summary(value: Any) -> str:
    if isinstance(value, dict):
        return f"an object with {counted(len(value), 'key')}"
    return f"a list of {counted(len(value), 'item')}" if isinstance(value, list) else _shown(value)


def _shown(value: Any) -> str:
    return format_json(from_python(value))
