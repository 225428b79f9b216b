"""The deep audit, --fix and record, on requests."""

import pytest
import yaml
from audit.auditing import NOTHING_ELSE, blind, fixed
from project import need

API = "services: {api: {routes: [{path: /items/**}]}}"
QUIET = f'stdout: "", {NOTHING_ELSE}'


@pytest.fixture(autouse=True)
def curl():
    need("curl")


def test_blind_requests(project):
    project.spec(rf"""
        {API}
        tests:
          - {{name: unchecked, run: "curl -s ${{API_URL}}/items/1", expect: {{{QUIET}}}}}
          - {{name: none, run: "true", expect: {{{QUIET}}}}}
          - {{name: counted, run: "curl -s ${{API_URL}}/items/1", expect: {{{QUIET}, requests: {{api: 1}}}}}}
          - {{name: logged, run: "curl -s ${{API_URL}}/items/1", expect: {{{QUIET}, logs: {{api: "GET /items/1 200\n"}}}}}}
          - name: loosely, in a later step
            steps:
              - {{run: "curl -s ${{API_URL}}/items/2", expect: {{{QUIET}}}}}
              - {{expect: {{services: {{api: {{contains: /items/2}}}}}}}}
    """)
    assert blind(project) == {
        "unchecked": {"requests.api": ["one more request", "a request missing"]},
        "none": {"requests.api": ["one more request"]},
        "loosely, in a later step": {"requests.api": ["one more request"]},
    }


def test_fix_pins_what_is_stable(project):
    project.write(
        "specs/fixtures/client.sh",
        r"""
        id=$(cat /proc/sys/kernel/random/uuid)
        curl -sg "$API_URL/items/a*?page=2&tag=a&tag=b&nonce=$id&key=$TOKEN"
        curl -s -d "{\"id\":\"$id\",\"n\":1,\"back\":\"$API_URL\"}" "$API_URL/items/$id"
        curl -s -X PUT -d "key=$TOKEN" "$API_URL/items/1"
        """,
    )
    project.spec(f"""
        {API}
        vars: {{TOKEN: tk-93be1c}}
        secrets: [TOKEN]
        tests:
          - name: a few
            run: sh ${{SPEC_DIR}}/fixtures/client.sh
          - name: many
            run: curl -s '${{API_URL}}/items/[1-30]'
          - name: cases
            cases: [{{id: 7}}, {{id: 8}}]
            run: curl -s ${{API_URL}}/items/${{id}}
    """)
    few, many, cases = (test["expect"]["requests"]["api"] for test in yaml.safe_load(fixed(project))["tests"])
    assert few == [
        {"method": "GET", "path": "/items/a%2A", "query": {"page": 2, "tag": ["a", "b"]}},
        {"method": "POST", "path": "/items/*", "body": {"json": {"id": {"$is": "uuid"}, "n": 1, "back": "${API_URL}"}}},
        {"method": "PUT", "path": "/items/1", "body": {"like": "key=[..]"}},
    ]
    assert (many, cases) == (30, [{"method": "GET", "path": "/items/${id}"}])


def test_record_pins_requests_and_tells_of_one_without_a_route(project):
    project.spec(f'{API}\ntests:\n  - {{name: a, run: "true"}}\n')
    done = project.cli("record", "specs/a.yaml", "--", "sh", "-c", 'curl -s -d n=1 "$API_URL/items/1"')
    assert done.code == 0, done.text
    recorded = yaml.safe_load(project.read("specs/a.yaml"))["tests"][1]
    assert recorded["expect"]["requests"] == {"api": [{"method": "POST", "path": "/items/1", "body": "n=1"}]}
    project.passes("--strict")
    done = project.cli("record", "specs/a.yaml", "--", "sh", "-c", 'curl -s "$API_URL/other"')
    assert "No route of 'api' matches GET /other" in done.text
