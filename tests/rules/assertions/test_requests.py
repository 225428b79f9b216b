"""How `requests` tells what differs."""

import itertools

import pytest
from rules.marked_specs import MarkedSpec
from rules.plain_contexts import EXPECT, context_with, told

from bintest.assertions.requests import build
from bintest.effects.probe import Effects
from bintest.text.http_requests import Request


def get(target, **fields):
    return Request(method="GET", target=target, **fields)


def judged(expected, *made, context=None):
    diagnostics = []
    (assertion,) = build({"api": expected}, EXPECT / "requests", diagnostics)
    assert not diagnostics
    return assertion.judge(
        Effects(finished=None, found={assertion.requests: list(made)}), context or context_with({"n": "1"})
    )


def listing(mismatch):
    ((title, text),) = mismatch.output
    assert title == "Requests to api"
    return text.decode().splitlines()


def test_a_count_may_be_a_named_value():
    assert not judged("${n}", get("/a"))
    assert told(*judged("${n}")) == {
        "where": "requests.api",
        "assertion": "requests.api",
        "expected": "1 request",
        "actual": "0 requests",
        "is_omission": True,
    }


@pytest.mark.parametrize(
    ("expected", "made", "marks"),
    [
        ("abc", "ac", "a b- c"),
        ("ab", "a", "a b-"),
        ("a", "ab", "a b+"),
        ("ab", "x", "a- b- x+"),
        ("abc", "cabd", "c+ a b c- d+"),
        ("abcd", "bca", "a- b c d- a+"),
        ("abc", "xxbca", "a- x+ x+ b c a+"),
        ("aab", "ba", "a- a- b a+"),
        ("ab", "bba", "a- b b+ a+"),
        ("baa", "aaab", "b- a a a+ b+"),
    ],
)
def test_two_lists_are_lined_up(expected, made, marks):
    (mismatch,) = judged(
        [{"method": "GET", "path": f"/{each}"} for each in expected], *(get(f"/{each}") for each in made)
    )
    words = {"": "", "-": "  <- missing", "+": "  <- not expected"}
    assert listing(mismatch) == [f"GET /{each[0]}{words[each[1:]]}" for each in marks.split()]


def test_as_many_requests_are_paired_as_can_be():
    for expected, made in itertools.product(itertools.product("ab", repeat=3), itertools.product("abx", repeat=4)):
        (mismatch,) = judged([{"path": f"/{each}"} for each in expected], *(get(f"/{each}") for each in made))
        most = max(n for n in range(4) if {*itertools.combinations(expected, n)} & {*itertools.combinations(made, n)})
        assert sum("<-" not in line for line in listing(mismatch)) == most, (expected, made)


def test_long_lists_are_only_listed():
    assert listing(*judged([{"path": "/a"}] * 73, *[get("/b")] * 137)) == ["GET /b"] * 137
    assert len(listing(*judged([{"path": "/a"}] * 50, *[get("/b")] * 200))) == 250


def test_lining_up_gives_no_warning():
    context = context_with()
    (mismatch,) = judged(
        [{"path": "/${SANDBOX}"}, {"body": {"not_regex": "^b"}}], get("/a", body=b"a\nb"), context=context
    )
    assert listing(mismatch) == ["(any method) //run/1/work  <- missing", "GET /a"] and not context.log.warnings


def test_a_body_is_updated_only_if_its_request_is_the_right_one():
    (mismatch,) = judged([{"body": "old"}], get("/a", body=b"new"))
    assert (mismatch.assertion, mismatch.fix.value) == ("requests.api[0].body", "new")
    assert len(judged([{"path": "/b", "body": "old"}], get("/a", body=b"new"))) == 2
    mismatches = judged([{"body": "old"}, {}, {"path": "/c"}], get("/a", body=b"new"), get("/b"), get("/d"))
    assert [(each.fix, bool(each.output)) for each in mismatches] == [(None, True), (None, False)]
    assert listing(mismatches[0]) == ["GET /a  <- differs", "GET /b", "GET /d  <- differs"]


def test_no_matcher_holds_for_a_body_that_broke_off():
    broken = get("/a", body=b"ab", is_whole=False)
    path, body = judged([{"path": "/b", "body": {"not_contains": "x"}}], broken)
    note = "the client sent 2 bytes of the body, and not the rest"
    assert told(body) == {"where": "requests.api[0].body", "assertion": "requests.api[0].body", "note": note}
    assert path.assertion == "requests.api[0].path" and not judged([{"path": "/a"}], broken)


@pytest.mark.parametrize(
    ("service", "requests", "cause"),
    [
        ("{run: a}", "{«api: 0}", "has no routes"),
        ("{routes: []}", "{«apy: 0}", "the service 'apy' is not defined"),
        ("{routes: []}", "{api: [{«path: a}]}", "a path starts with a slash"),
        ("{routes: []}", "{api: [{body: {«regex: '('}}]}", "regex"),
    ],
)
def test_a_bad_expectation(tmp_path, service, requests, cause):
    (problem,) = MarkedSpec(
        tmp_path, f"run: a\nexpect: {{requests: {requests}}}", f"services: {{api: {service}}}"
    ).problems()
    assert cause in problem


def test_a_body_may_have_a_snapshot(tmp_path):
    test = "run: curl -s -d n=1 ${API_URL}\nexpect: {requests: {api: [{body: {snapshot: true}}]}}"
    spec = MarkedSpec(tmp_path, test, "services: {api: {routes: [{}]}}")
    assert spec.run(update=True).ok and [path.read_text() for path in tmp_path.glob("__snapshots__/*/*")] == ["n=1"]
