"""Specs whose steps are crashed at their writes."""

import json
import sys

OLD = {"write_file": {"path": "a", "contents": "old\n"}}
BOTH_WAYS = ["kill", "disk_full"]


def shell(script):
    return {"cmd": script, "shell": True}


def python(code, *words):
    return {"cmd": sys.executable, "args": ["-ISc", code, *words]}


def write(project, run, crash, setup=(OLD,), test=None, **keys):
    tests = [{"name": "t", "setup": list(setup), "run": run, "crash": crash, **(test or {})}]
    spec = {"version": 1, "timeout": 30, "inherit_env": ["PATH"], "tests": tests, **keys}
    project.write("specs/a.json", json.dumps(spec, indent=1))


class Crashed:
    """The result of one test. Nothing may be left behind."""

    def __init__(self, project, *arguments, **keys):
        write(project, *arguments, **keys)
        done = project.run()
        assert len(done.tests) == 1 and not list(project.tmp.iterdir()), done.text
        (self.test,), self.warnings = done.tests, done.report["warnings"]
        self.status, self.said = self.test["status"], "\n".join(self.test["failures"])
        self.failed = [each["failed"] for each in self.test.get("crashes", ())]

    def passes(self):
        assert (self.status, self.warnings) == ("passed", []), json.dumps([self.test, self.warnings], indent=1)
        return self

    def warns(self, text):
        assert self.status == "passed" and [text in each for each in self.warnings] == [True], (
            self.said,
            self.warnings,
        )
        return self

    def fails(self, text, status="failed"):
        assert self.status == status and text in self.said, json.dumps([self.test, self.warnings], indent=1)
        return self
