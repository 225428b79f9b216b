"""The keywords of JSON Schema that bintest checks itself, so that numbers are exact and no check outlasts the timeout.

An error that is about one key of an object has that key at the end of its path.
"""

import functools
import re
import time
from collections.abc import Callable, Hashable, Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from jsonschema import Draft4Validator, ValidationError, validators
from referencing import Registry

from bintest.errors import InputError, TimedOut
from bintest.text.display import seconds
from bintest.text.json.formats import FORMATS
from bintest.text.patterns import search
from bintest.text.scalars import Bare

Errors = Iterator[ValidationError]
# One of jsonschema's validator classes, and an instance of one.
Draft = Any
Validator = Any

REFERENCES = ("$ref", "$dynamicRef", "$recursiveRef")
# In place of `false`, whose errors jsonschema gives without their key.
NOTHING: dict[str, Any] = {"not": {}}


def exact(tree: Any) -> Any:
    """Convert a tree to what jsonschema takes, with no float in it."""
    if isinstance(tree, dict):
        return {str(key): exact(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [exact(item) for item in tree]
    if type(tree) is not Bare:
        return tree
    if tree.is_number:
        try:
            return tree.value if type(tree.value) is int else Decimal(tree)
        except InvalidOperation:
            raise InputError(f"the number {tree} is out of range") from None
    if tree.lstrip("+-").lower() in (".nan", ".inf"):
        raise InputError("not valid JSON: it has NaN or Infinity")
    return tree.value if tree.value is None or type(tree.value) is bool else str(tree)


def validator_for(draft: Draft, schema: dict[str, Any], timeout: float, **more: Callable[..., Errors]) -> Validator:
    timed = _Timed(timeout)
    keywords: dict[str, Callable[..., Errors]] = {
        "additionalProperties": timed.additional_properties,
        "enum": functools.partial(_enum, {}),
        "format": _format,
        "multipleOf": _multiple_of,
        "pattern": timed.pattern,
        "patternProperties": timed.pattern_properties,
        "properties": _properties,
        "required": _required,
        "uniqueItems": _unique_items,
        **more,
    }
    for name in draft.VALIDATORS.keys() & REFERENCES:
        keywords[name] = functools.partial(timed.follow, draft.VALIDATORS[name])
    extend: Any = validators.extend
    # Only since draft 6 is 1.0 an integer.
    types = draft.TYPE_CHECKER if draft is Draft4Validator else draft.TYPE_CHECKER.redefine("integer", _is_integer)
    # Given a registry, jsonschema fetches nothing.
    return extend(draft, keywords, type_checker=types)(schema, registry=Registry())


class _Timed:
    def __init__(self, timeout: float) -> None:
        self._timeout, self._expiry = timeout, time.monotonic() + timeout

    def follow(self, usual: Callable[..., Errors], *arguments: Any) -> Errors:
        """Follow a reference if time is left. References that branch can make a small schema take very long."""
        self._check_time()
        return usual(*arguments)

    def pattern(self, _: Validator, pattern: str, value: Any, __: Any) -> Errors:
        if isinstance(value, str) and not self._finds(pattern, value):
            yield ValidationError("")

    def pattern_properties(self, validator: Validator, schemas: dict[str, Any], value: Any, _: Any) -> Errors:
        for key in value if isinstance(value, dict) else ():
            for pattern, schema in schemas.items():
                if self._finds(pattern, key):
                    yield from of_key(validator, schema, value, key)

    def additional_properties(self, validator: Validator, schema: Any, value: Any, parent: dict[str, Any]) -> Errors:
        named, patterns = parent.get("properties", ()), parent.get("patternProperties", ())
        for key in value if isinstance(value, dict) else ():
            if key not in named and not any(self._finds(pattern, key) for pattern in patterns):
                yield from of_key(validator, schema, value, key)

    def _finds(self, pattern: str, text: str) -> bool:
        self._check_time()
        return finds(pattern, text, self._timeout)

    def _check_time(self) -> None:
        if time.monotonic() > self._expiry:
            raise TimedOut(f"json_schema timed out at the test's limit of {seconds(self._timeout)}")


def finds(pattern: str, text: str, timeout: float) -> bool:
    return search(_as_python(pattern), text, timeout) is not None


def _as_python(pattern: str) -> str:
    """Translate a schema's regex, in which $ does not match before a final newline."""
    if "(?m)" in pattern:
        return pattern
    return re.sub(r"(\\.|\[(?:\\.|[^\]\\])*\])|\$", lambda found: found[1] or r"\Z", pattern)


def of_key(validator: Validator, schema: Any, container: Any, key: str | int) -> Errors:
    yield from validator.descend(container[key], NOTHING if schema is False else schema, path=key)


def _properties(validator: Validator, schemas: dict[str, Any], value: Any, _: Any) -> Errors:
    for key in value if isinstance(value, dict) else ():
        if key in schemas:
            yield from of_key(validator, schemas[key], value, key)


def _required(_: Validator, keys: list[str], value: Any, __: Any) -> Errors:
    for key in keys if isinstance(value, dict) else ():
        if key not in value:
            yield ValidationError("", path=[key])


def _format(_: Validator, name: str, value: Any, __: Any) -> Errors:
    if isinstance(value, str) and name in FORMATS and not FORMATS[name](value):
        yield ValidationError("")


def _enum(sets: dict[int, set[Hashable]], _: Validator, choices: list[Any], value: Any, __: Any) -> Errors:
    if id(choices) not in sets:
        sets[id(choices)] = set(map(_identity, choices))
    if _identity(value) not in sets[id(choices)]:
        yield ValidationError("")


def _unique_items(_: Validator, is_demanded: bool, value: Any, __: Any) -> Errors:
    if is_demanded and isinstance(value, list) and len(set(map(_identity, value))) < len(value):
        yield ValidationError("")


def _identity(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((key, _identity(item)) for key, item in value.items())
    # To Python, True is 1.
    return isinstance(value, bool), tuple(map(_identity, value)) if isinstance(value, list) else value


def _multiple_of(_: Validator, divisor: int | Decimal, value: Any, __: Any) -> Errors:
    if type(value) in (int, Decimal) and not _is_multiple(value, divisor):
        yield ValidationError("")


def _is_integer(_: Any, value: Any) -> bool:
    return type(value) is int or (type(value) is Decimal and _is_multiple(value, 1))


def _is_multiple(number: int | Decimal, divisor: int | Decimal) -> bool:
    """Test divisibility without writing out a number such as 1e999999999."""
    (digits, exponent), (divisor_digits, divisor_exponent) = _scaled(number), _scaled(divisor)
    shift = exponent - divisor_exponent
    if shift >= 0:
        return digits * pow(10, shift, divisor_digits) % divisor_digits == 0
    scale: int = 10 ** min(-shift, digits.bit_length())
    return digits % (divisor_digits * scale) == 0


def _scaled(number: int | Decimal) -> tuple[int, int]:
    sign, digits, exponent = Decimal(number).as_tuple()
    return int(Decimal((sign, digits, 0))), int(exponent)
