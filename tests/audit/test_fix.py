"""What `audit --deep --fix` writes, and what it leaves alone."""

import getpass
import json
import re
import signal
import time

import pytest
import yaml
from audit.auditing import deep, fixed, reasons
from engines import every_driver, spelled
from project import need, until

ADDED = {"stdout": "hi\n", "stderr": "", "changes": {"files": {}, "home": {}}}


def script(project, text, head="", rest=""):
    project.write("tool.sh", text)
    return project.spec(f"{head}\ntests:\n  - name: t\n    run: sh ${{SPEC_DIR}}/../tool.sh\n{rest}")


def expect_of(text, test=0):
    return yaml.safe_load(text)["tests"][test]["expect"]


def catches(project, old, new):
    right = project.read("tool.sh")
    assert old in right
    project.write("tool.sh", right.replace(old, new))
    statuses = project.run().statuses
    project.write("tool.sh", right)
    return "failed" in statuses


@pytest.mark.parametrize(
    "text",
    [
        "version: 1\ntests:\n- name: t  # mine\n  run: echo hi\n\n# the end\nenv: {A: b}\n",
        "version: 1\ntests:\n  - name: t\n    run: echo hi",
        "version: 1\r\ntests:\r\n  - name: t\r\n    expect:  # empty\r\n    run: echo hi\r\n",
        "\ufeff{version: 1, tests: [{name: t, run: echo hi}]}",
        "version: 1\ntests:\n  - {name: t, run: echo hi, expect: {}}\n",
        "version: 1\ntests:\n  - name: t\n    run: echo hi\n    expect:\n      changes:\n        files:\n",
        "version: 1\ntests:\n  - name: t\n    run:\n      shell: true\n      cmd: |\n        echo hi\n",
        "version: 1\nx-run: &run echo hi\ntests:\n  - {name: t, run: *run}\n",
        "version: 1\nx-run: &run echo hi\ntests:\n  - name: t\n    run: *run  # alias\n",
    ],
)
def test_assertions_are_added_to_any_style_of_yaml(project, text):
    project.write("specs/a.yaml", text.encode())
    after = fixed(project)
    expect = expect_of(after)
    assert {**expect, "changes": {key: each or {} for key, each in expect["changes"].items()}} == ADDED
    assert after.count("\r") in (0, after.count("\n"))


def test_it_lists_what_it_added_and_says_to_read_it(project):
    script(project, "echo hi; exit 3", rest="    expect: {exit: nonzero, stdout: {contains: hi}}\n")
    done = project.cli("audit", "--deep", "--fix")
    assert done.code == 0 and "Read them before you commit them" in done.out
    assert "specs/a.yaml:4: exit (narrowed to 3), stdout.equals, stderr, changes.files, changes.home\n" in done.out
    assert expect_of(project.read("specs/a.yaml"))["stdout"] == {"contains": "hi", "equals": "hi\n"}


def test_no_time_id_port_path_or_secret_is_written(project):
    project.env.update(TOKEN="walnut77", UNDECLARED="hazelnut88")
    lines = [
        "date; date +%F; date +'on %d %b %Y'; date +'at %H:%M'; date -d '30 days' +'expires %F'",
        'echo "pid $$ took 0.0s in $PWD and $HOME"; id -un; hostname; realpath "$SPEC_DIR/.."; command -v sh',
        'echo "web on $WEB_PORT, born 1999-12-31"; echo "$TOKEN $UNDECLARED" > ~/.token; mktemp -p . out.XXXXXX',
        "echo imported 3 rows, run $(cat /proc/sys/kernel/random/uuid) >&2; echo postgres://ann:pecan99@db/x",
    ]
    head = "inherit_env: [TOKEN, UNDECLARED]\nsecrets: [TOKEN]\nservices: {web: {run: sleep 100}}"
    script(project, "\n".join(lines), head)
    after = fixed(project)
    assert not re.search(
        rf"walnut|hazel|pecan|{time.strftime('%Y')}|\d{{5}}|\d\d:\d\d|/tmp|/usr|{getpass.getuser()}", after
    ), after
    assert all(kept in after for kept in ("${SANDBOX} and ${SANDBOX_HOME}", "${WEB_PORT}, born 1999-12-31", "out.*"))
    assert catches(project, "3 rows", "4 rows") and catches(project, "mktemp", "chmod 600 ~/.token; mktemp")


def test_long_texts_go_to_snapshots_and_many_files_to_a_tree(project):
    script(
        project,
        'seq 500; mkdir out; for n in $(seq 20); do echo $n > out/$n.txt; done; seq 80 | sed "s/^/$(date -Ins) /" >&2',
    )
    after = fixed(project)
    assert len(after.splitlines()) < 16 and "redact: [timestamp]" in after
    assert catches(project, "seq 500", "seq 501") and catches(project, "echo $n >", "echo x$n >")
    assert catches(project, "mkdir", "umask 077; mkdir")
    project.passes("--purge")
    project.passes()


@pytest.mark.parametrize("start", ["row", "$(date -Ins)"])
def test_values_are_not_hidden_because_a_long_texts_lines_change_places(project, start):
    script(project, f'seq 80 | shuf | sed "s/^/{start} /"')
    assert "redact" not in fixed(project, left=["stdout"])
    assert "the order of its lines varies" in reasons(project)["stdout"]


def test_json_keeps_its_shape_and_shuffled_lines_their_content(project):
    script(
        project,
        """echo "{\\"id\\": \\"$(cat /proc/sys/kernel/random/uuid)\\", \\"at\\": $(date +%s), \\"n\\": [1]}"; seq 9 | shuf >&2""",
    )
    expect = expect_of(fixed(project))
    assert expect["stdout"] == {"json": {"id": {"$is": "uuid"}, "at": {"$is": "recent"}, "n": [1]}}
    assert expect["stderr"] == {"lines": list("123456789")}


def test_what_two_runs_agree_on_by_chance_is_learned_from_the_next(project):
    script(project, f"echo >> {project.root}/runs; echo batch $(( $(wc -l < {project.root}/runs) / 3 )) done")
    deep(project, "--fix")
    assert expect_of(project.read("specs/a.yaml"))["stdout"] == {"like": "batch [..] done\n"}


def test_cases_get_what_holds_for_all_of_them(project):
    project.spec("""
        tests:
          - {name: named, cases: [{who: Ann}, {who: Bo}], run: "echo hello ${who}"}
          - {name: stored, cases: [{n: 2}, {n: 3}], run: "seq ${n}"}
    """)
    refused = reasons(project, "specs/a.yaml::named[who=Ann]")
    assert {*refused.values()} == {"not all of its cases and drivers ran and passed"}
    after = fixed(project)
    assert [expect_of(after, test)["stdout"] for test in (0, 1)] == ["hello ${who}\n", {"snapshot": True}]


def test_a_file_that_only_one_case_writes_does_not_keep_the_others_open(project):
    project.spec(
        "tests: [{name: t, cases: [{n: 1}, {n: 2}], run: {shell: true, cmd: 'echo $n > a; [ $n = 1 ] || touch b'}}]"
    )
    assert reasons(project)["b"] == "it differs between the test's cases or drivers"
    assert [each["path"] for each in expect_of(project.read("specs/a.yaml"))["files"]] == ["a"]
    project.passes()


def test_only_the_selected_tests_run_and_are_fixed(project):
    project.spec(f"tests:\n  - {{name: mine, run: echo hi}}\n  - {{name: other, run: touch {project.root}/ran}}\n")
    report = deep(project, "--fix", "-f", "mine").report
    assert "Run the whole file too" in report["notes"][0] and not (project.root / "ran").exists()
    assert project.read("specs/a.yaml").count("expect") == 1


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        (
            "a.toml",
            'version = 1\n[[tests]]\nname = "t"\nrun = "echo hi"\n',
            "only YAML specs are written to, and this is TOML",
        ),
        (
            "a.yaml",
            "version: 1\ntests:\n- {name: t, run: echo, expect: &e {exit: 0}}\n- {name: u, run: ls, expect: *e}\n",
            "its place is shared through an anchor",
        ),
        (
            "a.yaml",
            "version: 1\nx-t: &t {run: echo, expect: {exit: 0}}\ntests:\n- {<<: *t, name: t}\n",
            "its place is shared through an anchor",
        ),
    ],
)
def test_what_update_would_not_rewrite_is_left_and_reported(project, name, text, reason):
    project.write(f"specs/{name}", text)
    assert {*reasons(project).values()} == {reason} and project.read(f"specs/{name}") == text


def test_what_cannot_be_pinned_is_reported_and_the_rest_is_added(project):
    script(
        project,
        f"head -c 9 /dev/zero | cat - /proc/sys/kernel/random/uuid > noise; echo >> {project.root}/n; seq $(wc -l < {project.root}/n)",
    )
    expect = expect_of(fixed(project, left=["stdout", "noise"]))
    assert "stdout" not in expect and expect["files"] == [{"path": "noise", "mode": "644"}]
    assert reasons(project)["noise"] == "noise: it is binary, and differs from run to run"


def test_an_assertion_that_would_warn_is_left_out(project):
    project.env["TOKEN"] = "walnut77"
    script(project, "(seq 500; echo $TOKEN) > long", "inherit_env: [TOKEN]\nsecrets: [TOKEN]")
    assert "snapshot" not in fixed(project, left=["long"])


def test_a_file_that_is_in_the_way_of_a_snapshot_stays(project):
    script(project, "seq 500")
    mine = project.write("specs/__snapshots__/a.yaml/t.stdout", "mine\n")
    assert "is in the way" in reasons(project)["stdout"] and mine.read_text() == "mine\n"
    project.passes()


def test_an_interrupt_leaves_the_spec_as_it_was_and_no_snapshot(project):
    runs = project.root / "runs"
    before = script(project, f"seq 500; echo >> {runs}; [ $(wc -l < {runs}) -lt 3 ] || sleep 100").read_text()
    process = project.start("audit", "--deep", "--fix")
    until(lambda: project.read("runs") == "\n" * 3)
    assert (project.root / "specs/__snapshots__").exists()
    process.send_signal(signal.SIGINT)
    assert project.finish(process).code == 130
    assert project.read("specs/a.yaml") == before and not (project.root / "specs/__snapshots__").exists()


def test_a_service_that_files_share_is_pinned_only_if_they_take_turns(project):
    suite = "services: {web: {run: sleep 100}}\n"
    project.write("specs/bintest.yaml", suite)
    for name in "ab":
        project.spec("tests: [{name: t, run: echo hi}]", name)
    assert "serial: true" in reasons(project, "-j", "2")["logs.web"]
    project.write("specs/bintest.yaml", f"{suite}serial: true\n")
    assert expect_of(fixed(project))["logs"] == {"web": ""}


TABLE = """
inherit_env: [PATH]
databases: {default: {driver: DRIVER}}
setup:
  - sql:
      statements:
        - CREATE TABLE users (id integer PRIMARY KEY, name varchar(20), age integer, seen varchar(40))
        - INSERT INTO users VALUES (1, 'Ann', 30, NULL), (2, 'Bo', 40, NULL), (3, 'Cy', 50, NULL)
"""


@every_driver
def test_rows_are_pinned_with_is_for_what_varies(project, driver):
    statements = (
        "UPDATE users SET name = 'Al', seen = '$(date -u '+%F %T')' WHERE id = 1; DELETE FROM users WHERE id = 3"
    )
    rest = "    expect:\n      sql: [{query: SELECT name FROM users WHERE id = 1, returns: Al}]\n"
    script(project, spelled(f'CLIENT "{statements}"', driver), spelled(TABLE, driver), rest)
    change = {"modified": [{"id": 1, "age": 30, "seen": {"$is": "recent"}}], "removed": [{"id": 3}]}
    assert expect_of(fixed(project))["changes"]["tables"] == {"users": change}
    assert catches(project, "'Al',", "'Al', age = 0,") and catches(project, "id = 3", "id = 2")


def test_a_time_in_seconds_is_recent_and_one_of_long_ago_stays(project):
    insert = "INSERT INTO users VALUES (4, 'Di', 1, '$(date +%s.%N)'), (5, 'Ed', 1, '1999-12-31')"
    script(project, spelled(f'CLIENT "{insert}"', "sqlite"), spelled(TABLE, "sqlite"))
    assert [row["seen"] for row in expect_of(fixed(project))["changes"]["tables"]["users"]["added"]] == [
        {"$is": "recent"},
        "1999-12-31",
    ]


def test_a_count_in_changes_stays_and_the_rows_come_beside_it(project):
    rest = "    expect:\n      changes: {tables: {users: {added: 1}}}\n"
    script(
        project,
        spelled("""CLIENT "INSERT INTO users VALUES (4, 'Di', $$, NULL)\"""", "sqlite"),
        spelled(TABLE, "sqlite"),
        rest,
    )
    row = {"id": 4, "name": "Di", "age": {"$is": "not_null"}, "seen": None}
    assert expect_of(fixed(project))["sql"] == [{"table": "users", "match": "subset", "rows": [row]}]


@pytest.mark.parametrize(("seen", "stored"), [("NULL", "t.sql0"), ("datetime()", "t.users-added.jsonl")])
def test_many_rows_go_to_a_file(project, seen, stored):
    insert = f"WITH n(i) AS (SELECT 4 UNION SELECT i + 1 FROM n WHERE i < 300) INSERT INTO users SELECT i, 'n' || i, i, {seen} FROM n"
    script(project, spelled(f'CLIENT "{insert}"', "sqlite"), spelled(TABLE, "sqlite"))
    assert len(fixed(project).splitlines()) < 27
    project.passes("--purge")
    assert [path.name for path in (project.root / "specs/__snapshots__/a.yaml").iterdir()] == [stored]
    assert catches(project, "|| i, i,", "|| i, i + (i = 77),")


def test_a_time_that_a_quick_run_leaves_as_it_was_is_not_taken_for_unchanged(project):
    touch = """CLIENT "UPDATE users SET seen = datetime()\""""
    head = spelled(TABLE + "        - UPDATE users SET seen = datetime()\n", "sqlite")
    script(project, spelled(touch, "sqlite"), head)
    assert "tables" not in expect_of(fixed(project))["changes"]
    assert not catches(project, "sqlite3", "sleep 1.1; sqlite3")
    assert catches(project, "SET seen", "SET age = 1, seen")


def test_a_database_file_that_the_spec_does_not_define_gets_a_definition(project):
    need("sqlite3")
    project.write("tool.sh", 'sqlite3 shop.db "CREATE TABLE IF NOT EXISTS t (a); INSERT INTO t VALUES (7)"')
    project.spec("tests:\n  - name: writes\n    run: sh ${SPEC_DIR}/../tool.sh\n  - name: reads\n    run: ls\n")
    suggestions = {each["effect"]: each["suggestion"] for each in deep(project).report["blind"]}
    assert suggestions["t.a"].startswith("define shop.db under 'databases'")
    assert yaml.safe_load(fixed(project))["databases"] == {"shop": {"driver": "sqlite", "url": "sqlite:shop.db"}}
    assert catches(project, "(7)", "(8)")


def test_a_second_database_is_pinned_by_its_rows(project):
    need("sqlite3")
    head = "databases: {default: {driver: sqlite}, log: {driver: sqlite}}"
    script(
        project,
        'for db in $DATABASE_PATH $LOG_DATABASE_PATH; do sqlite3 $db "CREATE TABLE t AS SELECT 1 AS a"; done',
        head,
    )
    expect = expect_of(fixed(project))
    assert {"database": "log", "table": "t", "rows": [{"a": 1}]} in expect["sql"]
    assert catches(project, "done", 'done; sqlite3 $db "DELETE FROM t"')


def test_what_a_crash_would_break_is_left_out(project):
    project.write("tool.sh", 'echo run >> log.txt; psql -qc "CREATE TABLE IF NOT EXISTS t ()" 2> /dev/null')
    project.spec("""
        databases: {default: {driver: postgres}}
        tests:
          - name: t
            run: sh ${SPEC_DIR}/../tool.sh
            crash: resumable
    """)
    expect = expect_of(fixed(project, left=["log.txt"]))
    assert "files" not in expect and expect["changes"]["schema"] == {"added": ["table t"]}


@pytest.mark.parametrize("extension", ["yaml", "toml", "json"])
def test_a_deep_audit_finds_nothing_in_what_record_wrote(project, extension):
    need("sqlite3")
    statements = "CREATE TABLE t (id INTEGER PRIMARY KEY, r, n, at DEFAULT CURRENT_TIMESTAMP); INSERT INTO t (r) VALUES (random())"
    command = f"date; echo pid $$ >&2; echo {json.dumps('{}')} > ~/.rc; seq 3 | gzip > $$.gz; sqlite3 app.db {json.dumps(statements)}"
    assert project.cli("record", f"specs/a.{extension}", "--", "sh", "-c", command).code == 0
    project.passes("--strict", "--repeat", "2")
    done = deep(project)
    assert done.code == 0, done.text + project.read(f"specs/a.{extension}")
