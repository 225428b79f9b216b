"""Put each migration before the oracle and before `locks`. The tests and the benchmarks share this."""

import json
import subprocess
import sys

from . import oracle

# What the tables hold when `locks` sees them. The planner treats each differently.
FILLINGS = {"empty": [], "few rows": ["CALL fill(3)"], "few rows, analysed": ["CALL fill(3)", "ANALYZE"]}


def truths(folder, major, env=None):
    """Return the oracle's findings for each migration."""
    found = folder / "truths.json"
    command = {"cmd": sys.executable, "args": [oracle.__file__, str(found)]}
    (test,) = _run(folder, env, {"version": major}, [{"name": "oracle", "run": command}])
    assert test["status"] == "passed", test["failures"]
    return json.loads(found.read_text())


def verdicts(folder, major, filling, env=None):
    """Return for each migration the report of a test that runs it under `locks: safe`."""
    tests = []
    for number, migration in enumerate(oracle.MIGRATIONS):
        script = folder / f"{number}.sql"
        script.write_text(migration)
        command = {"cmd": "psql", "args": ["-Xq", "-v", "ON_ERROR_STOP=1", "-f", str(script)]}
        tests.append({"name": str(number), "run": command, "expect": {"locks": "safe"}})
    init = [
        {"sql_file": {"path": str(oracle.SCHEMA)}},
        *({"sql": {"statements": [each]}} for each in FILLINGS[filling]),
    ]
    # On PostgreSQL 14 each step sleeps for a second, until the server has counted its sessions.
    jobs = 16 if major == 14 else 1
    reports = _run(folder, env, {"version": major, "isolation": "per_test", "init": init}, tests, jobs)
    return dict(zip(oracle.MIGRATIONS, reports, strict=True))


def is_safe(report):
    """Return the verdict of `locks`, or None if the test ended for another reason."""
    if report["status"] == "passed":
        return True
    kinds = {failure["assertion"].partition(".")[0] for failure in report["details"]}
    return False if (report["status"], kinds) == ("failed", {"locks"}) else None


def _run(folder, env, database, tests, jobs=1):
    """Run the tests in one spec for each job, and return their reports in order."""
    head = {
        "version": 1,
        "timeout": 300,
        "inherit_env": ["PATH"],
        "databases": {"default": {"driver": "postgres", **database}},
    }
    specs = [f"trial_{job}.json" for job in range(jobs)]
    for job, spec in enumerate(specs):
        (folder / spec).write_text(json.dumps({**head, "tests": tests[job::jobs]}))
    words = [sys.executable, "-m", "bintest", "run", *specs, "-j", str(jobs), "-o", "json"]
    done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode in (0, 1), done.stdout[:2000] + done.stderr
    reports = {test["name"]: test for file in json.loads(done.stdout)["results"] for test in file["tests"]}
    return [reports[test["name"]] for test in tests]
