"""The names of all that the schema lets a test assert, and which of them a written test uses.

matcher.contains         a key of a shared definition, named once
expect.files[].contents  a key in its place
matcher.match=subset     a value of an enum, a word of a pattern, or a boolean that is not the default
expect.exit:list         one shape, where a value may have several
"""

import re
from typing import NamedTuple

import yaml
from keys.written_tests import children

# What each root leads to is derived. These say only where asserting begins.
_ROOTS = {"step": ("expect", "capture", "eventually", "crash"), "test": ("redact",), "dialogTurn": ("expect",)}
_SHAPES = {"object": "mapping", "array": "list", **dict.fromkeys(("string", "number", "integer", "boolean"), "scalar")}
_NODE_SHAPES = {yaml.MappingNode: "mapping", yaml.SequenceNode: "list", yaml.ScalarNode: "scalar"}


class Use(NamedTuple):
    key: str
    path: tuple
    is_duration: bool


def required_keys(schema):
    found = set()

    def visit(part, name):
        default = part.get("default")
        if part.get("$ref") == "#/$defs/command":
            # Its keys start a program, and assert nothing.
            return
        part, name = _resolved(schema, part, name)
        found.update(f"{name}={value}" for value in _values(part, default))
        found.update(f"{name}:{shape}" for shape in _shapes(part))
        for key, below in part.get("properties", {}).items():
            if f"{name}.{key}" not in found:
                found.add(f"{name}.{key}")
                visit(below, f"{name}.{key}")
        for keyword, suffix in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(part.get(keyword), dict):
                visit(part[keyword], name + suffix)

    for owner, keys in _ROOTS.items():
        for key in keys:
            found.add(f"{owner}.{key}")
            visit(schema["$defs"][owner]["properties"][key], f"{owner}.{key}")
    return found


def matcher_places(schema):
    """The keys that take a matcher, each of which is a source of text."""
    found = set()

    def visit(part, name):
        if part.get("$ref") == "#/$defs/matcher":
            found.add(name)
        for key, below in part.get("properties", {}).items():
            visit(below, f"{name}.{key}")
        for keyword, suffix in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(part.get(keyword), dict):
                visit(part[keyword], name + suffix)

    for name, part in schema["$defs"].items():
        visit(part, name)
    # It chooses a program, and is no part of a test.
    return found - {"binaryKey.version"}


def uses(schema, test):
    def visit(part, name, node, path):
        part, owner = _resolved(schema, part, name)
        is_duration = part.get("pattern") == schema["$defs"]["duration"]["pattern"]
        names = [name, f"{owner}:{_NODE_SHAPES[type(node)]}"]
        if isinstance(node, yaml.ScalarNode):
            names.append(f"{owner}={node.value}")
        yield from (Use(each, path, is_duration) for each in names)
        for key, child in children(node).items():
            if isinstance(key, int):
                below, label = part.get("items"), f"{owner}[]"
            elif key in part.get("properties", ()):
                # A test with one step has that step's keys.
                is_of_step = owner == "test" and key in _ROOTS["step"]
                below, label = part["properties"][key], f"{'step' if is_of_step else owner}.{key}"
            else:
                below, label = part.get("additionalProperties"), f"{owner}.*"
            if isinstance(below, dict):
                yield from visit(below, label, child, (*path, key))

    return set(visit(schema["$defs"]["test"], "test", test.node, ()))


def _resolved(schema, part, name):
    while "$ref" in part:
        name = part["$ref"].rpartition("/")[2]
        part = schema["$defs"][name]
    return part, name


def _types(part):
    types = part.get("type", [])
    return [types] if isinstance(types, str) else types


def _values(part, default):
    if "enum" in part:
        return [value for value in part["enum"] if value is not None]
    if choice := re.fullmatch(r"\^\((.*)\)\$", part.get("pattern", "")):
        return [word for word in choice[1].split("|") if word.isalpha()]
    # Where a number will do too, true and false are only text.
    if "boolean" in _types(part) and "number" not in _types(part):
        return [str(value).lower() for value in (True, False) if value is not default]
    return []


def _shapes(part):
    shapes = {_SHAPES[each] for each in _types(part) if each != "null"}
    return shapes if len(shapes) > 1 else ()
