"""What record and --fix leave open: what varies, and no constant."""

import base64
import random
import re
import time
import uuid
from types import SimpleNamespace

import pytest
import yaml
from audit.auditing import deep
from rules.plain_contexts import check_stdout, context_with

from bintest.authoring.normalize.matchers import varying_matcher
from bintest.authoring.normalize.redactions import find_redactions, redacted_by
from bintest.authoring.normalize.runs import Runs
from bintest.authoring.normalize.volatile import WILD, Volatility

NOW = 1_800_000_000
LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789_"
RANDOM = {
    "hex": lambda rng: rng.randbytes(4).hex(),
    "unpadded hex": lambda rng: f"{rng.getrandbits(32):x}",
    "base64": lambda rng: base64.b64encode(rng.randbytes(rng.randrange(12, 18))).decode(),
    "uuid": lambda rng: str(uuid.UUID(int=rng.getrandbits(128), version=4)),
    "temporary name": lambda rng: "/tmp/tmp" + "".join(rng.choices(LETTERS, k=8)),
    "signed": lambda rng: str(rng.randrange(-(10**6), 10**6)),
    "duration": lambda rng: rng.choice(["0.0s", "3ms", "870µs", "0.01s"]),
}


def two_runs():
    """Each took 20 ms."""
    effects = SimpleNamespace(command=SimpleNamespace(duration=0.02))
    sample = SimpleNamespace(context=context_with(now=NOW), index=0, effects=effects)
    return Runs([sample, sample], Volatility(str, str))


def day(offset):
    return time.strftime("%Y-%m-%d", time.gmtime(NOW + offset * 86_400))


@pytest.mark.parametrize(
    "text",
    [
        "listening on port 9090 and localhost:5432, pid 1234",
        "waits 30s, took 12 seconds, duration: 240, elapsed_sec=3, poll interval 10ms",
        f"released {day(-200)}",
        "reads /etc/ssl/certs and /var/log/app.log, writes /tmp/app.sock",
    ],
)
def test_a_constant_stays(text):
    assert two_runs().pattern([text, text]) == text


@pytest.mark.parametrize("part", ["0.0s", "12ms", "0 seconds", day(0), day(30)])
def test_what_is_left_open_although_the_runs_agree_is_named(part):
    runs = two_runs()
    assert runs.pattern([f"done: {part}"] * 2) == f"done: {WILD}"
    assert f"({part})" in runs._volatility.notes()[0]


def test_a_constant_between_two_parts_that_vary_stays():
    texts = ["a/b 127.0.0.1:4001 port 9090 x=1&n=2", "c 127.0.0.1:5002 port 9090 x=3&n=2"]
    assert two_runs().pattern(texts) == f"{WILD} 127.0.0.1:{WILD} port 9090 x={WILD}&n=2"


def test_a_redaction_spares_the_constants_of_its_kind():
    fixed = uuid.UUID(int=7)
    one, other = (f"tenant {fixed} run {uuid.uuid4()} took {n}ms of 30s" for n in (1, 2))
    redactions = find_redactions(two_runs(), [(one, other)])
    assert redacted_by(redactions, one) == f"tenant {fixed} run [UUID] took [DURATION] of 30s"


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("form", ["{}\n", "id={}, ok\n"])
def test_what_two_random_values_give_fits_later_ones(kind, form):
    rng, runs = random.Random(kind), two_runs()
    for _ in range(25):
        one, other, *later = (form.format(RANDOM[kind](rng)) for _ in range(8))
        matcher = varying_matcher(runs, [one, other], lambda _: True)
        assert not any(check_stdout(matcher, text) for text in later), (matcher, later)
        redactions = find_redactions(runs, [(one, other)])
        assert not redactions or len({redacted_by(redactions, text) for text in (one, *later)}) == 1, redactions


def test_record_pins_constants_and_does_not_say_that_they_vary(project):
    project.write("tool.sh", "echo $((4000 + 4080)) | sed 's/^/port /'; echo 2ms; echo '{\"pid\": 1}' > state.json\n")
    done = project.cli("record", "specs/a.yaml", "--", "sh", "tool.sh")
    assert "differ" not in done.out and not re.search(r"\[\.\.\]|\$is", project.read("specs/a.yaml"))
    assert "port 8080" in project.read("specs/a.yaml")


def test_a_redaction_for_one_text_does_not_break_what_is_recorded_of_another(project):
    project.write("tool.sh", 'id=$(cat /proc/sys/kernel/random/uuid); echo "is $id" >&2; seq 99; echo $id\n')
    project.cli("record", "specs/a.yaml", "--", "sh", "tool.sh")
    assert "is [UUID]" in project.read("specs/a.yaml")
    project.passes()


def test_fix_keeps_constant_cells_and_words_that_a_host_variable_has_too(project):
    project.env["STAGE"] = "production"
    rows = "('mode', 'production'), ('started', datetime()), ('seed', random())"
    project.write("tool.sh", f'echo produc""tion; sqlite3 $DATABASE_PATH "INSERT INTO t VALUES {rows}"')
    project.spec("""
        databases: {default: {driver: sqlite}}
        setup: [{sql: {statements: ["CREATE TABLE t (k PRIMARY KEY, v)"]}}]
        tests: [{name: t, run: "sh ${SPEC_DIR}/../tool.sh"}]
    """)
    deep(project, "--fix")
    expect = yaml.safe_load(project.read("specs/a.yaml"))["tests"][0]["expect"]
    assert (
        expect["stdout"] == "production\n"
        and {"k": "mode", "v": "production"} in expect["changes"]["tables"]["t"]["added"]
    )
