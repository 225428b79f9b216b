"""What `crash` puts back, what it kills, what it demands, and what it reports."""

import json
import os
import pty
import re
import signal
import subprocess
import tempfile

import jsonschema
import pytest
from migrations.crashing import (
    ANYTHING,
    GIVE,
    ON_USERS_SERVER,
    PROVIDED,
    TAKE,
    outcome,
    psql,
    run,
    said,
    shell,
    write,
)
from project import REPOSITORY, is_alive, need, until

LOG = "INSERT INTO log VALUES (1)"
STAMPED = "INSERT INTO accounts VALUES (3, (random() * 1e9)::int)"
# How many runs there have been before this one. The file is outside the sandbox, and so is not put back.
NUMBERED = 'n=$(cat "$SPEC_DIR/runs" 2>/dev/null | wc -l); echo >> "$SPEC_DIR/runs"; '


def sql(*statements):
    return "psql -Xq -v ON_ERROR_STOP=1 " + " ".join(f'-c "{each}"' for each in statements)


@pytest.mark.parametrize("database", [PROVIDED, ON_USERS_SERVER], ids=["provided", "on a server of the user's"])
def test_later_steps_go_on_from_the_usual_run(project, server, database):
    known = server.databases()
    command = shell(NUMBERED + 'echo $n > number; echo $n; psql -Xqc "INSERT INTO log VALUES ($n)" -c "SELECT 1"')
    rest = {
        "run": "echo ${n}",
        "expect": {
            "stdout": "0\n",
            "files": [{"path": "number", "contents": "0\n"}],
            "sql": [{"query": "SELECT n FROM log", "returns": "0"}],
        },
    }
    first = {"run": command, "capture": {"n": {"stdout": r"\d+"}}, "crash": "atomic"}
    (test,) = run(project, {"steps": [first, rest]}, database=database)
    assert outcome(test) == ("passed", 1, [])
    assert project.read("specs/runs") == "\n\n"
    assert server.databases() == known


def test_every_run_starts_from_the_same_sandbox_and_databases(project):
    need("sqlite3")
    look = 'find . "$HOME" "$TMPDIR" -printf "%p %m %l\\n" | sort; cat kept; sqlite3 "$OTHER_DATABASE_PATH" .dump'
    spoil = (
        'echo more >> kept; chmod 600 kept; rm -r folder; ln -s "$SPEC_DIR" folder; touch new "$HOME/new" "$TMPDIR/new"'
        '; sqlite3 "$OTHER_DATABASE_PATH" "CREATE TABLE t (a)"'
    )
    command = shell(NUMBERED + f'({look}) > "$SPEC_DIR/seen$n"; {spoil}; {sql(TAKE, GIVE)}')
    setup = [{"write_file": {"path": path, "contents": "a\n"}} for path in ("kept", "folder/inner")]
    databases = {"default": PROVIDED, "other": {"driver": "sqlite"}}
    (test,) = run(project, {"run": command, "crash": ANYTHING}, setup=setup, databases=databases)
    assert outcome(test) == ("passed", 2, [])
    assert "./folder/inner" in project.read("specs/seen0")
    assert project.read("specs/seen0") == project.read("specs/seen1") == project.read("specs/seen2")
    assert not (project.root / "specs/inner").exists()


def test_what_was_saved_for_the_crashes_is_freed_and_later_snapshots_do_without_it(project):
    fill = "INSERT INTO log SELECT generate_series(1, 200000)"
    steps = [
        {"run": psql(fill), "crash": "atomic"},
        {
            "run": shell('find "$SANDBOX/../../.." -size +5M | grep -v "/data/\\|/install/\\|/spare-"; true'),
            "expect": {"stdout": ""},
        },
        {
            "setup": [{"db_snapshot": {"name": "a"}}, {"run": psql("DROP TABLE log")}, {"db_restore": {"name": "a"}}],
            "expect": {"sql": [{"row_count": {"table": "log", "equals": 200000}}]},
        },
    ]
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        os.chmod(short, 0o755)
        project.env["TMPDIR"] = short
        assert outcome(run(project, {"steps": steps})[0]) == ("passed", 1, [])


def test_roles_go_back_too_on_a_provided_server(project):
    statements = ("CREATE ROLE app", "GRANT old TO app", "GRANT SELECT ON log TO app", "DROP ROLE gone")
    step = {"run": psql(*statements, "ALTER ROLE old SET work_mem = 77"), "crash": ANYTHING}
    query = (
        "SELECT pg_has_role('app', 'old', 'MEMBER'), has_table_privilege('app', 'log', 'SELECT'), to_regrole('gone')"
    )
    after = {"expect": {"sql": [{"query": query, "returns": "true\ttrue\tNULL"}]}}
    tests = run(project, *[{"steps": [step, after]}] * 2, sql=["CREATE ROLE old", "CREATE ROLE gone"])
    assert list(map(outcome, tests)) == [("passed", 5, [])] * 2


def test_a_database_that_the_command_creates_was_empty(project):
    command = shell(f"createdb 2> /dev/null; {sql('CREATE TABLE IF NOT EXISTS a ()', 'CREATE TABLE b ()')}")
    step = {"setup": [{"run": "dropdb ${PGDATABASE}"}], "run": command, "crash": {"atomic": True, "resumable": True}}
    assert outcome(run(project, {"steps": [step]})[0]) == ("failed", 2, [1, 2])


@pytest.mark.parametrize("tty", [False, True])
def test_the_whole_tree_dies_before_it_hears_or_can_clean_up(project, tty):
    note = lambda word: f'echo {word} >> "$SPEC_DIR/notes$n"'  # noqa: E731
    script = (
        f"{NUMBERED}export n; trap '{note('trapped')}' TERM HUP EXIT; "
        f"""test $n = 0 || setsid sh -c 'trap "" TERM; echo $$ > "$SPEC_DIR/daemon$n"; exec sleep 60' > /dev/null 2>&1 & """
        'test $n = 0 || until test -s "$SPEC_DIR/daemon$n"; do sleep 0.01; done; '
        f"{sql(TAKE)}; {note('heard')}; {sql(GIVE)}; {note('ended')}"
    )
    (test,) = run(project, {"run": {**shell(script), "tty": tty}, "crash": ANYTHING})
    assert outcome(test) == ("passed", 2, [])
    assert [project.read(f"specs/notes{n}") for n in range(3)] == ["heard\nended\ntrapped\n", "", "heard\n"]
    assert not any(is_alive(project.read(f"specs/daemon{n}")) for n in (1, 2))


ATOMIC = {
    "a later commit that only an ignored table has": ([f"{TAKE}; {GIVE}", LOG], ["log"], []),
    "commits to an ignored table before and after": ([LOG, STAMPED, LOG, LOG], ["l*"], []),
    "the same with its schema in front": ([TAKE, LOG], ["public.log"], []),
    "the same with nothing ignored": ([LOG, STAMPED, LOG], [], [1, 2]),
    "an ignored commit between two that count": ([TAKE, LOG, GIVE], ["log"], [1, 2]),
    "a change of a value that differs on each run": ([STAMPED, "UPDATE accounts SET total = total / 2"], ["log"], [1]),
    "an ignored table whose trigger writes elsewhere": ([STAMPED, "INSERT INTO noisy VALUES (1)"], ["noisy"], [1]),
    "a change that is undone again": ([LOG, "DELETE FROM log"], [], [1]),
    "a temporary table that is dropped at the end": (["CREATE TEMP TABLE t ()", STAMPED, "DROP TABLE t"], [], []),
    "a sequence that is set afterwards": ([TAKE, "SELECT setval('numbers', 9)"], ["log"], [1]),
    "a role that is made afterwards": ([TAKE, "CREATE ROLE app"], [], [1]),
    "two transactions in one message": ([f"BEGIN; {TAKE}; COMMIT; BEGIN; {GIVE}; COMMIT"], [], [1]),
}


def test_atomic_spares_only_the_last_commit_that_counts(project):
    extras = [
        "CREATE SEQUENCE numbers",
        "CREATE TABLE noisy (n int)",
        "CREATE RULE also AS ON INSERT TO noisy DO ALSO UPDATE accounts SET total = -total",
    ]
    tests = [
        {"run": psql(*statements), "crash": {"atomic": True, **({"ignore_tables": ignored} if ignored else {})}}
        for statements, ignored, _ in ATOMIC.values()
    ]
    found = dict(zip(ATOMIC, (outcome(test)[2] for test in run(project, *tests, sql=extras)), strict=True))
    assert found == {name: failed for name, (_, _, failed) in ATOMIC.items()}


def test_resumable_holds_the_second_run_to_the_step(project):
    once = sql("INSERT INTO log SELECT 1 WHERE NOT EXISTS (SELECT FROM log)")
    unless_done = 'test "$(psql -XAtc "SELECT count(*) FROM log")" = 1 ||'
    steps = {
        "": {"run": shell(f"{unless_done} {{ {once}; echo done; }}"), "expect": {"stdout": "done\n"}},
        "files[0] does not hold: report does not exist": {
            "run": shell(f"{unless_done} {{ {once}; touch report; }}"),
            "expect": {"files": [{"path": "report", "exists": True}]},
        },
        "tree.exact does not hold": {
            "run": shell(f"mktemp -p . > $TMPDIR/name; {once}; mv $(cat $TMPDIR/name) report"),
            "expect": {"tree": {"exact": True, "contains": [{"path": "report"}]}},
        },
        "sql[0] does not hold": {"run": psql(TAKE), "expect": {"sql": [{"query": "SELECT sum(total) FROM accounts", "returns": 5}]}},
        "sql[0] does not hold: 42P01": {
            "run": shell(f"{unless_done} {sql(LOG, 'CREATE TABLE late ()')}"),
            "expect": {"sql": [{"table": "late", "returns_empty": True}]},
        },
        "log has 2 rows instead of 1": {"run": psql(LOG)},
        "missing index late": {"run": shell(f"{unless_done} {sql(LOG, 'CREATE INDEX late ON log (n)')}")},
        "exit code 0, where the step expects 3": {"run": shell(f"{unless_done} {{ {once}; exit 3; }}"), "expect": {"exit": 3}},
        "run again, it timed out": {"run": {**shell(f"test -e lock && sleep 60; touch lock; {once}"), "timeout": 3}},
    }  # fmt: skip
    tests = run(project, *({**step, "crash": "resumable"} for step in steps.values()))
    for words, test in zip(steps, tests, strict=True):
        assert (test["status"], words in str(test["failures"])) == ("failed" if words else "passed", True), said(test)


def test_a_second_run_has_the_values_of_the_first_and_captures_anew(project):
    command = {
        "cmd": "psql",
        "args": ["-XAtqc", "UPDATE accounts SET total = total + ${n} WHERE id = 2 RETURNING total"],
    }
    step = {
        "vars": {"n": "7"},
        "run": {**command, "args": [*command["args"], "-c", "SELECT 1 / (${n} - 14)"]},
        "capture": {"n": {"stdout": r"\d+"}},
        "expect": {"sql": [{"query": "SELECT total FROM accounts WHERE id = 2", "returns": "${n}"}]},
        "crash": "resumable",
    }
    assert outcome(run(project, step)[0]) == ("passed", 1, [])


def test_limit_spreads_the_crashes_and_every_report_says_so(project):
    crash = {"limit": 4, "sql": [{"row_count": {"table": "log", "less_than": 1}}]}
    write(project, {"run": psql(*[LOG] * 10), "crash": crash}, {"run": psql(*[LOG] * 60), "crash": ANYTHING})
    done = project.cli("run", "--strict", *(f"--report={kind}={kind}" for kind in ("json", "tap", "junit")))
    report = json.loads(project.read("json"))
    assert [test["crashes"][0]["failed"] for test in report["results"][0]["tests"]] == [[1, 4, 7, 10], []]
    assert report["warnings"] == []
    jsonschema.validate(report, json.loads((REPOSITORY / "schema/v1/report.json").read_text()))
    for text in (done.out, *map(project.read, ("json", "tap", "junit"))):
        assert "crashed after 50 of 60 commits" in text


FAILS_CLOSED = {
    "committed nothing": psql("SELECT 1", "BEGIN", LOG, "ROLLBACK"),
    "committed nothing to": psql("SET client_min_messages = error", "CREATE TABLE IF NOT EXISTS log ()", "DO 'BEGIN END'"),
    "went around bintest's relay, in 1 connection": shell(f'{sql(TAKE)}; PGPORT=$(psql -XAtc "SHOW port") {sql(GIVE)}'),
    "ended with exit code 0 after 1 commit, where it had made 2": shell(f"{NUMBERED}{sql(TAKE)}; test $n != 0 || {sql(GIVE)}"),
    "ended with exit code 1 after 0 commits": shell(f"{NUMBERED}test $n = 0 && {sql(TAKE)}"),
    "its commit 1 of 1 is another one": shell(f"{NUMBERED}test $n = 0 || {sql(LOG)}; {sql(TAKE)}"),
    "its commit 1 of 2 is another one": shell(f"{NUMBERED}if test $n = 0; then {sql(TAKE, LOG)}; else {sql(LOG, TAKE)}; fi"),
    "commits differently on a later run: its": shell(f"{NUMBERED}if test $n = 0; then {sql(f'{TAKE}; {GIVE}')}; else {sql(TAKE, GIVE)}; fi"),
    "it timed out after 2s after 0 commits": {**shell(f"{NUMBERED}test $n = 0 || sleep 60; {sql(TAKE)}"), "timeout": 2},
}  # fmt: skip


@pytest.mark.parametrize("words", FAILS_CLOSED)
def test_what_cannot_be_proved_is_an_error(project, words):
    (test,) = run(project, {"run": FAILS_CLOSED[words], "crash": ANYTHING, "xfail": "an error stays one"})
    assert (test["status"], words in test["failures"][0]) == ("error", True), said(test)


def test_statements_sees_a_detour_that_only_reads(project, server):
    command = shell(f"psql -Xc 'SELECT 1' && psql -X -p {server.port} -c 'SELECT 2'")
    (test,) = run(project, {"run": command, "expect": {"statements": "SELECT 1\n"}}, database=ON_USERS_SERVER)
    assert (test["status"], "went around" in test["failures"][0]) == ("error", True)


def test_an_address_that_the_setup_wrote_down_leads_through_the_relay(project):
    setup = [{"write_file": {"path": "url", "contents": "${DATABASE_URL}"}}]
    command = shell(f'url=$(cat url); env -i PATH="$PATH" {sql(TAKE, GIVE)} "$url"')
    assert outcome(run(project, {"run": command, "crash": "atomic"}, setup=setup)[0]) == ("failed", 2, [1])


def test_values_and_names_that_differ_between_runs_are_the_same_commits(project):
    command = shell(sql("CREATE TABLE stage_$$ (n int)", "INSERT INTO log VALUES ($$)", "DROP TABLE stage_$$"))
    assert outcome(run(project, {"run": command, "crash": ANYTHING})[0]) == ("passed", 3, [])


def test_commits_on_the_server_are_warned_of(project):
    write(project, {"run": psql(f"DO $$ BEGIN {TAKE}; COMMIT; {GIVE}; END $$"), "crash": "atomic"})
    assert "commit 1 runs code on the server that itself commits" in project.passes().report["warnings"][0]


@pytest.mark.parametrize(("seconds", "warned"), [(60, [True]), (0, [])])
def test_a_process_that_outlives_the_command_is_warned_of(project, seconds, warned):
    earlier = {"run": shell("sleep 60 > /dev/null 2>&1 &")}
    step = {"run": shell(f"{sql(TAKE)}; sleep {seconds} > /dev/null 2>&1 &"), "crash": "atomic"}
    write(project, {"steps": [earlier, step]})
    assert ["left a process running" in each for each in project.passes().report["warnings"]] == warned


@pytest.mark.parametrize(("ignored", "warned"), [("*", [True]), ("log", [])])
def test_ignoring_all_that_changed_is_warned_of(project, ignored, warned):
    write(project, {"run": psql(LOG, TAKE), "crash": {"atomic": True, "ignore_tables": [ignored]}})
    assert ["has nothing to compare" in each for each in project.passes().report["warnings"]] == warned


def test_a_usual_run_that_fails_is_not_crashed(project):
    (test,) = run(project, {"run": shell(NUMBERED + sql(TAKE)), "expect": {"stdout": "other"}, "crash": "atomic"})
    assert (test["status"], project.read("specs/runs"), "crashes" in test) == ("failed", "\n", False)


def test_a_workdir_is_never_put_back(project):
    project.write("specs/inputs/mine.txt", "mine")
    tests = [
        {"run": shell(f"{script}; {sql(TAKE)}"), "crash": "atomic"} for script in ("cat mine.txt", "echo x >> new")
    ]
    reading, writing = run(project, *tests, sandbox={"workdir": "inputs"})
    assert outcome(reading) == ("passed", 1, [])
    assert (writing["status"], "changed new in sandbox.workdir" in writing["failures"][0]) == ("error", True)
    assert (project.read("specs/inputs/mine.txt"), project.read("specs/inputs/new")) == ("mine", "x\n")


def test_a_url_that_demands_encryption_is_never_weakened():
    from bintest.database.postgres.relay.watching import why_no_relay

    assert "sslmode=verify-full" in why_no_relay({"sslmode": "verify-full"})
    assert why_no_relay({"sslmode": "prefer"}) is None


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_process_and_no_database(project, server, number):
    known = server.databases()
    stall = 'test $n != 2 || { echo $$ > "$SPEC_DIR/pid"; psql -Xc "SELECT pg_sleep(60)"; }'
    step = {"run": shell(f"{NUMBERED}{sql(TAKE)}; {stall}; {sql(GIVE)}"), "crash": ANYTHING}
    write(project, step, database=ON_USERS_SERVER)
    process = project.start("run")
    until(lambda: server.sql("SELECT 1 FROM pg_stat_activity WHERE query = 'SELECT pg_sleep(60)'"))
    process.send_signal(number)
    done = project.finish(process)
    assert (done.code, "interrupted" in done.out) == (128 + number, True)
    assert not is_alive(project.read("specs/pid"))
    assert server.databases() == known and not list(project.tmp.iterdir())


def test_secrets_in_statements_are_masked(project):
    project.env["TOKEN"] = "it's  a\nlong-secret-" + "z" * 100
    insert = """printf "INSERT INTO notes VALUES (:'t');" | psql -Xq -v t="$TOKEN" """
    command = shell(f"""{insert}; psql -Xqf "$SPEC_DIR/role.sql"; {sql(TAKE)}""")
    project.write("specs/role.sql", "CREATE ROLE app PASSWORD 'hunter2'")
    tests = ({"run": command, "crash": "atomic"}, {"run": command, "expect": {"statements": ""}})
    snapshot = {"run": command, "expect": {"statements": {"snapshot": "sent.txt"}}}
    keys = {"secrets": ["TOKEN"], "inherit_env": ["PATH", "TOKEN"], "sql": ["CREATE TABLE notes (body text)"]}
    write(project, *tests, snapshot, **keys)
    done = project.cli("run", "--update", "--artifacts", "saved", "--report", "json=report")
    saved = [path.read_text() for path in project.root.glob("saved/*/*/*")]
    for text in (done.text, project.read("report"), project.read("specs/sent.txt"), *saved):
        assert "INSERT INTO notes VALUES ('****')" in text and "PASSWORD ****" in text
        assert not re.search("secret|zzz|hunter", text)


def test_update_writes_a_crashs_snapshot_and_still_crashes(project):
    crash = {"resumable": True, "sql": [{"query": "SELECT count(*) FROM accounts", "snapshot": True}]}
    write(project, {"run": psql(LOG), "expect": {"stdout": {"snapshot": True}}, "crash": crash})
    assert outcome(project.run("--update").tests[0]) == ("failed", 1, [1])
    assert "updated" not in project.run("--purge").report
    assert project.read("specs/__snapshots__/a.json/t0.crash.sql0") == "count\n2\n"


def test_a_terminal_shows_which_crash_is_running(project):
    wait = 'test $n != 2 || until test -e "$SPEC_DIR/seen"; do sleep 0.01; done'
    write(project, {"run": shell(f"{NUMBERED}{wait}; {sql(TAKE, GIVE, LOG)}"), "crash": ANYTHING})
    master, slave = pty.openpty()
    project.env.update(TERM="xterm", CI="")
    process = project.start("run", stdout=slave, stderr=subprocess.DEVNULL)
    os.close(slave)
    shown = b""
    while b"crash 2 of 3: specs/a.json::t0" not in shown:
        shown += os.read(master, 4096)
    project.write("specs/seen", "")
    assert process.wait(60) == 0
    os.close(master)


INVALID = {
    "add databases: {default: {driver: postgres}}": "tests: [{name: t, run: a, crash: {atomic: true, at: commits}}]",
    "'statements' needs the database 'default' to be a PostgreSQL or MySQL database that bintest made; it has driver: sqlite": "databases: {default: {driver: sqlite}}\ntests: [{name: t, run: a, expect: {statements: ''}}]",
    "leave out its url": "databases: {default: {driver: postgres, url: 'postgres://h/d'}}\ntests: [{name: t, run: a, crash: atomic}]",
    "there is no 'run'": "expect: {sql: [{table_exists: a}]}, crash: atomic",
    "a parallel test cannot use 'crash'": "run: a, parallel: true, crash: atomic",
    "a parallel test cannot use 'statements'": "run: a, parallel: true, expect: {statements: ''}",
    "not 'eventually'": "run: a, eventually: 1, crash: atomic",
    "this crash checks nothing": "run: a, crash: {atomic: false, sql: [], limit: 5}",
    "'ignore_tables' goes with": "run: a, crash: {sql: [{table_exists: a}], ignore_tables: [a]}",
    "a crash is atomic, resumable, or a mapping": "run: a, crash: atomik",
    "the database 'b' is not defined": "run: a, crash: {sql: [{table_exists: a, database: b}]}",
    "belongs inside a step": "steps: [{run: a}], crash: atomic",
    "must be at least 1": "run: a, crash: {atomic: true, limit: 0}",
}


@pytest.mark.parametrize("words", INVALID)
def test_it_is_invalid_where_it_cannot_work(project, words):
    body = INVALID[words]
    project.spec(
        body if "tests:" in body else f"databases: {{default: {{driver: postgres}}}}\ntests: [{{name: t, {body}}}]"
    )
    done = project.cli("validate", "-o", "json")
    assert done.code == 2 and [words in error["message"] for error in done.report["errors"]] == [True], done.text


@pytest.mark.parametrize("comment", ["crash: atomic", "statements: 3", "logs: 3"])
def test_a_scripts_comment_that_reads_as_a_new_key_only_warns(project, comment):
    project.write("specs/bintest.yaml", "scripts: ['*.sh']")
    project.write("specs/a.sh", f"# {comment}\ntrue\n")
    assert "is not applied in a script's header" in project.passes().report["warnings"][0]
