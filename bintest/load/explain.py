"""Turning jsonschema's errors into messages that say what to change."""

from collections.abc import Iterator
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from bintest.errors import Problem
from bintest.load.schemas import load_schema, resolve
from bintest.spec.source import KeyPath, SourceFile, Where, dotted
from bintest.spec.syntax_hints import SMART_QUOTES
from bintest.text.display import closest, cut, listed, suggestion

_TYPE_NAMES = {
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list",
    "object": "a mapping",
}
_ASSERTING = ("contains", "not_contains", "regex", "not_regex", "json_path", "calls", "services", "fixtures")
# What other tools call a key, where the nearest spelling would mislead.
_SYNONYMS = {
    **dict.fromkeys(("matches", "pattern", "regexp", "re"), ("regex",)),
    **dict.fromkeys(("not_matches", "not_match", "no_match", "does_not_match"), ("not_regex",)),
    **dict.fromkeys(("includes", "has"), ("contains",)),
    **dict.fromkeys(("excludes", "lacks", "does_not_contain"), ("not_contains",)),
    **dict.fromkeys(("exit_code", "status", "code", "returncode"), ("exit",)),
    "command": ("cmd", "run"),
    "output": ("stdout",),
    **dict.fromkeys(("width", "columns"), ("cols",)),
    "height": ("rows",),
    **dict.fromkeys(("sleep", "wait"), ("pause",)),
    "press": ("key",),
}
_NOT_A_SPEC = "; if this file is not a spec, list it under 'exclude' in bintest.yaml or move it to fixtures/"


def explain(tree: Any, kind: str, source: SourceFile) -> list[Problem]:
    if kind == "spec" and not (isinstance(tree, dict) and any(closest(k, ("version", "tests")) for k in tree)):
        cause = "the file is empty" if tree is None else "a spec is a mapping with 'version' and 'tests'"
        return [Where(source).problem(cause + _NOT_A_SPEC)]
    errors = list(Draft202012Validator(load_schema(kind)).iter_errors(tree))
    # A misspelled key is also a missing one, and one message is enough for both.
    misspelled = {tuple(error.absolute_path) for error in errors if _has_misspelling(error)}
    problems = {}
    for error in errors:
        here = tuple(error.absolute_path)
        if here in misspelled and error.validator in ("required", "anyOf", "maxProperties"):
            continue
        for path, message in _messages(error, here, kind):
            if source.syntax in ("toml", "json") and path:
                message += f" (at {dotted(path)})"
            problems[path, message] = Where(source, path).problem(message)
    return list(problems.values())


def _unknown_keys(error: ValidationError) -> list[str]:
    schema: Any = error.schema
    mapping: Any = error.instance
    is_top = "patternProperties" in schema
    return [key for key in mapping if key not in schema["properties"] and not (is_top and key[:2] == "x-")]


def _has_misspelling(error: ValidationError) -> bool:
    schema: Any = error.schema
    return error.validator == "additionalProperties" and any(
        key in _SYNONYMS or closest(key, schema["properties"]) for key in _unknown_keys(error)
    )


def _subject(path: KeyPath) -> str:
    """Return the last key of a path, with the indexes after it."""
    start = max((index for index, key in enumerate(path) if isinstance(key, str)), default=0)
    return dotted(path[start:]) or "the file"


def _messages(error: ValidationError, path: KeyPath, kind: str) -> Iterator[tuple[KeyPath, str]]:
    schema: Any = error.schema
    value: Any = error.instance
    steps = list(error.absolute_schema_path)
    if error.validator == "additionalProperties":
        for key in _unknown_keys(error):
            place = f"in {_subject(path)}" if path else f"at the top of a {kind} file"
            yield (*path, key), f"unknown key '{key}' {place}{_key_hint(key, schema, path, kind)}"
    elif "propertyNames" in steps[-2:]:
        yield (*path, value), f"bad name '{value}' in {_subject(path)}: {schema['errorMessage']}"
    elif "allOf" in steps:
        rule = _rule_at(steps, kind)
        is_a_pattern = isinstance(value, dict) and value.get("match", "exact") not in ("exact", "subset")
        hint = "; for a pattern, use 'regex'" * is_a_pattern
        yield (*path, *_conflicting_key(error, steps)), f"{_subject(path)}: {rule['errorMessage']}{hint}"
    elif error.validator == "required":
        for key in schema["required"]:
            if key not in value:
                hint = "; add 'version: 1'" if key == "version" else ""
                yield path, f"{_subject(path)} needs the key '{key}'{hint}{'' if path else _NOT_A_SPEC}"
    else:
        yield path, f"{_subject(path)} {_what_is_wrong(error, path)}"


def _rule_at(steps: list[Any], kind: str) -> Any:
    schema: Any = load_schema(kind)
    for step in steps[: len(steps) - steps[::-1].index("allOf") + 1]:
        schema = (resolve(schema) if isinstance(schema, dict) else schema)[step]
    return schema


def _conflicting_key(error: ValidationError, steps: list[Any]) -> KeyPath:
    """Return the key to point at when keys cannot be combined."""
    argument: Any = error.validator_value
    mapping: Any = error.instance
    if error.validator == "not":
        return next((choice["required"][0],) for choice in argument["anyOf"] if choice["required"][0] in mapping)
    return (steps[-2],) if "dependentSchemas" in steps else ()


def _key_hint(key: str, schema: dict[str, Any], path: KeyPath, kind: str) -> str:
    known = schema["properties"]
    if key.lower() in known:
        return f"; keys are lower case: did you mean '{key.lower()}'?"
    if key.strip(SMART_QUOTES) != key:
        return "; it has smart quotes: use straight ones or none"
    if key.strip() != key:
        return "; it has a no-break space in it: use plain spaces"
    if ":" in key:
        return "; a space must follow the colon"
    if meant := next((each for each in _SYNONYMS.get(key, ()) if each in known), None):
        return f"; did you mean '{meant}'?"
    for parent in ("expect", "run", "sandbox"):
        if parent in known and key in resolve(known[parent]).get("properties", ()):
            return f"; it belongs under '{parent}'"
    if not path and key in load_schema("suite" if kind == "spec" else "spec")["properties"]:
        return f"; it belongs in {'a suite file (bintest.yaml)' if kind == 'spec' else 'a spec file'}"
    return suggestion(key, known) or f"; the keys here are {listed(sorted(set(known) - {'$schema'}), 40)}"


def _what_is_wrong(error: ValidationError, path: KeyPath) -> str:
    schema: Any = error.schema
    value: Any = error.instance
    bound: Any = error.validator_value
    if path[-2:] == ("ready", "port") and not isinstance(value, bool):
        return "takes true, not a number: bintest picks a free port, which the command gets as ${<NAME>_PORT}"
    if path[-1:] == ("run",) and isinstance(value, list):
        return "is one command, not a list; give its words as {cmd: ..., args: [...]}, or several commands as 'steps'"
    if error.validator == "type":
        return _wrong_type(value, [bound] if isinstance(bound, str) else bound)
    if error.validator == "enum":
        choices = [str(choice).lower() for choice in bound if choice is not None]
        return f"must be {' or '.join(choices)}, not {_shown(value)}{suggestion(str(value), choices)}"
    if "errorMessage" in schema:
        return f"is {_shown(value)}, but {schema['errorMessage']}{_smart_quote_hint(value)}"
    if error.validator == "maxProperties":
        return f"takes only one key, but has {listed(value)}; give each a list item of its own"
    if error.validator in ("minLength", "minItems", "minProperties"):
        if any(key in _ASSERTING for key in path[-2:]) and ("expect" in path or "screen" in path):
            return "is empty, so it checks nothing"
        return "is empty" + (
            f"; give one of {listed(schema['properties'], 20)}" if value == {} and "properties" in schema else ""
        )
    words = {"minimum": "at least", "maximum": "at most", "maxLength": "of length"}
    return f"must be {words.get(str(error.validator), 'above')} {bound}, not {_shown(value)}"


def _wrong_type(value: Any, types: list[str]) -> str:
    if {"string", "number", "boolean"} <= set(types):
        types = [name for name in types if name not in ("number", "boolean")]
    wanted = " or ".join(_TYPE_NAMES[name] for name in types if name != "null")
    if value is None:
        return f"has no value; give {wanted}" + (' ("" is the empty text)' if "string" in types else "")
    hint = _smart_quote_hint(value)
    if "array" in types and isinstance(value, str | dict):
        hint = hint or "; start each item with '- ', or put it in [...]"
    elif "string" in types and isinstance(value, dict | list):
        hint = "; quote text that contains ': ' or starts with '{' or '['"
    return f"must be {wanted}, not {_shown(value)}{hint}"


def _smart_quote_hint(value: Any) -> str:
    if isinstance(value, str) and value.strip(SMART_QUOTES) != value:
        return "; it has smart quotes: use straight ones or none"
    return ""


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return _TYPE_NAMES["object" if isinstance(value, dict) else "array"] if value else "empty"
    return f"'{cut(value, 60)}'" if isinstance(value, str) else str(value).lower()
