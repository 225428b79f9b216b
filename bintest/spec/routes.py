"""What a service with `routes` answers, and how a route or an expectation describes a request."""

import re
from collections.abc import Mapping
from typing import Any

from bintest.frozen import Frozen
from bintest.spec.build_values import as_tuple
from bintest.spec.keys import Keys
from bintest.spec.model import EMPTY
from bintest.spec.source import Where

# For each key of a query or each header: one of its values, or all of them in their order.
Fields = Mapping[str, str | tuple[str, ...]]


class RequestPattern(Frozen):
    """Describes the requests to match. A field that is not set matches anything."""

    where: Where
    method: str | None = None
    path: str | None = None
    query: Fields = EMPTY
    headers: Fields = EMPTY


class Route(Frozen):
    where: Where
    pattern: RequestPattern
    status: int = 200
    headers: Fields = EMPTY
    # Which of `body`, `json` and `file` it has, and the value of that key.
    content_key: str | None = None
    content: Any = None
    delay: float = 0
    times: int | None = None


def take_pattern(keys: Keys) -> RequestPattern:
    """Take a request pattern's keys, except `headers`, which in a route belong to the response."""
    path = keys.take("path")
    if path is not None and not path.startswith(("/", "*", "${")):
        keys.report("a path starts with a slash, and has no scheme or host", "path")
    elif path is not None and re.search(r"\?[^/]*=", path):
        keys.report("a path has no query; put that under 'query', as in query: {page: 2}", "path")
    return RequestPattern(where=keys.where, method=keys.take("method"), path=path, query=take_fields(keys, "query"))


def take_fields(keys: Keys, key: str) -> Fields:
    return {name: value if isinstance(value, str) else as_tuple(value) for name, value in keys.take(key, {}).items()}


def each_value(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value


def fits_a_header(value: str) -> bool:
    """Tell whether a value is free of control characters. A line break would start another header."""
    return re.search(r"[\x00-\x08\x0a-\x1f\x7f]", value) is None
