"""Which type of value each keyword of JSON Schema is about. Values of all other types pass it unchecked."""

from collections.abc import Collection, Mapping
from typing import Any

from bintest.text.json.formats import FORMATS

TYPES = frozenset({"array", "boolean", "null", "number", "object", "string"})
_KEYWORDS = {
    "array": "additionalItems contains items maxItems minItems prefixItems unevaluatedItems uniqueItems",
    "number": "exclusiveMaximum exclusiveMinimum maximum minimum multipleOf",
    "object": "additionalProperties dependencies dependentRequired dependentSchemas maxProperties minProperties "
    "patternProperties properties propertyNames required unevaluatedProperties",
    "string": "format maxLength minLength pattern",
}
_TYPE_OF_KEYWORD = {keyword: name for name, keywords in _KEYWORDS.items() for keyword in keywords.split()}
_TYPE_OF_VALUE = {list: "array", bool: "boolean", type(None): "null", dict: "object", str: "string"}
_BOUNDS = {"array": "Items", "number": "imum", "object": "Properties", "string": "Length"}


def type_of(value: Any) -> str:
    return _TYPE_OF_VALUE.get(type(value), "number")


def named_types(schema: Mapping[str, Any]) -> frozenset[str]:
    """Return the types that a schema's own `type`, `enum` and `const` allow. An integer counts as a number."""
    names = schema.get("type", TYPES)
    types = frozenset(name.replace("integer", "number") for name in ([names] if isinstance(names, str) else names))
    for values in (schema.get("enum"), [schema["const"]] if "const" in schema else None):
        types = types.intersection(map(type_of, values)) if values else types
    return types


def typed_keywords(schema: Mapping[str, Any]) -> dict[str, str]:
    """Return the type of each keyword that is about one, and has a value that could refuse something."""
    return {
        key: _TYPE_OF_KEYWORD[key]
        for key, value in schema.items()
        if key in _TYPE_OF_KEYWORD and not _accepts_all(key, value)
    }


def _accepts_all(key: str, value: Any) -> bool:
    if key == "format":
        return value not in FORMATS
    if isinstance(value, bool):
        return value != (key in ("uniqueItems", "contains"))
    return value in ({}, []) or (value == 0 and key in ("minItems", "minLength", "minProperties"))


def advice_for(keyword: str, types: Collection[str]) -> str:
    """Say what was probably meant by a keyword that is about none of these types."""
    own = _TYPE_OF_KEYWORD[keyword]
    for name in sorted(_BOUNDS.keys() & types):
        if keyword[3:] == _BOUNDS[own]:
            return f"write '{keyword[:3]}{_BOUNDS[name]}'"
    return "to check each item, put it under 'items', or else remove it" if "array" in types else "remove it"
