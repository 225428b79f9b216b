"""A crash at writes harms nothing of the user's, leaves nothing behind, and fails closed."""

import signal
import sqlite3
import sys

import pytest
from crashes.crash_specs import BOTH_WAYS, OLD, Crashed, shell, write
from project import is_alive, need, until

SAVE = "echo new > t && mv t a"


def test_nothing_outside_the_sandbox_is_made_to_fail(project):
    script = f"{SAVE}; code=$?; echo $code >> {project.root}/codes; echo x > $TMPDIR/x || exit 0; exit $code"
    Crashed(project, shell(script), {"atomic": True, "by": "disk_full"}).warns("codes, outside the sandbox")
    assert project.read("codes").split() == ["0", "2", "1"]


def test_a_command_that_overwrites_a_file_of_the_users_is_not_run_again(project):
    notes = project.write("notes", "b\na\n")
    run = shell(f"sort {notes} > sorted; cp sorted {notes}")
    Crashed(project, run, {"by": "disk_full"}).fails("a crash could destroy that", "error")
    assert notes.read_text() == "a\nb\n"
    Crashed(project, run, {"resumable": True, "ignore_files": str(notes)}).passes()


def test_a_link_does_not_bring_a_file_of_the_users_into_the_sandbox(project):
    notes = project.write("notes", "b\na\n")
    setup = [{"run": f"ln -s {notes} l"}]
    Crashed(project, "sort -o l l", {"by": BOTH_WAYS}, setup).fails("it changed notes, outside the sandbox", "error")
    assert notes.read_text() == "a\nb\n"


@pytest.mark.parametrize(
    ("script", "ignored", "said"),
    [
        ("ln -f NOTES k; sort -o k k", "other", "the file that k is a hard link of"),
        ("sort NOTES > sorted && cp sorted NOTES", "*.txt", "a crash could destroy that"),
        (
            "cp NOTES backup || cp backup NOTES; : > b",
            "other",
            "stopped a later run of the command before it overwrote",
        ),
    ],
)
def test_no_run_but_the_usual_one_gets_to_overwrite_a_file_of_the_users(project, script, ignored, said):
    notes = project.write("notes.txt", "precious\n")
    crash = {"by": "disk_full", "ignore_files": ignored}
    Crashed(project, shell(script.replace("NOTES", str(notes))), crash).fails(said, "error")
    assert notes.read_text() == "precious\n"


def test_a_second_run_does_not_get_to_change_a_workdir(project):
    kept = project.write("specs/work/kept", "kept\n")
    run = shell("test -e ~/backup && cp ~/backup kept; cp kept ~/backup")
    Crashed(project, run, "resumable", (), sandbox={"workdir": "work"}).fails("stopped a later run", "error")
    assert kept.read_text() == "kept\n"


def test_a_service_that_makes_temporary_files_does_not_disturb_restoring(project):
    churn = shell("touch up; while :; do d=$(mktemp -d); touch $d/a $d/b; rm -rf $d; done 2> /dev/null")
    services = {"churn": {"run": churn, "ready": {"file": "up"}}}
    run = shell("for n in $(seq 15); do echo $n > t && mv t a; done")
    Crashed(project, run, "resumable", services=services).passes()


def test_a_workdir_is_never_crashed_in(project):
    project.write("specs/work/kept", "kept\n")
    run = shell("echo x > t; echo x > ~/a; rm t")
    Crashed(project, run, "resumable", (), sandbox={"workdir": "work"}).fails("t in sandbox.workdir", "error")
    assert [each.name for each in (project.root / "specs/work").iterdir()] == ["kept"]


def test_a_later_run_that_does_other_work_is_an_error(project):
    script = f"test -e {project.root}/ran && exit; : > {project.root}/ran; {SAVE}"
    Crashed(project, shell(script), "resumable").fails("writes differently on a later run", "error")


def test_the_fence_stands_while_writes_are_watched(project, app_db):
    keys = {"databases": {"default": {"driver": "sqlite", "url": f"sqlite:///{app_db}", "isolation": "private"}}}
    before, hidden = app_db.read_bytes(), project.write("where", str(app_db))
    Crashed(project, shell(f"mkdir d; echo x > $(cat {hidden})"), "atomic", **keys).fails(
        "the fence stopped it", "error"
    )
    Crashed(project, shell("mkdir d; echo new > a"), "atomic", **keys).fails("a is empty")
    assert app_db.read_bytes() == before


def test_a_database_of_the_users_is_not_changed_again_and_again(project):
    sqlite3.connect(project.root / "own.db").execute("CREATE TABLE t (n)").connection.close()
    keys = {"databases": {"default": {"driver": "sqlite", "url": f"sqlite:///{project.root}/own.db"}}}
    run = shell(f"sqlite3 {project.root}/own.db 'INSERT INTO t VALUES (1)'; {SAVE}")
    Crashed(project, run, "resumable", **keys).fails("own.db, outside the sandbox", "error")


def test_confinement_makes_no_difference(project):
    need("bwrap")
    crash = {"atomic": True, "resumable": True, "by": BOTH_WAYS}
    Crashed(project, shell(SAVE), crash, sandbox={"confine": True, "network": False}).passes()
    Crashed(project, shell("echo new > $PWD/a"), crash, sandbox={"confine": True}).fails("a is empty")


def test_a_kill_ends_every_process_of_the_command(project):
    pids = project.root / "pids"
    script = f"setsid sleep 60 > /dev/null 2>&1 & echo $! >> {pids}; {SAVE}; kill $!"
    Crashed(project, shell(script), {"run": "true", "ignore_files": str(pids), "atomic": True}).passes()
    assert len(pids.read_text().split()) == 5 and not any(map(is_alive, pids.read_text().split()))


@pytest.mark.parametrize("ending", ["timeout", "interrupt"])
def test_a_second_run_that_hangs_leaves_nothing(project, ending):
    pids = project.root / "pids"
    script = f"test -e t && {{ sleep 60 & echo $! >> {pids}; wait; }}; {SAVE}"
    write(project, {**shell(script), "timeout": 0.5 if ending == "timeout" else 60}, "resumable")
    process = project.start("run")
    if ending == "interrupt":
        until(lambda: project.read("pids"))
        process.send_signal(signal.SIGINT)
    done = project.finish(process)
    assert ("run again, it timed out" in done.text) == (ending == "timeout") and done.code != 0, done.text
    assert not any(map(is_alive, pids.read_text().split())) and not list(project.tmp.iterdir())


def test_it_is_unavailable_under_another_supervisor(project, app_db):
    write(project, shell(SAVE), "atomic", on_unavailable="skip")
    (project.root / "specs/a.json").rename(project.root / "inner.json")
    project.judge(
        f"""
        databases: {{default: {{driver: sqlite, url: "sqlite:///{app_db}", isolation: private}}}}
        tests:
          - name: t
            run: {sys.executable} -m bintest run -v {project.root}/inner.json
            expect: {{stdout: {{contains: "not available here, since another program already supervises"}}}}
    """,
        "specs",
    )


def test_a_program_that_cannot_start_is_an_error(project):
    Crashed(project, str(project.write("junk", "junk", executable=True)), "atomic").fails("cannot start", "error")


def test_a_spec_without_crash_loads_none_of_it(project):
    project.spec(f"tests: [{{name: t, setup: [{OLD}], run: sed -i s/old/new/ a}}]")
    project.env["PYTHONPROFILEIMPORTTIME"] = "1"
    imported = project.passes().err
    assert "bintest.engine.steps" in imported and "crashes" not in imported and "supervisor" not in imported
