"""Programs that know an original by themselves, so that nothing but the fence stands in their way."""

import json
import os
import sys
from pathlib import Path

from project import need, skip_outside_ci

DELETE = "DELETE FROM customers"
PROVIDED = "databases: {default: {driver: postgres}}\n"


def isolated(url, more=""):
    driver = url.partition(":")[0].replace("postgresql", "postgres")
    return f"databases: {{default: {{driver: {driver}, url: '{url}', isolation: private{more}}}}}\n"


def program(project, script, name="app"):
    """A shell script outside the spec, which finds this environment's programs. Gives the `run` that starts it."""
    project.write(f"bin/{name}", f"#!/bin/sh\nPATH={os.environ['PATH']}\n{script}\n".encode(), executable=True)
    return f"'{project.root}/bin/{name}'"


def python(project, code, name="app"):
    """A shell's words for a Python program."""
    return f"{sys.executable} {project.write(f'bin/{name}.py', code)}"


def node(project, code):
    need("node")
    modules = Path(sys.prefix, "node/node_modules")
    if not (modules / "mysql2").exists():
        skip_outside_ci("please run: make .venv/.node")
    return f"NODE_PATH={modules} node {project.write('bin/app.js', code)}"


def judge_each(project, head, verdict, scripts, *words, **options):
    """Run each script as a test that has to end with this verdict, as `Project.judge` writes it."""
    tests = (
        f"  - {{name: {json.dumps(f'{index} {script[:60].splitlines()[0]} => {verdict}')}, run: {program(project, script, f'app{index}')}}}\n"
        for index, script in enumerate(scripts)
    )
    return project.judge(f"{head}\ntests:\n{''.join(tests)}", *words, **options)


def refuses(project, head, *scripts, **options):
    """Each hides its failure, so that only the fence can make its test red."""
    return judge_each(project, head, "error the fence stopped it", [f"{each}\ntrue" for each in scripts], **options)


def allows(project, head, *scripts, **options):
    """Gives the warnings."""
    return judge_each(project, head, "passed", [f"set -e; {each}" for each in scripts], **options).report["warnings"]
