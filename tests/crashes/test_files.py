"""Crashes of commands that write plain files."""

import pytest
from crashes.crash_specs import BOTH_WAYS, OLD, Crashed, python, shell, write

ALL = {"atomic": True, "resumable": True, "by": BOTH_WAYS}


def test_a_save_in_place_names_the_call_and_shows_what_the_file_held(project):
    done = Crashed(project, shell("echo one > a; echo two >> a"), "atomic")
    done.fails("killed before write 2 of 3 to a, a is empty").fails("killed before write 3 of 3 to a, a has 4 bytes")
    assert (done.failed, done.test["details"][2]["actual"]) == ([[2, 3]], "one\n")


def test_a_save_by_rename_survives_everything(project):
    done = Crashed(project, "sed -i s/old/new/ a", ALL).passes()
    assert [(each["at"], each["by"], each["tried"]) for each in done.test["crashes"]] == [
        ("writes", "kill", done.test["crashes"][0]["writes"] + 1),
        ("writes", "disk_full", 2),
    ]


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("mv a a.bak; echo new > t; mv t a", "a is missing"),
        ("echo new > t; chmod 600 t; mv t a; chmod 644 a", "a has the mode 600"),
        ("echo new > b", "b is empty"),
        ("ln -s a l; echo new > l; rm l", "a is empty"),
        ("ln a $TMPDIR/l; echo new > $TMPDIR/l; touch b", "a is empty"),
        ("ln a l; echo new > l; rm l", "a is empty"),
        ("cd; echo new > settings", "~/settings is empty"),
        ("echo other > t; mv t a; echo new > t; mv t a", "a has 6 bytes"),
        ("mkdir e; echo new > e/f; mv d old; mv e d; rm -r old", "d is missing"),
    ],
)
def test_each_way_to_tear_a_file_is_found(project, script, said):
    setup = [OLD, {"write_file": {"path": "d/f", "contents": "old\n"}}]
    Crashed(project, shell(script), "atomic", setup).fails(said)


@pytest.mark.parametrize(
    "script",
    [
        "echo new > $TMPDIR/t && mv $TMPDIR/t a",
        "echo new > t && ln -f t b && rm t",
        "rm -f a",
        "mkdir -p d.new/e && echo new > d.new/e/f && mv -T d.new d || test -s d/e/f",
        "date +%N > t && mv t a",
        "t=$(mktemp -p .) && od -An -N16 -tx1 /dev/urandom > $t && mv $t a",
        "test -e b.* || { echo new > t && mv t b.$(date +%N); }",
    ],
)
def test_programs_that_are_right_pass_whatever_varies(project, script):
    crash = {**ALL, "by": "kill"} if any(each in script for each in ("mv -T", "rm -f", "TMPDIR")) else ALL
    Crashed(project, shell(script), crash).passes()


def test_what_varies_hides_nothing_beside_it(project):
    script = "n=$(cut -d' ' -f2 a); echo $(date +%T.%N) ${n}0 > t && mv t a"
    setup = [{"write_file": {"path": "a", "contents": "never 5\n"}}]
    Crashed(project, shell(script), "resumable", setup).fails("killed after the last write and run again, a has")


def test_a_file_whose_name_varies_has_to_have_a_counterpart(project):
    Crashed(project, shell("cat a > b.$(date +%N); true"), {"by": "disk_full"}).fails("has no counterpart")
    Crashed(project, shell("cat a > b.$(date +%N)"), {"by": "disk_full"}).passes()


@pytest.mark.parametrize("first", ["seq 300", "date +%N; seq 300"])
def test_a_counterpart_has_to_have_the_content(project, first):
    script = f"b=b.$(date +%N); ({first}) > $b || exit; echo end >> $b"
    Crashed(project, shell(script), {"by": "disk_full"}).passes()
    Crashed(project, shell(script + "; true"), {"by": "disk_full"}).fails("has no counterpart")


def test_work_that_is_done_twice_under_varying_names_gives_a_warning(project):
    script = "test -e a || exit 0; mkdir -p out; cp a t && mv t out/$(date +%N); rm a"
    Crashed(project, shell(script), "resumable").warns("more files like out/*")


def test_writers_that_take_turns_have_to_keep_their_order(project):
    setup = [{"write_file": {"path": "a", "contents": "a\nb\nc\n"}}]
    Crashed(project, shell("tail -n 2 a > t; head -n 1 a >> t; mv t a"), "resumable", setup).fails("a has 6 bytes")
    racing = ": > t; for n in 1 2 3; do (sleep 0.00$(shuf -i 1-9 -n 1); echo $n >> t) & done; echo 0 >> t; wait; mv t a"
    Crashed(project, shell(racing), "resumable").passes()


def test_items_in_an_order_that_chance_may_repeat(project):
    Crashed(project, shell("shuf -e x y z | xargs > t && mv t a"), ALL).passes()


def test_a_large_text_is_compared_beside_its_time_and_a_binary_file_by_size(project):
    script = "(date +%N; seq 300000) > dump || exit; echo 'commit;' >> dump; true"
    Crashed(project, shell(script), {"by": "disk_full", "limit": 2}).fails("hides the error: dump has")
    done = Crashed(project, shell("(printf '\\0'; date +%N) > b"), "resumable").passes()
    assert done.test["crashes"][0]["compared_by_size"] == ["b"]


def test_a_dialog_need_not_come_to_its_end_after_a_crash(project):
    script = "set -e; test -e b && exit; printf name?; read n; echo $n > t; mv t b; printf more?; read n"
    dialog = [{"expect": "name"}, {"send": "Bo\n"}, {"expect": "more"}, {"send": "n\n"}]
    Crashed(project, {**shell(script), "dialog": dialog}, ALL).passes()


def test_a_file_that_is_the_same_after_a_second_run_may_have_been_torn(project):
    Crashed(project, shell("echo new > a"), "resumable").passes()
    Crashed(project, "sort -o a a", "resumable", [{"write_file": {"path": "a", "contents": "b\na\n"}}]).fails(
        "a is empty"
    )


def test_the_kill_after_the_last_write_comes_before_anything_else(project):
    script = "test -e done || { : > done; notify; }; test -e $TMPDIR/sent"
    stubs = {"notify": {"script": ": > $TMPDIR/sent"}}
    done = Crashed(project, shell(script), "resumable", stubs=stubs).fails("killed after the last write and run again")
    assert done.failed == [[2]]


def test_a_full_disk_that_is_hidden_fails_without_any_other_key(project):
    Crashed(project, shell("echo new > t && mv t a"), {"by": "disk_full"}).passes()
    Crashed(project, shell("echo new > t && mv t a; true"), {"by": "disk_full"}).fails("hides the error: a is still")


def test_a_command_that_waits_for_space_for_ever_fails(project):
    run = {**shell("until true > b; do sleep 0.05; done"), "timeout": 0.5}
    Crashed(project, run, {"by": "disk_full"}).fails("it does not end: timed out")


def test_ignored_files_are_left_out_but_not_all_of_them(project):
    script = "mkdir -p d/logs; echo ran >> d/logs/today; echo ran >> ~/x.log; sed -i s/old/new/ a"
    Crashed(project, shell(script), {**ALL, "ignore_files": ["logs", "*.log"]}).passes()
    Crashed(project, shell(script), {**ALL, "ignore_files": ["logs"]}).fails("~/x.log")
    Crashed(project, shell(script), {**ALL, "ignore_files": "*"}).warns("'ignore_files' leaves out all")


def test_a_command_that_changes_nothing_proves_nothing(project):
    Crashed(project, "cat a", "atomic").fails("wrote nothing", "error")
    Crashed(project, "sed -i s/absent/new/ a", "atomic").warns("its crashes prove nothing")
    Crashed(project, "rm a", {"by": "disk_full"}).fails("a full disk cannot show anything", "error")
    Crashed(project, shell("echo > $TMPDIR/t; mv $TMPDIR/t a"), ALL).warns("a full disk cannot show anything")


def test_the_check_runs_after_the_assertions_and_before_the_second_run(project):
    crash = {"files": [{"path": "checked", "exists": False}], "run": "rm -rf lock", "resumable": True}
    script = "mkdir lock && echo new > a && rmdir lock"
    Crashed(project, shell(script), crash).passes()
    Crashed(project, shell(script), {**crash, "run": "touch checked"}).fails("it ends with exit code 1")


def test_later_steps_go_on_from_the_usual_run(project):
    project.judge("""
        tests:
          - name: t
            steps:
              - run: sh -c 'date +%N > t && mv t a && cat a'
                capture: {made: {stdout: '\\d+'}}
                crash: {atomic: true, resumable: true, by: [kill, disk_full]}
              - run: ls
                expect: {stdout: "a\\n", files: [{path: a, contents: "${made}\\n"}]}
    """)


THREADS = """
import os, random, threading, time
def save(name, shared):
    time.sleep(random.random() / 300)
    os.write(shared, name.encode() + b"\\n")
    with open(name + ".tmp", "w") as file:
        file.write(name)
    os.replace(name + ".tmp", name)
    done.append(name)
done, shared = [], os.open("list.tmp", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND, 0o644)
threads = [threading.Thread(target=save, args=(name, shared)) for name in "bcde"]
[each.start() for each in threads], [each.join() for each in threads]
assert len(done) == 4
os.replace("list.tmp", "list")
"""


def test_threads_that_write_in_any_order_get_the_right_verdict(project):
    Crashed(project, python(THREADS), ALL).passes()
    Crashed(project, python(THREADS.replace('name + ".tmp"', "name")), "atomic").fails("is empty")


def test_one_torn_file_among_thousands_of_writes_is_found(project):
    code = """
import os
for n in range(1000):
    with open(f"{n}" + ".tmp" * (n != 617), "w") as file:
        file.write("new")
    os.replace(file.name, f"{n}")
"""
    assert Crashed(project, python(code), "atomic").fails("617 is empty").failed == [[1853]]


def test_the_report_of_thousands_of_failures_is_short(project):
    write(project, python("[open(f'f{n}', 'w').write('x' * n) for n in range(1, 2000)]"), "atomic")
    done = project.cli("run")
    assert "at 1,999 of 3,999 points" in done.out and len(done.out.splitlines()) < 30, done.out
    assert "Other files: f10, f100," in done.out
    assert len(project.run().out) < 10_000


def test_a_limit_keeps_the_points_at_which_the_state_turns(project):
    code = """
import os
def pad(name):
    with open(name, "wb", buffering=0) as file:
        [file.write(b"x") for _ in range(300)]
    os.remove(name)
pad("t")
os.rename("a", "t"), os.rename("t", "a"), open("b", "w")
pad("t")
"""
    done = Crashed(project, python(code), {"run": "test -e a", "limit": 20}).fails("(rename t to a)")
    assert done.test["crashes"][0]["summary"] == "killed at 20 of 608 points, as 'limit' allows no more"


def test_a_second_run_lists_what_it_repeats(project):
    script = "test -e mailed || { mail ann; : > mailed; }; test -e paid || { : > paid; curl -sX POST $API_URL/pay; }"
    keys = {"stubs": {"mail": {}}, "services": {"api": {"routes": [{"path": "/pay"}]}}}
    done = Crashed(project, shell(script), "resumable", **keys).passes()
    assert done.test["crashes"][0]["repeated"] == ["mail ann"]
    write(project, shell("curl -sX POST $API_URL/pay; : > paid"), "resumable", **keys)
    assert "Repeated by a second run after a crash:\n          POST /pay to api" in project.cli("run").out


def test_a_terminal_makes_no_difference(project):
    Crashed(project, {**shell("echo saving; echo new > a"), "tty": True}, "atomic").fails("write 2 of 2 to a")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("crash: {at: commits, atomic: true}", "needs the database 'default' to be a"),
        ("crash: {at: sometimes, atomic: true}", "commits, writes, or a list of both"),
        ("crash: {by: kill}", "this crash checks nothing"),
        ("crash: {atomic: true, rows: same}", "'rows' goes with 'resumable'"),
        ("crash: {run: 'true', ignore_files: a}", "'ignore_files' goes with"),
        ("crash: atomic, parallel: true", "a parallel test cannot use 'crash'"),
    ],
)
def test_keys_that_cannot_work_are_refused(project, keys, message):
    project.spec(f"tests: [{{name: t, run: touch a, {keys}}}]")
    done = project.cli("validate", "specs")
    assert done.code == 2 and message in done.text, done.text


def test_a_full_disk_beside_a_server_has_to_ask_for_writes(project):
    project.spec("databases: {default: {driver: postgres}}\ntests: [{name: t, run: touch a, crash: {by: disk_full}}]")
    assert "'disk_full' goes with writes; add at: writes" in project.cli("validate", "specs").text
