"""What `retry` and `eventually` report of a first try. keys/evidence_cases.py has the verdict for each key."""

import pytest
from engines import need_engine
from rules.marked_specs import MarkedSpec

STUB = "stubs: {gh: {stdout: ''}}"
SECRET = "env: {TOKEN: open sesame}\nsecrets: [TOKEN]"
NOTE = ("Note", "it was not tried again, since a later success would not undo this")


def first_then(first, second):
    return f'run: {{shell: true, cmd: "if mkdir tried 2> /dev/null; then {first}; else {second}; fi"}}'


@pytest.mark.parametrize("again", ["retry: 3", "eventually: 30", "retry: 3\neventually: 30"])
def test_a_final_failure_says_once_why_there_was_no_further_try(tmp_path, again):
    test = f"{first_then('gh delete', 'true')}\n{again}\nexpect: {{calls: {{«gh: 0}}}}"
    [detail] = MarkedSpec(tmp_path, test, STUB).ends_as("failed")
    assert detail.facts == (NOTE,)


def test_without_further_tries_there_is_no_note(tmp_path):
    [detail] = MarkedSpec(tmp_path, "run: gh\nexpect: {calls: {«gh: 0}}", STUB).ends_as("failed")
    assert detail.facts == ()


@pytest.mark.parametrize(
    ("above", "did", "expect", "labels"),
    [
        (STUB, "gh delete", "calls: {gh: 0}", ["timeout", "calls.gh"]),
        (
            "databases: {default: {driver: postgres}}",
            "psql -Xc 'SHOW port'",
            "statements: ''",
            ["timeout", "statements"],
        ),
        (SECRET, "echo $TOKEN", "stdout: {not_contains: '${TOKEN}'}", ["timeout", "stdout"]),
        (STUB, "true", "calls: {gh: [[a]]}", []),
    ],
    ids=["call", "statement", "secret", "nothing forbidden"],
)
def test_a_timeout_does_not_hide_what_came_before_it(tmp_path, above, did, expect, labels):
    if "postgres" in above:
        need_engine("postgres")
    second = "true" if labels else "gh a"
    run = first_then(f"{did}; exec sleep 99", second).replace("{shell", "{timeout: 2, shell")
    [test] = MarkedSpec(tmp_path, f"{run}\nretry: 2\nexpect: {{{expect}}}", above).run().tests
    assert [detail.assertion for detail in test.details] == labels


def test_update_still_rewrites_what_is_final(tmp_path):
    above = "services: {api: {routes: [{path: /a}]}}"
    test = "run: curl -sd new ${API_URL}/a\nretry: 2\nexpect: {requests: {api: [{body: old}]}}"
    spec = MarkedSpec(tmp_path, test, above)
    assert spec.run(update=True).ok
    assert "body: new" in spec.path.read_text()
