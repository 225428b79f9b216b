"""Whose a request is, what `times` counts, and that no unanswered request is lost."""

import pytest
from project import need

ONCE = "services: {api: {routes: [{path: /a, body: first, times: 1}, {path: /a, body: later}]}}"


@pytest.fixture(autouse=True)
def curl():
    need("curl")


def suite(project, body, folder="specs"):
    project.write(f"{folder}/bintest.yaml", f"timeout: 30\n{body}\n")


def test_times_runs_through_a_file_and_starts_anew_with_the_service(project):
    project.judge(
        f"""
        {ONCE}
        tests:
          - {{name: one, run: "curl -s ${{API_URL}}/a", expect: {{stdout: first}}}}
          - {{name: two, run: "curl -s ${{API_URL}}/a", expect: {{stdout: later}}}}
          - name: stopped
            setup: [{{service: {{name: api, do: stop}}}}]
            run: curl -s ${{API_URL}}/a
            expect: {{exit: 7, requests: {{api: 0}}}}
          - name: started
            setup: [{{service: {{name: api, do: start}}}}]
            run: curl -s ${{API_URL}}/a
            expect: {{stdout: first}}
          - name: each try goes on from the one before
            setup: [{{service: {{name: api, do: restart}}}}]
            run: curl -s ${{API_URL}}/a
            eventually: 30
            expect: {{stdout: later, requests: {{api: 1}}, logs: {{api: {{line_count: 2}}}}, services: {{api: {{line_count: 5}}}}}}
        """,
        "--repeat",
        "2",
    )


def test_a_route_that_cannot_be_answered_stops_the_polling(project):
    project.judge("""
        services: {api: {routes: [{file: absent.json}]}}
        tests:
          - name: an early try => error absent.json
            run: sh -c 'test -e tried || { touch tried; curl -s $API_URL; false; }'
            eventually: 30
    """)


def test_retry_does_not_stand_in_for_the_clients_own(project):
    project.judge("""
        retry: 3
        services: {api: {routes: [{status: 503, times: 1}, {}]}}
        tests:
          - name: no second try => failed exit
            run: curl -sf ${API_URL}
    """)


def test_an_unanswered_request_is_never_lost(project):
    done = project.judge("""
        services: {api: {routes: [{path: /once, times: 1}, {method: POST, path: /items}, {path: /zebra}]}}
        tests:
          - {name: near => failed GET /items, run: "curl -s ${API_URL}/items"}
          - {name: spent => failed GET /once, run: "curl -s ${API_URL}/once ${API_URL}/once ${API_URL}/once"}
          - {name: many => failed and 15 more requests, run: "curl -s '${API_URL}/[1-20]'"}
          - {name: setup => failed GET /x, setup: [{run: "curl -s ${API_URL}/x"}], run: "true"}
          - {name: bad setup => error GET /x, setup: [{run: "curl -sf ${API_URL}/x"}], run: "true"}
          - {name: teardown => failed GET /x, teardown: [{run: "curl -s ${API_URL}/x"}], run: "true"}
          - {name: of a step => failed GET /x, steps: [{run: "true", teardown: [{run: "curl -s ${API_URL}/x"}]}]}
          - name: an early try => failed GET /x
            run: sh -c 'test -e tried || { touch tried; curl -s $API_URL/x; false; }'
            eventually: 30
          - name: cut short => failed GET /x
            run: sh -c 'curl -s $API_URL/x; exec sleep 600'
            timeout: 3
          - {name: the next is not blamed, run: "true"}
    """)
    assert done.code == 1
    text = project.cli("run", "specs/a.yaml::near => failed GET /items", "specs/a.yaml::spent => failed GET /once").text
    assert "Nearest route: POST /items\n    Its method: POST, but the request has GET" in text
    assert "It is used up: 'times' is 1\n    Happened: 2 times" in text


@pytest.mark.parametrize("key", ["setup", "teardown", "template"])
def test_one_from_a_suite_is_an_error(project, key):
    suite(project, f'{ONCE}\n{key}: [{{run: "curl -s ${{API_URL}}/x"}}]')
    project.spec('tests: [{name: a, run: "true", retry: 2}]')
    done = project.run()
    assert "error" in done.statuses and "no route matches GET /x" in done.out


def test_one_from_a_script_or_a_transcript_fails_it(project):
    suite(project, f"{ONCE}\nscripts: ['*.sh']\ntranscripts: ['*.t']")
    project.write("specs/a.sh", 'curl -s -o /dev/null "$API_URL/x"\n')
    project.write("specs/b.t", b'  $ curl -s -o /dev/null "$API_URL/x"\n')
    done = project.run()
    assert [("no route matches GET /x" in str(test["failures"])) for test in done.tests] == [True, True], done.text


def test_update_takes_a_body_but_nothing_from_a_step_that_got_404(project):
    project.spec(f"""
        {ONCE}
        tests:
          - {{name: a, run: "curl -s -d new ${{API_URL}}/a", expect: {{requests: {{api: [{{body: stale}}]}}}}}}
          - {{name: b, run: "curl -s -d new ${{API_URL}}/a", expect: {{requests: {{api: [{{method: PUT, body: kept}}]}}}}}}
          - {{name: c, run: "curl -s ${{API_URL}}/x", expect: {{stdout: kept}}}}
    """)
    assert project.run("--update").statuses == ["passed", "failed", "failed"]
    text = project.read("specs/a.yaml")
    assert "stale" not in text and text.count("kept") == 2


def test_files_at_once_have_servers_of_their_own(project):
    suite(project, f'{ONCE}\nenv: {{SERVER: "${{API_URL}}"}}')
    for name, other in ("ab", "ba"):
        project.spec(
            f"""
            tests:
              - name: meets the other
                run: sh -c 'curl -s $SERVER/a; touch $SPEC_DIR/{name}.up; until test -e $SPEC_DIR/{other}.up; do sleep 0.01; done'
                expect: {{stdout: first, requests: {{api: 1}}}}
            """,
            name,
        )
    project.passes("-j", "2")


@pytest.mark.parametrize("network", ["true", "false"])
def test_files_take_turns_at_an_address_that_the_suite_stored(project, network):
    need("bwrap")
    stores = 'template: [{run: "curl -sf ${API_URL}/a"}, {write_file: {path: url, contents: "${API_URL}"}}]'
    suite(project, f"{ONCE}\nsandbox: {{network: {network}}}\n{stores}")
    suite(
        project,
        'setup: [{run: "curl -sf ${API_URL}/a"}]\nteardown: [{run: "curl -sf ${API_URL}/a"}]',
        "specs/inner",
    )
    for name in ("a", "b", "c", "inner/d"):
        project.spec(
            """
            tests:
              - name: sees only its own
                run: sh -c 'curl -s $(cat url)/a; sleep 0.2; curl -s $API_URL/a'
                expect: {stdout: firstlater, requests: {api: 2}}
            """,
            name,
        )
    project.passes("-j", "4", "--repeat", "2")


def test_parallel_tests_have_servers_of_their_own(project):
    project.judge(f"""
        {ONCE}
        env: {{SERVER: "${{API_URL}}"}}
        tests:
          - name: meets the other
            parallel: true
            vars: {{own: "${{API_URL}}"}}
            cases: [{{me: a, other: b}}, {{me: b, other: a}}]
            run: sh -c 'curl -s $SERVER/a $own/a; touch $me; until test -e $other; do sleep 0.01; done'
            expect: {{stdout: firstlater, requests: {{api: 2}}}}
    """)


@pytest.mark.parametrize(
    ("path", "expect", "verdict"),
    [("a", "{requests: {api: 0}}", "error cannot be told whose it is"), ("x", "{}", "failed GET /x")],
)
def test_a_parallel_test_does_not_pass_by_a_stored_address(project, path, expect, verdict):
    project.judge(f"""
        {ONCE}
        setup: [{{write_file: {{path: url, contents: "${{API_URL}}"}}}}]
        tests:
          - {{name: stored => {verdict}, parallel: true, run: "sh -c 'curl -s $(cat url)/{path}'", expect: {expect}}}
    """)


def test_without_a_network(project):
    need("bwrap")
    suite(project, "services: {outer: {routes: [{body: outer}]}}")
    project.judge("""
        sandbox: {network: false, confine: true}
        setup: [{run: "curl -sf ${API_URL}"}]
        services:
          api: {routes: [{body: ok}]}
          app: {run: "sh -c 'curl -sf $API_URL && exec sleep 600'", ready: {log: ok}}
        tests:
          - name: both answer
            run: curl -s ${API_URL} ${OUTER_URL}
            expect: {stdout: okouter, requests: {api: 1, outer: 1}}
          - name: after a restart
            setup: [{service: {name: api, do: restart}}]
            run: curl -s ${API_URL}
            expect: {stdout: ok}
          - {name: in parallel, parallel: true, run: "curl -s ${API_URL}", expect: {stdout: ok}}
    """)


def test_it_listens_on_one_loopback_address(project):
    project.judge(f"""
        {ONCE}
        tests:
          - name: only 127.0.0.1
            run: sh -c 'grep -h ":$(printf %04X $API_PORT) [0:]* 0A" /proc/net/tcp /proc/net/tcp6'
            expect: {{stdout: {{line_count: 1, contains: " 0100007F:"}}}}
    """)


def test_a_file_may_put_a_program_in_the_place_of_its_suites_routes(project):
    suite(project, ONCE)
    project.judge("""
        services: {api: {run: "sh -c 'echo up; exec sleep 600'", ready: {log: up}}}
        tests: [{name: a, run: "curl -s ${API_URL}/a", expect: {exit: 7, services: {api: "up\\n"}}}]
    """)
