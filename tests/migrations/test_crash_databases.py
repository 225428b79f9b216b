"""Commits to several databases, which count in the order in which they happen."""

from migrations.crashing import ANYTHING, ON_USERS_SERVER, PROVIDED, outcome, run, said, shell, write

TWO = {"default": PROVIDED, "archive": PROVIDED}
HERE, THERE = "psql -Xq", 'psql -Xq "$ARCHIVE_DATABASE_URL"'
ARCHIVE = '"$(basename "$ARCHIVE_DATABASE_URL" | cut -d? -f1)"'
ADD = "INSERT INTO log VALUES (1)"


def test_commits_count_in_their_order_and_statements_stay_with_the_default(project, server):
    several = f"BEGIN; {ADD}; COMMIT; BEGIN; {ADD}; COMMIT"
    command = shell(f"{THERE} -c 'CREATE TABLE old ()' && {HERE} -c '{several}' && {THERE} -c 'DROP TABLE old'")
    crash = {"sql": [{"query": "SELECT count(*) FROM log", "returns": "1"}]}
    step = {"run": command, "expect": {"statements": f"BEGIN\n{ADD}\nCOMMIT\n" * 2}, "crash": crash}
    (test,) = run(project, step, databases={**TWO, "archive": ON_USERS_SERVER})
    assert outcome(test) == ("failed", 4, [1, 3, 4])
    assert "1  FAILS  archive: CREATE TABLE old ()" in said(test)


def test_a_database_is_recorded_when_it_is_reached_at_the_address_of_another(project):
    command = shell(f"""{HERE} -d {ARCHIVE} -c 'CREATE TABLE old ()' && {HERE} -c '{ADD}'""")
    write(project, {"run": command, "expect": {"statements": f"{ADD}\n"}, "crash": ANYTHING}, databases=TWO)
    done = project.passes()
    assert (outcome(done.tests[0]), done.report["warnings"]) == (("passed", 2, []), [])


def test_going_around_the_relay_of_another_database_is_a_warning(project):
    direct = f"""{HERE} -p "$(psql -XAtc 'SHOW port')" -d {ARCHIVE} -c 'CREATE TABLE old ()'"""
    write(project, {"run": shell(f"{direct} && {HERE} -c '{ADD}'"), "crash": ANYTHING}, databases=TWO)
    done = project.passes()
    assert outcome(done.tests[0]) == ("passed", 1, [])
    assert "no crash is tried at the commits to the database 'archive': the command went around" in done.text


def test_no_relay_is_required_for_crashes_at_writes(project):
    direct = f"""{HERE} -p "$(psql -XAtc 'SHOW port')" -c 'SELECT 1'"""
    command = shell(f"{direct} && echo new > draft && mv draft notes")
    write(project, {"run": command, "crash": {"at": "writes", "resumable": True}})
    assert project.passes().report["warnings"] == []
