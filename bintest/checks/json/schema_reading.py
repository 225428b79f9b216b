"""Reading a user's JSON Schema. A mistake in one mostly makes it accept more, so all of it is linted first."""

from collections.abc import Iterator
from typing import Any

import jsonschema
from jsonschema.exceptions import best_match
from referencing import Registry
from referencing.exceptions import Unresolvable
from referencing.jsonschema import specification_with

from bintest.checks.json.schema_keywords import NOTHING, REFERENCES, Draft, exact
from bintest.checks.json.schema_types import TYPES, advice_for, named_types, typed_keywords
from bintest.errors import InputError
from bintest.frozen import Frozen
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where
from bintest.text.display import listed, suggestion
from bintest.text.json.formats import FORMATS
from bintest.text.patterns import check_pattern, fuzzy_warning

_USUAL = "json-schema.org/draft/2020-12/schema"
_DRAFTS: dict[str, Draft] = {
    "json-schema.org/draft-04/schema": jsonschema.Draft4Validator,
    "json-schema.org/draft-06/schema": jsonschema.Draft6Validator,
    "json-schema.org/draft-07/schema": jsonschema.Draft7Validator,
    "json-schema.org/draft/2019-09/schema": jsonschema.Draft201909Validator,
    _USUAL: jsonschema.Draft202012Validator,
}
# Keywords that are meant to check nothing.
_NOTES = (
    *("$anchor", "$comment", "$defs", "$dynamicAnchor", "$id", "$recursiveAnchor", "$schema", "$vocabulary"),
    *("contentEncoding", "contentMediaType", "contentSchema", "default", "definitions", "deprecated"),
    *("description", "examples", "readOnly", "title", "writeOnly"),
)
# Keywords that count only beside another.
_PARTNERS = {
    "then": "if",
    "else": "if",
    "minContains": "contains",
    "maxContains": "contains",
    "exclusiveMinimum": "minimum",
    "exclusiveMaximum": "maximum",
}
_TO_SILENCE = "start it with x- if it is meant as a note"
# Keywords whose usual value is also a valid schema, so that they can slip among `properties` unnoticed.
_TAKE_A_BOOLEAN = ("additionalProperties", "required", "unevaluatedProperties", "uniqueItems")
_TAKE_A_MAPPING = (
    *("additionalProperties", "dependentRequired", "dependentSchemas"),
    *("patternProperties", "propertyNames", "unevaluatedProperties"),
)


class Part(Frozen):
    """A mapping that is a schema, or a schema within one."""

    where: Where
    schema: dict[str, Any]
    # The entries of `schema` that its draft evaluates.
    keywords: dict[str, Any]
    resolver: Any
    # What its references lead to.
    targets: list[Any]
    # The types that it names, or all of them.
    types: frozenset[str]
    # Its keywords that are about one type, with that type.
    typed: dict[str, str]

    @property
    def is_dynamic(self) -> bool:
        """Tell whether it has a reference whose target depends on the way by which it was reached."""
        return "$dynamicRef" in self.keywords or "$recursiveRef" in self.keywords


class JsonSchema(Frozen):
    draft: Draft
    # Without any $schema, at which jsonschema would go back to its own keywords.
    root: dict[str, Any]
    # By the id of each mapping.
    parts: dict[int, Part]
    # What is valid in it, but checks nothing.
    warnings: tuple[tuple[Where, str], ...]


def read_schema(tree: Any, where: Where, diagnostics: Diagnostics) -> JsonSchema | None:
    """Return the schema, or add its errors to `diagnostics` and return None."""
    try:
        root = exact(tree)
    except InputError as error:
        diagnostics.append((where, str(error)))
        return None
    if not isinstance(root, dict):
        diagnostics.append((where, "a JSON Schema must be a mapping"))
        return None
    draft = _draft_named(root.get("$schema", _USUAL))
    if draft is None:
        diagnostics.append((where / "$schema", "unknown $schema; the drafts are 4, 6, 7, 2019-09 and 2020-12"))
        return None
    linter = _SchemaLinter(draft, root, where)
    diagnostics += linter.errors
    if linter.errors:
        return None
    warnings = (*linter.warnings, *_keywords_of_other_types(linter.parts))
    return JsonSchema(draft=draft, root=root, parts=linter.parts, warnings=warnings)


def _draft_named(address: Any) -> Draft | None:
    return _DRAFTS.get(str(address).removeprefix("http://").removeprefix("https://").removesuffix("#"))


class _SchemaLinter:
    """Collects the errors and warnings of every subschema, and of every target of a reference."""

    def __init__(self, draft: Draft, root: dict[str, Any], where: Where) -> None:
        self.errors: Diagnostics = []
        self.warnings: Diagnostics = []
        self.parts: dict[int, Part] = {}
        self._draft, self._specification = draft, specification_with(draft.META_SCHEMA["$schema"])
        # The places of the subschemas that have not been visited yet.
        self._places = dict(_places(root, where))
        self._references: list[tuple[Part, str, Where]] = []
        if self._is_valid(root, where):
            try:
                self._visit(root, Registry().resolver_with_root(self._specification.create_resource(root)))
                # Following one may add more.
                for reference in self._references:
                    self._follow(*reference)
            except ValueError:
                self.errors.append((where, "an $id in this schema is not a valid address"))
        if not self.errors and draft.VALIDATORS.keys().isdisjoint(root):
            hint = next(filter(None, (suggestion(key, draft.VALIDATORS) for key in root if key not in _NOTES)), "")
            self.errors.append((where, f"every value is valid under this schema, so it checks nothing{hint}"))

    def _is_valid(self, schema: Any, where: Where) -> bool:
        error = best_match(self._draft(self._draft.META_SCHEMA, registry=Registry()).iter_errors(schema))
        if error:
            hint = (
                "; write the type as 'null', in quotes"
                if error.instance is None and "type" in error.absolute_path
                else ""
            )
            place = Where(where.source, (*where.path, *error.absolute_path))
            self.errors.append((place, f"not a valid JSON Schema: {error.message}{hint}"))
        return error is None

    def _visit(self, schema: Any, resolver: Any) -> None:
        known, where = self._draft.VALIDATORS, self._places.pop(id(schema), None)
        if where is None:
            return
        if "$schema" in schema and _draft_named(schema.pop("$schema")) is not self._draft:
            self.errors.append((where / "$schema", "all of a schema has to be in one draft"))
        if "additionalItems" in known and isinstance(schema.get("items"), bool):
            # Up to 2019-09, jsonschema asks for the length of an `items` that is no mapping.
            schema["items"] = {} if schema["items"] else dict(NOTHING)
        is_only_a_reference = "$ref" in schema and "unevaluatedItems" not in known
        keywords = {key: schema[key] for key in (["$ref"] if is_only_a_reference else schema) if key in known}
        types, typed = named_types(keywords), typed_keywords(keywords)
        self.parts[id(schema)] = part = Part(
            where=where, schema=schema, keywords=keywords, resolver=resolver, targets=[], types=types, typed=typed
        )
        for key in schema:
            self._check_keyword(key, part)
        # `referencing` passes over all dependencies if the first is a list of names.
        dependent = schema.get("dependencies", {}).values() if "dependencies" in known else ()
        for inner in (*self._specification.subresources_of(schema), *dependent):
            if isinstance(inner, dict):
                self._visit(inner, resolver.in_subresource(self._specification.create_resource(inner)))

    def _check_keyword(self, key: str, part: Part) -> None:
        known, schema, value, where = self._draft.VALIDATORS, part.schema, part.schema[key], part.where / key
        if key not in known:
            self._warn_of_unknown(key, schema, where)
        elif key in REFERENCES:
            self._references.append((part, value, where))
        elif key not in part.keywords:
            self.warnings.append((where, f"in this draft '{key}' checks nothing beside $ref; put both under allOf"))
        elif key == "additionalItems" and not isinstance(schema.get("items"), list):
            self.warnings.append((where, "'additionalItems' checks nothing unless 'items' is a list"))
        elif key == "if" and schema.keys().isdisjoint(("then", "else")):
            self.warnings.append((where, "'if' checks nothing without 'then' or 'else' beside it"))
        elif key == "contains" and schema.get("minContains") == 0 and "maxContains" not in schema:
            if "unevaluatedItems" in known and "unevaluatedItems" not in schema:
                self.warnings.append((where, "'contains' checks nothing if 'minContains' is 0"))
        elif key == "properties":
            self._warn_of_slipped_keywords(part)
        elif key == "pattern":
            self._check_pattern(value, where)
        elif key == "patternProperties":
            for pattern in value:
                self._check_pattern(pattern, where / pattern)
        elif key == "format" and value not in FORMATS:
            advice = f"use 'pattern', or write x-format if it is meant as a note; the formats are {listed(FORMATS)}"
            self.warnings.append((where, f"the format '{value}' is not checked; {advice}"))

    def _warn_of_slipped_keywords(self, part: Part) -> None:
        properties = part.schema["properties"]
        # A schema that describes schemas has many keywords there.
        if "properties" in properties or "$ref" in properties or len(properties.keys() & _TAKE_A_MAPPING) > 2:
            return
        for key, value in properties.items():
            if isinstance(value, bool):
                has_slipped = key in _TAKE_A_BOOLEAN
            else:
                is_rule = key in ("not", "then") and "required" in value and "type" not in value
                has_slipped = (is_rule or key in _TAKE_A_MAPPING) and value.keys().isdisjoint(_NOTES)
            if has_slipped and key not in part.schema.get("required", ()):
                advice = f"move it beside 'properties', or if a key is meant, put ^{key}$ under 'patternProperties'"
                message = f"under 'properties', '{key}' is the name of a key and no keyword; {advice}"
                self.warnings.append((part.where / "properties" / key, message))

    def _warn_of_unknown(self, key: str, schema: dict[str, Any], where: Where) -> None:
        known = self._draft.VALIDATORS
        if key in _NOTES or key.startswith("x-") or (key == "id" and "id" in self._draft.META_SCHEMA):
            return
        partner = _PARTNERS.get(key)
        if partner in known and (partner != "contains" or "unevaluatedItems" in known):
            if partner not in schema:
                self.warnings.append((where, f"'{key}' checks nothing without '{partner}'"))
            return
        hint = suggestion(key, [*known, *_NOTES]) or f"; {_TO_SILENCE}"
        self.warnings.append((where, f"'{key}' is no keyword of this draft of JSON Schema, so it checks nothing{hint}"))

    def _check_pattern(self, pattern: str, where: Where) -> None:
        try:
            check_pattern(pattern)
            if warning := fuzzy_warning(pattern):
                self.warnings.append((where, warning))
        except InputError as error:
            self.errors.append((where, str(error)))

    def _follow(self, part: Part, reference: str, where: Where) -> None:
        try:
            target = part.resolver.lookup(reference)
        except (Unresolvable, ValueError, TypeError, AttributeError):
            # The last three are for a pointer that leads into a text or a number, and for a malformed address.
            message = f"{reference} is not in this schema, and nothing is ever fetched; put it under $defs"
            self.errors.append((where, message))
            return
        part.targets.append(target.contents)
        if not isinstance(target.contents, dict | bool):
            self.errors.append((where, f"{reference} is not a schema"))
        elif (place := self._places.get(id(target.contents))) and self._is_valid(target.contents, place):
            self._visit(target.contents, target.resolver)


def _keywords_of_other_types(parts: dict[int, Part]) -> Iterator[tuple[Where, str]]:
    """Warn of each keyword that is about a type which its own part, or one for the same value, rules out."""
    known: dict[int, frozenset[str]] = {}

    def allowed(schema: Any) -> frozenset[str]:
        if (part := parts.get(id(schema))) is None or part.is_dynamic:
            return TYPES
        if id(schema) not in known:
            # For references that loop.
            known[id(schema)] = TYPES
            choices = (part.keywords[key] for key in ("anyOf", "oneOf") if key in part.keywords)
            known[id(schema)] = part.types.intersection(
                *map(allowed, (*part.targets, *part.keywords.get("allOf", ()))),
                *(frozenset().union(*map(allowed, each)) for each in choices),
            )
        return known[id(schema)]

    outer: dict[int, frozenset[str]] = {}
    for key, part in parts.items():
        types = allowed(part.schema) & outer.get(key, TYPES)
        inner = [each for name in ("allOf", "anyOf", "oneOf") for each in part.keywords.get(name, ())]
        inner += [part.schema.get(name) for name in ("if", "then", "else") if "if" in part.keywords]
        outer.update(dict.fromkeys(map(id, inner), types))
        for keyword, name in part.typed.items():
            if types and name not in types:
                cause = f"'{keyword}' applies only to {name}s, and here the type is {' or '.join(sorted(types))}"
                yield part.where / keyword, f"{cause}, so it checks nothing; {advice_for(keyword, types)}"


def _places(tree: Any, where: Where) -> Iterator[tuple[int, Where]]:
    """Yield the id and the place of each mapping."""
    if isinstance(tree, dict):
        yield id(tree), where
        for key, value in tree.items():
            yield from _places(value, where / key)
    elif isinstance(tree, list):
        for index, item in enumerate(tree):
            yield from _places(item, where / index)
