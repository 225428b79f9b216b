"""What is refused or warned of before anything runs."""

import pytest

PLAIN = '{name: a, run: "true"}'


def validated(project, service, test=PLAIN):
    project.spec(f"services: {{api: {service}}}\ntests: [{test}]")
    return project.cli("validate", "--strict")


@pytest.mark.parametrize(
    ("service", "message"),
    [
        ("{}", "needs the key 'run' or 'routes'"),
        ("{run: a, routes: []}", "give only one"),
        ("{routes: [{body: a, json: 1}]}", "only one of 'body', 'json' and 'file'"),
        ("{routes: [{file: a, json: 1}]}", "only one of 'body', 'json' and 'file'"),
        ("{routes: [{status: 204, body: a}]}", "status 204 has no body"),
        ("{routes: [{status: 99}]}", "at least 200"),
        ("{routes: [{times: 0}]}", "at least 1"),
        ("{routes: [{delay: soon}]}", "a duration is"),
        ("{routes: [{method: GET POST}]}", "a method is one word"),
        ("{routes: [{path: items}]}", "starts with a slash"),
        ("{routes: [{path: '/items?page=2'}]}", "put that under 'query'"),
        ("{routes: [{headers: {'A: b': c}}]}", "bad name"),
        ('{routes: [{headers: {A: "b\\nC: d"}}]}', "cannot hold a line break"),
        ("{routes: [{query: {a: [{}]}}]}", "must be text"),
        ("{routes: [{}], ready: {port: true}}", "routes are ready at once"),
    ],
)
def test_a_bad_service(project, service, message):
    done = validated(project, service)
    assert done.code == 2 and message in done.text and "specs/a.yaml:3:" in done.text


@pytest.mark.parametrize(
    ("service", "test", "message"),
    [
        ("{run: a}", "run: a, expect: {requests: {api: 0}}", "has no routes"),
        ("{routes: []}", "run: a, expect: {requests: {apy: 0}}", "the service 'apy' is not defined"),
        ("{routes: []}", "run: a, expect: {requests: {}}", "is empty"),
        ("{routes: []}", "run: a, expect: {requests: {api: [{url: /a}]}}", "unknown key 'url'"),
        ("{routes: []}", "expect: {requests: {api: 0}}", "nothing happens during this step"),
        ("{routes: []}", "run: a, setup: [{service: {name: api, signal: HUP}}]", "no process to signal"),
    ],
)
def test_a_bad_use(project, service, test, message):
    done = validated(project, service, f"{{name: a, {test}}}")
    assert done.code == 2 and message in done.text


def test_a_route_that_never_answers(project):
    done = validated(project, "{routes: [{path: /a/*}, {path: /a/1}]}")
    assert done.code == 2 and "because routes[0] takes all its requests" in done.text
    assert validated(project, "{routes: [{path: /a/1}, {path: /a/*}]}").code == 0
