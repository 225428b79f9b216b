"""Which requests a route or an expectation takes."""

import pytest
from rules.plain_contexts import EXPECT

from bintest.checks.routes import described, differences, fits, nearest, shadowed
from bintest.spec.routes import RequestPattern, Route
from bintest.text.http_requests import Request

VALUES = {"verb": "put", "id": "[7]", "key": "page"}


def pattern(**fields):
    return RequestPattern(where=EXPECT, **fields)


def route(times=None, **fields):
    return Route(where=EXPECT, pattern=pattern(**fields), times=times)


@pytest.mark.parametrize(
    ("path", "target", "holds"),
    [
        ("/a", "/a?b=1", True),
        ("/a", "/a/", False),
        ("/a/", "/a", False),
        ("/*/", "/ab/", True),
        ("/*/b/", "/a/b/", True),
        ("/*/", "/ab", False),
        ("/*/b/", "/a/c/", False),
        ("/a/*", "/a/b/c", False),
        ("**", "/a/b/c", True),
        ("*/b", "/a/b", True),
        ("/a b", "/a%20b", True),
        ("/[a]", "/[a]", True),
        ("/%c3%a9%C3%A9/*", "/éé/b", True),
        ("/%2A", "/a", False),
        ("/a/b", "/a%2Fb", False),
        ("/${id}/*", "/[7]/b", True),
        ("/${id}", "/7", False),
    ],
)
def test_a_path(path, target, holds):
    assert fits(pattern(path=path), Request(method="GET", target=target), VALUES) == holds


def test_every_difference_is_told_with_its_place():
    wanted = pattern(
        method="${verb}",
        path="/${id}",
        query={"${key}": "${id}", "one": "2", "all": ("2",), "same": ("1", "2")},
        headers={"X-A": "${verb}", "X-B": (), "X-C": "3"},
    )
    target = "/b?page=1&one=1&one=2&all=1&all=2&same=1&same=2"
    request = Request(method="put", target=target, headers=(("x-b", "1"), ("x-c", "3")))
    assert [(each.where.path, *each[1:]) for each in differences(wanted, request, VALUES)] == [
        (("method",), "method", "PUT", "put"),
        (("path",), "path", "/[7]", "/b"),
        (("query", "${key}"), "query.${key}", '"[7]"', '"1"'),
        (("query", "all"), "query.all", '"2"', '"1", "2"'),
        (("headers", "X-A"), "headers.X-A", '"put"', "none"),
        (("headers", "X-B"), "headers.X-B", "none", '"1"'),
    ]


def test_a_pattern_in_words():
    assert described(pattern(), VALUES) == "(any method) (any path)"
    assert described(pattern(method="${verb}", path="/${id}", query={"a": ("1", "2")}), VALUES) == "PUT /[7]?a=1&a=2"


def test_the_nearest_route():
    request = Request(method="GET", target="/items")
    far, near, exact = (
        route(path="/item/of/mine"),
        route(path="/item", method="PUT"),
        route(path="/items", method="PUT"),
    )
    worse = route(path="/items", method="GET!", query={"a": "1"})
    twin = exact.replace(times=1)
    assert nearest([near, far], request, {}) is near and nearest([exact, near, worse], request, {}) is exact
    assert nearest([exact, twin], request, {}) is twin and nearest([], request, {}) is None
    # This path is spelled like the request's, so only the number of differences counts.
    spelled_alike, further = route(path="/%61"), route(path="/*", method="PUT", query={"a": "1"})
    assert nearest([spelled_alike, further], Request(method="GET", target="/%2561"), {}) is spelled_alike
    named = route(path="/${name}", method="PUT")
    assert nearest([named, near], request, {"name": "items"}) is named


@pytest.mark.parametrize(
    ("first", "second", "is_shadowed"),
    [
        ({"path": "/a"}, {"path": "/a", "method": "GET", "query": {"page": "2"}}, True),
        ({"query": {"page": "2"}}, {"query": {"page": "2", "size": "1"}}, True),
        ({}, {"path": "/a"}, True),
        ({"path": "/**"}, {}, True),
        ({"path": "**"}, {}, True),
        ({"path": "/${name}"}, {"path": "/${name}"}, True),
        ({"path": "/a/*"}, {"path": "/a/1"}, True),
        ({"path": "/a/?"}, {"path": "/a/%31"}, True),
        ({"path": "/a/**"}, {"path": "/a/*/b"}, True),
        ({"method": "get"}, {"method": "Get"}, True),
        ({"path": "/a", "times": 1}, {"path": "/a"}, False),
        ({"path": "/a", "query": {"page": "2"}}, {"path": "/a"}, False),
        ({"path": "/a", "method": "GET"}, {"path": "/a"}, False),
        ({"path": "/a/*"}, {"path": "/b/1"}, False),
        ({"path": "/a/*"}, {"path": "/a/**"}, False),
        ({"path": "/a/?"}, {"path": "/a/*"}, False),
        ({"path": "/a/[!b]"}, {"path": "/a/*"}, False),
        ({"path": "/*"}, {"path": "/${name}"}, False),
        ({"path": "/a"}, {}, False),
    ],
)
def test_a_route_that_never_answers(first, second, is_shadowed):
    routes = [route(**first), route(**second)]
    assert list(shadowed(routes)) == [(routes[1], routes[0])] * is_shadowed
