"""A spec's tests as they are written. Nodes, unlike loaded values, keep their places and tell 1.10 from 1.1."""

import copy

import yaml

_LABELS = {("name",), ("xfail",), ("description",)}


def children(node):
    if isinstance(node, yaml.MappingNode):
        return {key.value: value for key, value in node.value}
    return dict(enumerate(node.value)) if isinstance(node, yaml.SequenceNode) else {}


def dotted(path):
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")


def read_tests(text):
    root = yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return [WrittenTest(root, node) for node in children(root)["tests"].value]


class WrittenTest:
    def __init__(self, root, node):
        self._root, self.node = root, node
        self.name = children(node)["name"].value
        self.is_miss = "xfail" in children(node)

    def key_at(self, line, column):
        """The path of the key or list item that starts there. An item wins over its first key."""
        return next((path for path, place in _places(self.node, ()) if place == (line, column)), None)

    def differences(self, other):
        return [path for path in _differences(self.node, other.node, ()) if path not in _LABELS]

    def alone(self, without=None):
        """The text of a spec with only this test, and with the key or item at `without` taken out."""
        root, node = copy.copy(self._root), copy.deepcopy(self.node)
        if without:
            parent = node
            for key in without[:-1]:
                parent = children(parent)[key]
            del parent.value[list(children(parent)).index(without[-1])]
        only = yaml.SequenceNode("tag:yaml.org,2002:seq", [node])
        root.value = [(key, only if key.value == "tests" else value) for key, value in root.value]
        return yaml.serialize(root, allow_unicode=True)


def _places(node, path):
    for (key, child), entry in zip(children(node).items(), node.value, strict=False):
        first = child.value[0][0] if isinstance(child, yaml.MappingNode) and child.value else child
        mark = (first if isinstance(key, int) else entry[0]).start_mark
        yield (*path, key), (mark.line + 1, mark.column + 1)
        yield from _places(child, (*path, key))


def _differences(one, other, path):
    if type(one) is not type(other):
        yield path
    elif isinstance(one, yaml.ScalarNode):
        if (one.tag, one.value) != (other.tag, other.value):
            yield path
    elif isinstance(one, yaml.SequenceNode) and len(one.value) != len(other.value):
        yield path
    else:
        ours, theirs = children(one), children(other)
        for key in ours | theirs:
            yield from _differences(ours.get(key), theirs.get(key), (*path, key))
