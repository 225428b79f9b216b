"""The JSON Schemas. They lie in schema/ in a checkout, and inside the package in a wheel."""

import functools
import json
import os
from typing import Any

KINDS = ("spec", "suite", "report", "audit")
_PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


@functools.cache
def load_schema(kind: str) -> dict[str, Any]:
    """Load a self-contained schema: the suite's gets the definitions that it borrows from the spec's."""
    folder = os.path.join(os.path.dirname(_PACKAGE), "schema", "v1")
    if os.path.isdir(packaged := os.path.join(_PACKAGE, "schema", "v1")):
        folder = packaged
    with open(os.path.join(folder, f"{kind}.json"), "rb") as file:
        schema: dict[str, Any] = json.loads(file.read().replace(b'"spec.json#', b'"#'))
    if kind == "suite":
        schema["$defs"] = load_schema("spec")["$defs"]
    return schema


def resolve(schema: dict[str, Any]) -> dict[str, Any]:
    """Return the definition that a subschema refers to, or the subschema itself."""
    if "$ref" not in schema:
        return schema
    definition: dict[str, Any] = load_schema("spec")["$defs"][schema["$ref"].removeprefix("#/$defs/")]
    return definition
