"""Whether a request fits a route or an expectation, and where it does not."""

import difflib
import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bintest.spec.routes import RequestPattern, Route, each_value
from bintest.spec.source import Where
from bintest.text.globs import is_glob, matches_path
from bintest.text.http_requests import Pairs, Request, decoded_path, values_of
from bintest.text.variables import fill

Values = Mapping[str, str]
# So many characters of a request's path count in the search for the nearest route.
_COMPARED = 500


class Difference(NamedTuple):
    where: Where
    # Such as path or query.page.
    part: str
    expected: str
    actual: str


def differences(pattern: RequestPattern, request: Request, values: Values) -> Iterator[Difference]:
    where = pattern.where
    # Only the spec's side is put in capitals: to a real server, `get` is not GET.
    if pattern.method is not None and (method := fill(pattern.method, values).upper()) != request.method:
        yield Difference(where / "method", "method", method, request.method)
    if pattern.path is not None and not _fits_path(request.path, fill(pattern.path, values, glob.escape)):
        yield Difference(where / "path", "path", fill(pattern.path, values), request.path)
    for name, wanted in pattern.query.items():
        yield from _of_field(where, "query", name, wanted, values_of(fill(name, values), request.query), values)
    for name, wanted in pattern.headers.items():
        yield from _of_field(where, "headers", name, wanted, values_of(name.lower(), request.headers), values)


def fits(pattern: RequestPattern, request: Request, values: Values) -> bool:
    return next(differences(pattern, request, values), None) is None


def described(pattern: RequestPattern, values: Values) -> str:
    """Describe a pattern much as the first line of a request would be."""
    pairs: Pairs = tuple((name, value) for name, wanted in pattern.query.items() for value in each_value(wanted))
    query = "&".join(f"{name}={value}" for name, value in pairs)
    method = fill(pattern.method, values).upper() if pattern.method else "(any method)"
    return f"{method} " + fill(f"{pattern.path or '(any path)'}{query and '?'}{query}", values)


def nearest(routes: Sequence[Route], request: Request, values: Values) -> Route | None:
    """Return the route most like a request, mainly by its path. Of equals take the last, which is used up last."""

    def distance(route: Route) -> tuple[float, int]:
        found = list(differences(route.pattern, request, values))
        paths = (
            difflib.SequenceMatcher(None, each.expected, each.actual[:_COMPARED])
            for each in found
            if each.part == "path"
        )
        return sum(1 - each.ratio() for each in paths), len(found)

    return min(reversed(routes), key=distance, default=None)


def shadowed(routes: Sequence[Route]) -> Iterator[tuple[Route, Route]]:
    """Yield each route that no request can reach, with the earlier one that takes them all."""
    for index, route in enumerate(routes):
        takers = (each for each in routes[:index] if each.times is None and _covers(each.pattern, route.pattern))
        if earlier := next(takers, None):
            yield route, earlier


def _covers(wide: RequestPattern, narrow: RequestPattern) -> bool:
    """Tell whether `wide` matches every request that `narrow` does. In doubt, say no."""
    if wide.method is not None and (narrow.method is None or wide.method.upper() != narrow.method.upper()):
        return False
    if any(narrow.query.get(name) != value for name, value in wide.query.items()):
        return False
    if wide.path in (None, narrow.path, "/**", "**"):
        return True
    if wide.path is None or narrow.path is None or "${" in wide.path + narrow.path:
        return False
    # A star covers any glob for its part of a segment, but ? and [abc] cover none.
    is_comparable = not is_glob(narrow.path) or not ("**" in narrow.path or re.search(r"[?\[]", wide.path))
    return is_comparable and _fits_path(decoded_path(narrow.path), wide.path)


def _fits_path(path: str, pattern: str) -> bool:
    pattern = "/" * pattern.startswith("*") + pattern
    if path == decoded_path(pattern):
        return True
    pattern = re.sub("(?:%[0-9A-Fa-f]{2})+", lambda found: glob.escape(decoded_path(found[0])), pattern)
    # To a glob on files a final slash means nothing.
    if pattern.endswith("/"):
        return path.endswith("/") and matches_path(path[:-1], pattern[:-1])
    return matches_path(path, pattern)


def _of_field(
    where: Where, key: str, name: str, wanted: str | tuple[str, ...], actual: list[str], values: Values
) -> Iterator[Difference]:
    expected = [fill(value, values) for value in each_value(wanted)]
    if not (expected == actual or (isinstance(wanted, str) and expected[0] in actual)):
        yield Difference(where / key / name, f"{key}.{name}", _shown(expected), _shown(actual))


def _shown(values: Sequence[str]) -> str:
    """Quote the values without escaping them, so that a secret can still be found and masked."""
    return ", ".join(f'"{value}"' for value in values) or "none"
