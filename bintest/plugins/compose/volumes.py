"""Whether `down --volumes` could remove a volume of the user's.

A volume is named after its project, unless it has a `name`. Then every project that is made from the file shares it,
and any of them removes it, unless it is `external`.
"""

import os
from typing import Any

import yaml

from bintest.disk import read_bytes, shown_path
from bintest.errors import InputError


class _Loader(yaml.SafeLoader):
    """Takes Compose's own tags, such as !override, as if they were not there."""


def _untagged(loader: _Loader, _: str, node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode):
        return loader.construct_mapping(node, deep=True)
    return loader.construct_sequence(node, deep=True) if isinstance(node, yaml.SequenceNode) else None


_Loader.add_multi_constructor("!", _untagged)


def why_volumes_are_shared(files: list[str]) -> str | None:
    """It looks into included files too. One that cannot be read might have such a volume."""
    paths = list(files)
    for path in paths:
        try:
            documents = list(filter(None, yaml.load_all(read_bytes(path), _Loader)))
            shared = [key for each in documents for key, volume in _volumes(each) if _is_shared(volume)]
            included = [each for document in documents for each in _included(document, os.path.dirname(path))]
        except (OSError, InputError, yaml.YAMLError, ValueError, AttributeError, TypeError, KeyError):
            return f"bintest cannot tell which volumes {shown_path(path)} has"
        if shared:
            return f"the volume '{shared[0]}' in {shown_path(path)} has a fixed name, so it may hold your data"
        paths += [each for each in included if each not in paths]
    return None


def _volumes(document: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(key, volume) for key, volume in (document.get("volumes") or {}).items() if volume]


def _is_shared(volume: dict[str, Any]) -> bool:
    name = str(volume.get("name") or "")
    return bool(name) and "COMPOSE_PROJECT_NAME" not in name and volume.get("external") is not True


def _included(document: dict[str, Any], folder: str) -> list[str]:
    entries = [each if isinstance(each, str) else each["path"] for each in document.get("include") or ()]
    paths = [path for each in entries for path in ([each] if isinstance(each, str) else each)]
    return [os.path.realpath(os.path.join(folder, path)) for path in paths]
