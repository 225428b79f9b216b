"""Which parts of a schema apply to which values of a document.

That shows the values which passed only because their part is about another type, and those which no part evaluates.
"""

from collections.abc import Iterator
from typing import Any

from bintest.checks.json.schema_keywords import NOTHING, Errors, Validator, finds, of_key, validator_for
from bintest.checks.json.schema_reading import JsonSchema, Part
from bintest.checks.json.schema_types import TYPES, type_of

Path = tuple[str | int, ...]


class Coverage:
    """Validates documents, and follows the parts of the schema that a valid one has met."""

    def __init__(self, schema: JsonSchema, timeout: float) -> None:
        self._parts, self._timeout = schema.parts, timeout
        # jsonschema's own two take quadratic time, but only they can follow a dynamic reference.
        own = {"unevaluatedItems": self._unevaluated_items, "unevaluatedProperties": self._unevaluated_properties}
        if "unevaluatedItems" not in schema.draft.VALIDATORS or any(part.is_dynamic for part in self._parts.values()):
            own = {}
        self.validator = validator_for(schema.draft, schema.root, timeout, **own)

    def unchecked(self, schemas: list[Any], value: Any, path: Path = ()) -> Iterator[tuple[Part, Path, Any]]:
        """Yield each value within `value` that all its parts pass over, with the first of those."""
        parts = self._applied(schemas, value)
        if part := _passes_over(parts, value):
            yield part, path, value
        elif parts and isinstance(value, dict):
            for key, item in value.items():
                yield from self.unchecked(self._of_key(parts, key), item, (*path, key))
        elif parts and isinstance(value, list):
            contained = [pair for part in parts if (pair := self._contained(part, value))]
            if any("contains" in part.keywords for part in parts):
                # Which items that leaves unevaluated is not worked out again.
                parts = [_without(part, "unevaluatedItems") for part in parts]
            for index, item in enumerate(value):
                inner = [*_of_item(parts, index), *(schema for place, schema in contained if place == index)]
                yield from self.unchecked(inner, item, (*path, index))

    def _unevaluated_properties(self, validator: Validator, schema: Any, value: Any, parent: Any) -> Errors:
        if isinstance(value, dict):
            parts = self._beside(parent, "unevaluatedProperties", value)
            for key in (key for key in value if not self._of_key(parts, key)):
                yield from of_key(validator, schema, value, key)

    def _unevaluated_items(self, validator: Validator, schema: Any, value: Any, parent: Any) -> Errors:
        if isinstance(value, list):
            parts = self._beside(parent, "unevaluatedItems", value)
            wanted = [each for part in parts for each in _values(part.keywords, "contains")]
            for index, item in enumerate(value):
                if not (_of_item(parts, index) or any(self._holds(each, item) for each in wanted)):
                    yield from validator.descend(item, dict(NOTHING) if schema is False else schema, path=index)

    def _beside(self, schema: Any, keyword: str, value: Any) -> list[Part]:
        """List the parts that hold for a value, without this one keyword of the first."""
        first, *rest = self._applied([schema], value, has_conditions=True)
        return [_without(first, keyword), *rest]

    def _applied(self, schemas: list[Any], value: Any, has_conditions: bool = False) -> list[Part]:
        """List the parts that hold for the value itself. Those under `not`, and failed choices, are not among them."""
        parts: dict[int, Part] = {}
        for schema in (pending := list(schemas)):
            if id(schema) in parts or (part := self._parts.get(id(schema))) is None:
                continue
            parts[id(schema)], keywords = part, part.keywords
            pending += (*part.targets, *keywords.get("allOf", ()))
            for key in ("anyOf", "oneOf"):
                pending += (choice for choice in keywords.get(key, ()) if self._holds(choice, value))
            if "if" in keywords:
                holds = self._holds(keywords["if"], value)
                pending.append(part.schema.get("then" if holds else "else"))
                # A condition is meant to pass over values, but one that names a type shows that it was thought of.
                if holds and isinstance(condition := keywords["if"], dict) and (has_conditions or "type" in condition):
                    pending.append(condition)
            for key in ("dependencies", "dependentSchemas") if isinstance(value, dict) else ():
                pending += (inner for name, inner in keywords.get(key, {}).items() if name in value)
        return list(parts.values())

    def _holds(self, schema: Any, value: Any) -> bool:
        if isinstance(schema, bool):
            return schema
        part = self._parts[id(schema)]
        errors = self.validator.descend(value, schema, resolver=part.resolver)
        return type_of(value) in part.types and next(errors, None) is None

    def _of_key(self, parts: list[Part], key: str) -> list[Any]:
        schemas = []
        for keywords in (part.keywords for part in parts):
            patterns = keywords.get("patternProperties", {}).items()
            own = [schema for pattern, schema in patterns if finds(pattern, key, self._timeout)]
            own += [keywords["properties"][key]] if key in keywords.get("properties", ()) else []
            schemas += own or _values(keywords, "additionalProperties")
        return schemas or [schema for part in parts for schema in _values(part.keywords, "unevaluatedProperties")]

    def _contained(self, part: Part, items: list[Any]) -> tuple[int, Any] | None:
        """Find the item that `contains` holds for: if there is one, an item that it does not just pass over."""
        if (schema := part.keywords.get("contains")) is None:
            return None
        places = [index for index, item in enumerate(items) if self._holds(schema, item)]
        checked = (index for index in places if not any(self.unchecked([schema], items[index])))
        return (next(checked, places[0]), schema) if places else None


def _passes_over(parts: list[Part], value: Any) -> Part | None:
    if any(part.types != TYPES or part.is_dynamic or type_of(value) in part.typed.values() for part in parts):
        return None
    return next((part for part in parts if part.typed), None)


def _of_item(parts: list[Part], index: int) -> list[Any]:
    schemas: list[Any] = []
    for keywords in (part.keywords for part in parts):
        is_old_tuple = isinstance(keywords.get("items"), list)
        first, rest = ("items", "additionalItems") if is_old_tuple else ("prefixItems", "items")
        schemas += keywords.get(first, [])[index : index + 1] or _values(keywords, rest)
    return schemas or [schema for part in parts for schema in _values(part.keywords, "unevaluatedItems")]


def _without(part: Part, keyword: str) -> Part:
    return part.replace(keywords={key: value for key, value in part.keywords.items() if key != keyword})


def _values(keywords: dict[str, Any], key: str) -> list[Any]:
    return [keywords[key]] if key in keywords else []
