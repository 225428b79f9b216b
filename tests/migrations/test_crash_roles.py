"""Each run of a step with `crash` starts with the roles that the step began with."""

from migrations.crashing import TAKE, outcome, psql, run

MEMBERS = "SELECT string_agg(roleid::regrole::text, ',') FROM pg_auth_members WHERE member = 'app'::regrole"


def test_memberships_of_roles_that_stay_are_restored_before_each_crash(project):
    project.write("specs/members.sql", f"\\pset tuples_only\n\\pset format unaligned\n{MEMBERS}")
    command = psql(
        "\\o | cat >> ${SPEC_DIR}/seen",
        "\\i ${SPEC_DIR}/members.sql",
        "\\o",
        TAKE,
        "GRANT writers TO app",
        "REVOKE readers FROM app",
    )
    step = {"run": command, "crash": {"sql": [{"table_exists": "log"}]}}
    after = {"expect": {"sql": [{"query": MEMBERS, "returns": "writers"}]}}
    roles = ["CREATE ROLE readers", "CREATE ROLE writers", "CREATE ROLE app IN ROLE readers"]
    (test,) = run(project, {"steps": [step, after]}, sql=roles)
    assert project.read("specs/seen").split() == ["readers"] * 4
    assert outcome(test) == ("passed", 3, [])
