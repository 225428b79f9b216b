"""A test that never meets the answer that it was written for gets a warning."""

import re

from project import need


def test_a_route_that_was_used_up_before_a_test_is_warned_of_where_that_is_probably_a_mistake(project):
    need("curl")
    done = project.judge("""
        services:
          api:
            routes:
              - {path: /flaky, status: 503, times: 1}
              - {path: /setup, status: 503, times: 1}
              - {path: /twice, status: 503, times: 2}
              - {path: /state, body: pending, times: 1}
              - {path: /poll, body: pending, times: 1}
              - {path: /once, times: 1}
              - {path: "/[fstp]*"}
        setup: [{run: "curl -s ${API_URL}/setup"}]
        tests:
          - {name: first, run: "curl -s ${API_URL}/{flaky,twice,state,poll,poll,once}"}
          - {name: warned of an error, run: "curl -s ${API_URL}/{flaky,flaky}"}
          - {name: warned of the setup, run: "curl -s ${API_URL}/setup"}
          - {name: warned of a part, run: "curl -s ${API_URL}/{twice,twice}"}
          - {name: warned of a whole round, run: "curl -s ${API_URL}/poll"}
          - {name: a state, run: "curl -s ${API_URL}/state"}
          - {name: meant, run: "curl -s ${API_URL}/flaky", expect: {requests: {api: 1}}}
          - {name: no other route => failed /once, run: "curl -s ${API_URL}/once"}
          - name: counted anew
            setup: [{service: {name: api, do: restart}}]
            run: curl -s ${API_URL}/{flaky,flaky}
    """)
    places = [re.findall(r"a\.yaml:(\d+)", warning) for warning in done.report["warnings"]]
    assert places == [["16", "6"], ["17", "7"], ["18", "8"], ["19", "10"]], done.report["warnings"]
    assert "it answered 1 request before this test" in done.out
