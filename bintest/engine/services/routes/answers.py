"""From a route to the answer that is sent."""

from bintest.errors import RunError
from bintest.resources.view import Resources
from bintest.sandbox.http.connection import Response, check_headers
from bintest.sandbox.http.media_types import media_type_of
from bintest.spec.routes import Route, each_value, fits_a_header
from bintest.text.decoding import to_bytes
from bintest.text.json.tree import format_json
from bintest.text.scalars import fill_tree


def answer_of(route: Route, resources: Resources) -> Response:
    headers = [
        (name, resources.for_command(value, route.where).strip(" \t"))
        for name, written in route.headers.items()
        for value in each_value(written)
    ]
    for name, value in headers:
        if not fits_a_header(value):
            raise RunError(f"a named value puts a line break or a control character into the header {name}")
    body, content_type = _content_of(route, resources)
    if content_type and not any(name.lower() == "content-type" for name in route.headers):
        headers.append(("Content-Type", content_type))
    if cause := check_headers(tuple(headers)):
        raise RunError(f"its headers cannot be sent: {cause}")
    return Response(status=route.status, headers=tuple(headers), body=body, delay=route.delay)


def _content_of(route: Route, resources: Resources) -> tuple[bytes, str | None]:
    if route.content_key == "body":
        return to_bytes(resources.for_command(route.content, route.where)), "text/plain; charset=utf-8"
    if route.content_key == "json":
        text = format_json(fill_tree(route.content, resources.values))
        return to_bytes(resources.redirected(text, route.where)), "application/json"
    if route.content_key == "file":
        path = resources.sandbox.find_input(resources.path(route.content), route.where.source.folder)
        return resources.redirected_file(path, route.where), media_type_of(path)
    return b"", None
