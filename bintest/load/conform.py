"""Reading a tree by the schema: each bare scalar becomes text or a value, as its place demands.

The same walk notices whether the tree is valid, so a valid file never pays for importing jsonschema (0.1 s).
What is wrong with an invalid one is for jsonschema to say, in explain.py. A property test holds the two to
the same verdict. A keyword that the walk does not know is refused, since ignoring it would let invalid specs through.
"""

import functools
import re
from collections.abc import Callable
from typing import Any

from bintest.load.schemas import load_schema, resolve
from bintest.spec.source import KeyPath
from bintest.text.scalars import Bare

_PYTHON_TYPES: dict[str, tuple[type, ...]] = {
    "string": (str,),
    "integer": (int,),
    "number": (int, float),
    "boolean": (bool,),
    "null": (type(None),),
    "array": (list,),
    "object": (dict,),
}
_BOUNDS: dict[str, Callable[[Any, Any], bool]] = {
    "enum": lambda value, choices: value in choices,
    "pattern": lambda value, pattern: type(value) is not str or re.search(pattern, value) is not None,
    "minLength": lambda value, least: type(value) is not str or len(value) >= least,
    "maxLength": lambda value, most: type(value) is not str or len(value) <= most,
    "minimum": lambda value, least: type(value) not in (int, float) or value >= least,
    "maximum": lambda value, most: type(value) not in (int, float) or value <= most,
    "exclusiveMinimum": lambda value, bound: type(value) not in (int, float) or value > bound,
    "minItems": lambda value, least: type(value) is not list or len(value) >= least,
    "minProperties": lambda value, least: type(value) is not dict or len(value) >= least,
    "maxProperties": lambda value, most: type(value) is not dict or len(value) <= most,
}
# These say nothing on whether a value is valid.
_ANNOTATIONS = frozenset(("$schema", "$defs", "title", "description", "default", "examples", "errorMessage"))
_BESIDE_REF = _ANNOTATIONS | {"$ref"}
_IN_RULE = _ANNOTATIONS | {"required", "anyOf", "dependentSchemas", "not"}
_FOR_MAPPINGS = {"properties", "patternProperties", "additionalProperties", "propertyNames", "required", "allOf"}
_BESIDE_TYPE = _ANNOTATIONS | {"type", "items", "if", "then", *_FOR_MAPPINGS, *_BOUNDS}


def conform(tree: Any, kind: str) -> tuple[Any, list[KeyPath]]:
    """Return the typed tree, and the paths of the values that the schema refuses."""
    invalid: list[KeyPath] = []
    return _root(kind).read(tree, (), invalid), invalid


@functools.cache
def _root(kind: str) -> "Subschema":
    return Subschema(load_schema(kind))


def _refuse_unknown_keywords(schema: dict[str, Any], known: frozenset[str], place: str) -> None:
    if not known.issuperset(schema):
        raise NotImplementedError(f"the schema walker does not know {sorted(schema.keys() - known)} {place}")


def _check_rule(rule: dict[str, Any]) -> None:
    _refuse_unknown_keywords(rule, _IN_RULE, "in a rule of allOf")
    for inner in (*rule.get("anyOf", ()), *rule.get("dependentSchemas", {}).values()):
        _check_rule(inner)
    if "not" in rule:
        _check_rule(rule["not"])


def _checked(schema: dict[str, Any]) -> dict[str, Any]:
    """Resolve a subschema's reference, and raise if it has a keyword that the walk does not implement."""
    if "$ref" in schema:
        _refuse_unknown_keywords(schema, _BESIDE_REF, "beside $ref")
        schema = resolve(schema)
    if "type" in schema:
        _refuse_unknown_keywords(schema, _BESIDE_TYPE, "beside type")
    else:
        _refuse_unknown_keywords(schema, _ANNOTATIONS, "without type")
    if ("if" in schema or "then" in schema) and not ("then" in schema and schema.get("if") == {"type": "string"}):
        raise NotImplementedError("the schema walker knows 'if' only for a string, and with 'then'")
    for rule in schema.get("allOf", ()):
        _check_rule(rule)
    for unread in schema.get("patternProperties", {}).values():
        _refuse_unknown_keywords(unread, _ANNOTATIONS, "under patternProperties")
    return schema


def _keys_hold(rule: dict[str, Any], mapping: dict[str, Any]) -> bool:
    """Tell whether a mapping meets a rule on which keys may or must appear together."""
    for keyword, argument in rule.items():
        if keyword == "required":
            for key in argument:
                if key not in mapping:
                    return False
        elif keyword == "anyOf":
            for choice in argument:
                if _keys_hold(choice, mapping):
                    break
            else:
                return False
        elif keyword == "dependentSchemas":
            for key in argument:
                if key in mapping and not _keys_hold(argument[key], mapping):
                    return False
        elif keyword == "not" and _keys_hold(argument, mapping):
            return False
    return True


def _holds_if_text(value: Any, subschema: "Subschema") -> bool:
    invalid: list[KeyPath] = []
    if type(value) is str:
        subschema.read(value, (), invalid)
    return not invalid


class Subschema:
    """One subschema, prepared for speed. Its children are prepared when a file first uses them."""

    def __init__(self, schema: dict[str, Any]) -> None:
        self._schema = schema = _checked(schema)
        names = schema.get("type", ())
        names = [names] if isinstance(names, str) else names
        self._types = {python for name in names for python in _PYTHON_TYPES[name]}
        self._is_text = {str, float, bool} <= self._types
        self._bounds = [(test, schema[keyword]) for keyword, test in _BOUNDS.items() if keyword in schema]
        if "then" in schema:
            self._bounds.append((_holds_if_text, Subschema(schema["then"])))
        self._rules = [*schema.get("allOf", ())]
        if "required" in schema:
            self._rules.append({"required": schema["required"]})
        self._by_key: dict[str, Subschema] = {}
        self._by_keyword: dict[str, Subschema] = {}

    def read(self, value: Any, path: KeyPath, invalid: list[KeyPath]) -> Any:
        if not self._types:
            return value
        if type(value) is Bare:
            value = self._scalar(value)
        kind = type(value)
        if kind not in self._types:
            invalid.append(path)
            return value
        for test, argument in self._bounds:
            if not test(value, argument):
                invalid.append(path)
        if kind is dict:
            return self._mapping(value, path, invalid)
        if kind is list:
            subschema = self._below("items")
            return [subschema.read(item, (*path, index), invalid) for index, item in enumerate(value)]
        return value

    def _scalar(self, bare: Bare) -> Any:
        value = bare.value
        if value is None and type(None) in self._types:
            return None
        if self._is_text:
            return str(bare)
        if type(value) is float:
            if value - value != 0:
                return str(bare)  # no key takes NaN or infinity
            if value.is_integer() and float not in self._types:
                value = int(value)
        return str(bare) if type(value) not in self._types and str in self._types else value

    def _mapping(self, mapping: dict[str, Any], path: KeyPath, invalid: list[KeyPath]) -> dict[str, Any]:
        typed = {}
        for key, value in mapping.items():
            subschema = self._by_key.get(key) or self._subschema_of(key, path, invalid)
            typed[key] = subschema.read(value, (*path, key), invalid) if subschema else value
        for rule in self._rules:
            if not _keys_hold(rule, mapping):
                invalid.append(path)
        return typed

    def _subschema_of(self, key: str, path: KeyPath, invalid: list[KeyPath]) -> "Subschema | None":
        schema = self._schema
        if key in schema.get("properties", ()):
            return self._by_key.setdefault(key, Subschema(schema["properties"][key]))
        if "propertyNames" in schema:
            self._below("propertyNames").read(key, (*path, key), invalid)
        if schema["additionalProperties"] is not False:
            return self._below("additionalProperties")
        if not any(re.search(pattern, key) for pattern in schema.get("patternProperties", ())):
            invalid.append((*path, key))
        return None

    def _below(self, keyword: str) -> "Subschema":
        if keyword not in self._by_keyword:
            self._by_keyword[keyword] = Subschema(self._schema[keyword])
        return self._by_keyword[keyword]
