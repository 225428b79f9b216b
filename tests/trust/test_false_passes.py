"""A check does not hold on a technicality."""

import json

import pytest
from project import need


def test_a_negative_check_looks_for_the_value_that_the_command_sees(project):
    project.env.update(INHERITED="walnut77", ON_THE_HOST="hazel88")
    project.judge(r"""
        inherit_env: [INHERITED]
        env: {TOKEN: tok.123, ID: 123e4567-e89b-12d3-a456-426614174000}
        tests:
          - {name: env => failed, run: printenv TOKEN, expect: {stdout: {not_contains: "${TOKEN}"}}}
          - {name: a regex => failed, run: printenv TOKEN, expect: {stdout: {not_regex: "^${TOKEN}"}}}
          - {name: its dot is no wildcard, run: echo tokx123, expect: {stdout: {not_regex: "${TOKEN}"}}}
          - {name: inherited => failed, run: env, expect: {stdout: {not_contains: "${INHERITED}"}}}
          - {name: an argument => failed, run: "echo ${ON_THE_HOST}", expect: {stdout: {not_contains: "${ON_THE_HOST}"}}}
          - {name: the command's own => failed, run: {cmd: env, env: {OWN: pecan}}, expect: {stdout: {not_contains: "${OWN}"}}}
          - {name: HOME => failed, run: printenv HOME, expect: {stdout: {not_contains: "${HOME}"}}}
          - name: a later step => failed
            steps:
              - run: {cmd: env > log, shell: true, env: {OWN: pecan}}
              - expect: {files: [{path: log, contents: {not_contains: "${OWN}"}}]}
          - {name: redacted => failed redact, redact: [uuid], run: printenv ID, expect: {stdout: {not_contains: "${ID}"}}}
          - {name: not printed, run: echo tok.124, expect: {stdout: {not_contains: "${TOKEN}"}}}
          - {name: the text itself, run: printenv TOKEN, expect: {stdout: {not_contains: "$${TOKEN}", not_regex: '\${TOKEN}'}}}
    """)


def test_paths_take_a_tilde_and_globs(project):
    project.judge("""
        vars: {odd: "[a].js"}
        setup:
          - write_file: {path: ~/.config/rc, contents: "x"}
          - run: {shell: true, cmd: 'mkdir -p m/deep; echo up > m/1_up.sql; touch m/2_up.sql m/deep/.x.tmp a.js "[id].js"'}
        tests:
          - {name: written to HOME, run: {cmd: cat, args: [rc], cwd: ~/.config}, expect: {stdout: x, tree: {root: ~/, contains: [{path: .config/rc}], exact: true}}}
          - {name: tilde => failed, expect: {files: [{path: ~/.config/rc, exists: false}]}}
          - {name: tilde in excludes => failed, expect: {tree: {excludes: ["~/**/r?"]}}}
          - {name: a HOME of the spec's => failed, env: {HOME: "${SANDBOX}/m"}, expect: {files: [{path: ~/1_up.sql, exists: false}]}}
          - {name: any, expect: {files: [{path: m/*.sql, exists: true}, {path: m/*.tmp, exists: false}, {path: m/1_*.sql, contents: "up\\n"}]}}
          - {name: none => failed m/1_up.sql, expect: {files: [{path: m/*.sql, exists: false}]}}
          - {name: no match => failed nothing, expect: {files: [{path: m/*.txt, exists: true}]}}
          - {name: two => failed exactly one, expect: {files: [{path: m/*.sql, contents: {regex: '.*'}}]}}
          - {name: other contents => failed, expect: {files: [{path: m/1_*.sql, contents: down}]}}
          - {name: across folders => failed, expect: {files: [{path: "**/*.tmp", exists: false}]}}
          - {name: within a name => failed, expect: {files: [{path: "${SANDBOX}/**.tmp", exists: false}]}}
          - {name: that very name, expect: {files: [{path: "[id].js", contents: ""}]}}
          - {name: a value is no glob, expect: {files: [{path: "${odd}", exists: false}]}}
          - {name: in a tree, expect: {tree: {root: m, contains: [{path: "*.sql"}, {path: deep}], exact: true}}}
          - {name: in a tree too => failed 2_up, expect: {tree: {root: m, contains: [{path: "1*.sql"}, {path: deep}], exact: true}}}
          - {name: home => failed .history, run: "touch ${HOME}/.history", expect: {changes: {home: {}, files: {}}}}
          - {name: listed, run: "cp m/1_up.sql ${HOME}/.history", expect: {changes: {home: {modified: [~/.history]}}}}
          - {name: idle => failed not added, run: ls, expect: {changes: {home: {added: [.history]}}}}
    """)


def test_output_just_after_the_exit_counts(project):
    project.judge("""
        tests:
          - {name: a pipe => failed, run: {shell: true, cmd: '(sleep 0.02; echo full >&2) &'}, expect: {stderr: ""}}
          - {name: a terminal => failed, run: {shell: true, tty: true, cmd: 'trap "" HUP; (sleep 0.02; echo full) &'}, expect: {stdout: ""}}
          - {name: a daemon is not waited for, run: {shell: true, cmd: 'sleep 600 & echo up'}, expect: {stdout: "up\\n"}}
    """)


def test_a_second_attempt_does_not_profit_from_what_the_first_changed(project):
    need("sqlite3")
    project.judge("""
        retry: 2
        databases: {default: {driver: sqlite}}
        setup: [{load: {table: t, rows: [{a: 1}]}}]
        tests:
          - {name: a file => failed, run: touch a, expect: {changes: {files: {}}}}
          - {name: rows => failed, run: 'sqlite3 ${DATABASE_PATH} "DELETE FROM t"', expect: {changes: {tables: {}}}}
          - name: after a timeout => failed
            timeout: 1
            run: {shell: true, cmd: 'test -e ~/b || { touch ~/b; sleep 600; }'}
            expect: {changes: {home: {}}}
          - name: a flake that left nothing
            run: {shell: true, cmd: 'test -e $TMPDIR/c || { touch $TMPDIR/c; exit 1; }; touch c'}
            expect: {changes: {files: {added: [c]}}}
          - name: a flake that was cleared away
            run: {shell: true, cmd: 'test -e $TMPDIR/d || touch $TMPDIR/d junk'}
            teardown: [{remove_file: junk}]
            expect: {changes: {files: {}}}
    """)


@pytest.mark.parametrize("place", ["specs/bintest.yaml", None])
def test_a_service_that_runs_the_real_program_fails_calls(project, place):
    service = """services: {s: {run: {shell: true, cmd: 'until [ -e $SPEC_DIR/go ]; do sleep 0.01; done; uname > $SPEC_DIR/out; mv $SPEC_DIR/out $SPEC_DIR/done; sleep 600'}}}\n"""
    if place:
        project.write(place, service)
    project.judge(
        service * (not place)
        + """
stubs: {other: {}}
tests:
  - {name: idle, stubs: {uname: {}}, run: uname, expect: {calls: {uname: 1}}}
  - name: t => failed real program
    stubs: {uname: {}}
    run: {shell: true, cmd: 'touch $SPEC_DIR/go; until [ -e $SPEC_DIR/done ]; do sleep 0.01; done'}
    expect: {calls: {uname: 0}}
"""
    )
    assert project.read("specs/done").strip()


def test_expected_data_that_the_command_wrote_is_refused(project):
    project.write("specs/same.txt", "x\n")
    project.judge("""
        sandbox: {workdir: .}
        tests:
          - {name: a snapshot => error itself wrote, run: {cmd: tee, args: [out.txt], stdin: x}, expect: {stdout: {snapshot: out.txt}}}
          - {name: rows => error itself wrote, run: {cmd: tee, args: [out.csv], stdin: "a\\n1\\n"}, expect: {stdout: {rows: {path: out.csv}}}}
          - {name: one file => error with itself, expect: {files: [{path: same.txt, contents: {snapshot: same.txt}}]}}
          - {name: a setup may write it, setup: [{run: cp same.txt ref.txt}], run: echo x, expect: {stdout: {snapshot: ref.txt}}}
    """)


def test_a_header_without_rows_is_compared(project):
    project.judge(r"""
        databases: {default: {driver: sqlite}}
        tests:
          - {name: no output => failed no output, run: "true", expect: {stdout: {rows: "id,name\n"}}}
          - {name: more columns => failed secret, run: "echo id,name,secret", expect: {stdout: {rows: "id,name\n"}}}
          - {name: a query => failed b, expect: {sql: [{query: "SELECT 1 AS a, 2 AS b WHERE 0", rows: "a\n"}]}}
          - {name: the same, run: "echo name,id", expect: {stdout: {rows: "id,name\n"}}}
          - {name: partial, run: "echo id,name,secret", expect: {stdout: {rows: "id\n", partial: true}}}
          - {name: JSON has none, run: "echo []", expect: {stdout: {rows: "id\n"}}}
    """)


def test_changes_does_not_pass_over_rows_that_a_policy_hides(project, shop):
    shop.sql("ALTER TABLE customers ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    done = project.judge(f"""
        databases: {{default: {{driver: postgres, url: "{shop.url}"}}}}
        tests:
          - {{name: t => error customers, run: ls, expect: {{changes: {{tables: {{}}}}}}}}
          - {{name: looks empty, expect: {{sql: [{{row_count: {{table: customers, equals: 0}}}}]}}}}
    """)
    assert "a policy may hide" in done.report["warnings"][0]


def test_changes_sees_partitions_and_says_how_a_table_was_altered(project):
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_file}}
        setup:
          - sql:
              statements:
                - CREATE TABLE e (id int, y int) PARTITION BY LIST (y)
                - CREATE TABLE e1 PARTITION OF e FOR VALUES IN (1) PARTITION BY HASH (id)
                - CREATE TABLE e11 PARTITION OF e1 FOR VALUES WITH (MODULUS 1, REMAINDER 0)
        tests:
          - {name: a => failed CHECK, run: psql -c "ALTER TABLE e11 ADD CHECK (id > 0)", expect: &none {changes: {tables: {}}}}
          - {name: b => failed default 7, run: psql -c "ALTER TABLE e11 ALTER id SET DEFAULT 7", expect: *none}
          - {name: c => failed (2), run: psql -c "ALTER TABLE e DETACH PARTITION e1; ALTER TABLE e ATTACH PARTITION e1 FOR VALUES IN (2)", expect: *none}
          - {name: d => failed + column nickname text, run: psql -c "ALTER TABLE e ADD nickname text", expect: *none}
          - {name: nothing, run: psql -c "ANALYZE", expect: *none}
    """)


def test_changes_sees_a_value_that_changed_only_its_type(project):
    need("sqlite3")
    project.judge("""
        databases: {default: {driver: sqlite}}
        setup: [{sql: {statements: ["CREATE TABLE t (id INTEGER PRIMARY KEY, v)", "INSERT INTO t VALUES (1, 1)"]}}]
        tests:
          - {name: a => failed t.modified, run: 'sqlite3 ${DATABASE_PATH} "UPDATE t SET v = 1.0"', expect: &none {changes: {tables: {}}}}
          - {name: again, run: 'sqlite3 ${DATABASE_PATH} "UPDATE t SET v = 1.0"', expect: *none}
          - {name: b => failed + column nickname, run: 'sqlite3 ${DATABASE_PATH} "ALTER TABLE t ADD nickname"', expect: *none}
    """)


LONG = "write the figures of the last quarter for the northern region to a file, and say SAVED"
# As prompt_toolkit does it: wrapped by hand, and drawn again when the line is done.
REDRAWS = r"""stty raw -echo; printf '> '; read x; for up in '' '\033[A\033[12D'; do printf "$up\r> %s\r\033[79C%s\r\n%s" "${x:0:77}" "${x:77:1}" "${x:78}"; done; printf '\r\n'; stty sane"""
EDITORS = {
    "scrolled": ("dumb", "read -e -p '> ' x", [{"expect": "> "}, {"send": f"{LONG}\n"}]),
    "wrapped": ("xterm", "read -e -p '> ' x", [{"expect": "> "}, {"send": f"{LONG} {LONG}\n"}]),
    "in the middle": ("dumb", "read -e -p '> ' x", [{"expect": "> "}, {"send": f"{LONG}, and then {'x y ' * 40}\n"}]),
    "typed ahead": ("dumb", "sleep 0.2; read -e -p '> ' x", [{"send": "say SAVED\n"}]),
    "a second line": ("xterm", "read -e -p '> ' x; read -e -p '2> ' x", [{"expect": "> "}, {"send": "a\nsay SAVED\n"}]),
    "drawn twice": ("xterm", REDRAWS, [{"expect": "> "}, {"send": f"{LONG}\n"}]),
    "no editor": ("dumb", "read -p '> ' x", [{"expect": "> "}, {"send": f"{LONG}\n"}]),
}


@pytest.mark.parametrize("editor", EDITORS)
def test_a_line_editors_echo_is_no_answer(project, editor):
    term, script, turns = EDITORS[editor]

    def test(name, answer):
        dialog = [*turns, {"expect": "SAVED"}]
        return {
            "name": name,
            "run": {"cmd": "bash", "args": ["-c", script + answer], "env": {"TERM": term}, "dialog": dialog},
        }

    project.judge("tests: " + json.dumps([test("silent => failed SAVED", ""), test("answers", "; echo SAVED")]))


def test_a_line_that_the_terminal_would_cut_is_an_error(project):
    project.judge(f"""
        tests:
          - {{name: cut => error 4, run: {{cmd: 'echo go; read x', shell: true, dialog: [{{expect: go}}, {{send: "{"x" * 4096}\\n"}}]}}}}
          - {{name: as input => error 4, run: {{cmd: cat, tty: true, stdin: "{"x" * 4096}\\n"}}}}
          - {{name: whole, run: {{cmd: wc, args: [-c], tty: true, stdin: "{"x" * 4095}\\n"}}, expect: {{stdout: {{contains: "4096"}}}}}}
    """)


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("# require: [{nev: NOPE}]", 2),
        ("# env:\n#   - A=b", 2),
        ("# clock: 2024-02-30 12:00:00", 2),
        ("# xfail: a known bug", 1),
        ("# exit: 3", 2),
        ("# timeout:5", 2),
        ("# TIMEOUT: 5", 2),
        ("# skip:", 2),
        ("# skip: [{env: CI}]", 2),
        ("# retries: 3", 2),
        ("# Setup: none needed\n# description: all is well\n# timeout: 50", 0),
        ("# setup: make two files first", 0),
    ],
)
def test_a_script_header_is_applied_or_refused(project, header, code):
    project.write("specs/bintest.yaml", 'scripts: ["*.sh"]')
    project.write("specs/t.sh", f"{header}\ntrue\n")
    done = project.cli("run")
    assert done.code == code and ("specs/t.sh:1" in done.text or not code), done.text
