"""What `locks` adds to a statement, and how often it and squawk agree with what really happens."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from crashes import results_of
from measure import Scoreboard, Timing, write
from plain_postgres import PSQL

REPOSITORY = Path(__file__).resolve().parent.parent
SQUAWK = REPOSITORY / ".venv-peers/bin/squawk"
# Its rules about a scan or a rewrite under a lock. Those about short locks would only count against it.
RULES = {
    "adding-field-with-default",
    "adding-foreign-key-constraint",
    "adding-not-nullable-field",
    "adding-serial-primary-key-field",
    "ban-alter-domain-with-add-constraint",
    "changing-column-type",
    "constraint-missing-not-valid",
    "disallowed-unique-constraint",
    "prefer-repack",
    "require-concurrent-index-creation",
    "require-concurrent-reindex",
}
MAJOR = 18
STEP = "A whole step of one change"
TABLES, QUERIES, ROUNDS = 300, 2_000, 5
# Each has a sequence, a TOAST table, a foreign key and three indexes.
TABLE = """
CREATE TABLE t{0} (id serial PRIMARY KEY, parent int REFERENCES t{1}, name text UNIQUE, made timestamptz DEFAULT now());
CREATE INDEX ON t{0} (parent);
INSERT INTO t{0} (name) SELECT n FROM generate_series(1, 10) n;
"""
# libpq's PQexecParams always uses the extended protocol.
EXTENDED = """
import sys, psycopg
connection = psycopg.connect().pgconn
for line in open(sys.argv[1], "rb"):
    result = connection.exec_params(line, [])
    assert not result.error_message, result.error_message
"""


def measure(folder: Path, board: Scoreboard) -> None:
    board.heading("Locks")
    _cost(folder, board)
    _agreement(folder)


def _cost(folder: Path, board: Scoreboard) -> None:
    schema = write(folder / "schema.sql", "".join(TABLE.format(n, n // 2) for n in range(TABLES)) + "ANALYZE;")
    changes = [f"ALTER TABLE t{n} ADD COLUMN a int" for n in range(TABLES)]
    kinds = ("INSERT INTO t{0} (name) VALUES ('n{1}')", "SELECT * FROM t{0} WHERE id = 1")
    kinds += ("UPDATE t{0} SET made = now() WHERE id = 2",)
    queries = [kinds[n % len(kinds)].format(n // len(kinds) % TABLES, n) for n in range(QUERIES)]

    def in_transactions(statements: list[str], size: int, *first: str) -> list[str]:
        batches = (statements[start : start + size] for start in range(0, len(statements), size))
        return [each for batch in batches for each in ("BEGIN", *first, *batch, "COMMIT")]

    cases = {
        "A change of the schema, alone": (changes, TABLES, 3),
        "A change of the schema, 10 to a transaction": (in_transactions(changes, 10), TABLES, 3),
        "A query, alone": (queries, QUERIES, 0.5),
        "A query, 100 to a transaction": (in_transactions(queries, 100), QUERIES, 0.5),
        "A query under a blocking lock": (in_transactions(queries, 100, "LOCK t0"), QUERIES, None),
    }
    commands, bounds = {}, {}
    for number, (work, (statements, count, most)) in enumerate(cases.items()):
        script = str(write(folder / f"{number}.sql", "".join(f"{each};\n" for each in statements)))
        commands[f"{work}, simple"] = _psql("-f", script)
        commands[f"{work}, extended"] = {"cmd": sys.executable, "args": ["-c", EXTENDED, script]}
        bounds[f"{work}, simple"] = bounds[f"{work}, extended"] = (count, most)
    commands[STEP], bounds[STEP] = _psql("-c", changes[0]), (1, None)

    specs = [
        _spec(folder / "watched.json", schema, commands, locks="safe"),
        _spec(folder / "direct.json", schema, commands),
    ]
    # The two take turns, and the first round only warms up.
    rounds = [
        [{test["name"]: test["duration"] for test in results_of(spec)} for spec in specs] for _ in range(ROUNDS + 1)
    ]
    for work, (count, most) in bounds.items():
        watched, direct = (Timing(tuple(each[work] for each in way), 0) for way in zip(*rounds[1:], strict=True))
        board.added(work, watched, direct, count, most)


def _psql(*words: str) -> dict[str, Any]:
    return {"cmd": PSQL, "args": ["-Xq", "-v", "ON_ERROR_STOP=1", "-o", os.devnull, *words]}


def _spec(path: Path, schema: Path, commands: dict[str, Any], **expect: str) -> Path:
    database = {"driver": "postgres", "isolation": "per_test", "init": [{"sql_file": {"path": str(schema)}}]}
    # A test before each pays for the reset, whose time varies.
    tests = [
        test
        for name, command in commands.items()
        for test in (
            {"name": f"before {name}", "run": "true"},
            {"name": name, "run": command, "expect": {"exit": 0, **expect}},
        )
    ]
    return write(path, json.dumps({"version": 1, "timeout": 60, "databases": {"default": database}, "tests": tests}))


def _agreement(folder: Path) -> None:
    sys.path.append(str(REPOSITORY))
    from tests.locks import trial

    env = {**os.environ, "PATH": os.pathsep.join([os.path.dirname(PSQL), os.environ["PATH"]])}
    truths = {migration: truth["safe"] for migration, truth in trial.truths(folder, MAJOR, env).items()}
    judges = {}
    for filling in trial.FILLINGS:
        reports = trial.verdicts(folder, MAJOR, filling, env)
        judges[f"`locks`, {filling}"] = {migration: trial.is_safe(report) for migration, report in reports.items()}
    version = subprocess.run([SQUAWK, "--version"], capture_output=True, text=True, check=True).stdout.strip()
    judges[version] = {migration: _squawk_passes(migration) for migration in truths}

    single = [migration for migration in truths if "\n" not in migration]
    stalls, safe = ([migration for migration in truths if truths[migration] == wanted] for wanted in (False, True))
    print(f"\n| Judge | Right, of {len(truths)} | Right, of {len(single)} single statements ", end="")
    print(f"| Missed, of {len(stalls)} stalls | False alarms, of {len(safe)} |\n{'| --- ' * 5}|")
    for name, verdicts in judges.items():
        right = {migration for migration in truths if verdicts[migration] == truths[migration]}
        counts = (right, right & {*single}, {*stalls} - right, {*safe} - right)
        print(f"| {name} | {' | '.join(str(len(each)) for each in counts)} |")


def _squawk_passes(migration: str) -> bool:
    statements = migration.removeprefix("BEGIN;\n").removesuffix("\nCOMMIT;")
    mode = "--no-assume-in-transaction" if statements == migration else "--assume-in-transaction"
    words = [SQUAWK, "--reporter=json", f"--pg-version={MAJOR}.0", f"--include={','.join(RULES)}", mode]
    done = subprocess.run(words, input=statements, capture_output=True, text=True)
    if not done.stdout:
        raise SystemExit(f"squawk failed: {done.stderr}")
    return not RULES & {finding["rule_name"] for finding in json.loads(done.stdout)}
