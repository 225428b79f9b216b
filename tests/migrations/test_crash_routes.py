"""Each run of a step with `crash` meets the answers that its usual run met."""

from migrations.crashing import ANYTHING, GIVE, TAKE, outcome, run, shell
from project import need


def test_the_times_of_a_route_are_restored_before_each_crash_and_after_the_last(project):
    need("curl")
    routes = [{"path": "/", "body": f"{word}\n", "times": 1} for word in ("first", "second")] + [{"path": "/"}]
    step = {"run": shell(f"curl -s $API_URL >> $SPEC_DIR/seen; psql -Xq -c '{TAKE}' -c '{GIVE}'"), "crash": ANYTHING}
    after = {"run": "curl -s ${API_URL}", "expect": {"stdout": "second\n"}}
    (test,) = run(project, {"steps": [step, after]}, services={"api": {"routes": routes}})
    assert project.read("specs/seen").split() == ["first"] * 3
    assert outcome(test) == ("passed", 2, [])
