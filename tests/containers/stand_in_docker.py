"""Stands in for `docker`. It knows only documented commands and flags of `docker compose`, and reaches no engine.

The folder in STAND_IN has scenario.json, a log of the calls, and a file for each project that is up.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(os.environ["STAND_IN"])
SCENARIO = json.loads((FOLDER / "scenario.json").read_text())


def parse(words):
    parser = argparse.ArgumentParser("docker compose", allow_abbrev=False)
    for flag in ("-f", "--profile", "--env-file"):
        parser.add_argument(flag, action="append", default=[])
    parser.add_argument("-p")
    commands = parser.add_subparsers(dest="command", required=True)
    _, config, up, ps, logs, down = map(commands.add_parser, ("version", "config", "up", "ps", "logs", "down"))
    config.add_argument("--format", choices=("json",), required=True)
    up.add_argument("-d", action="store_true", required=True)
    up.add_argument("--pull", choices=("always", "missing", "never"))
    up.add_argument("--build", action="store_true")
    up.add_argument("services", nargs="*")
    ps.add_argument("--all", action="store_true")
    ps.add_argument("--format", choices=("json",), required=True)
    logs.add_argument("--no-color", action="store_true")
    logs.add_argument("--tail", type=int)
    down.add_argument("--volumes", action="store_true")
    down.add_argument("--remove-orphans", action="store_true")
    down.add_argument("--timeout", type=int)
    return parser.parse_args(words)


def print_containers(project, shows_all):
    """Each call gets the scenario's next answer, and the last one stays."""
    containers = []
    if project.exists():
        asked = len(project.read_text())
        project.write_text("." * (asked + 1))
        containers = SCENARIO["ps"][min(asked, len(SCENARIO["ps"]) - 1)]
    for container in containers:
        if shows_all or container["State"] == "running":
            print(json.dumps(container))


def main():
    assert sys.argv[1] == "compose"
    call = parse(sys.argv[2:])
    project = FOLDER / f"{call.p}.up"
    if call.command == "up" and not SCENARIO.get("creates_nothing"):
        project.touch()
    with open(FOLDER / "calls", "a") as log:
        seen = {name: os.environ.get(name) for name in SCENARIO.get("variables", ())}
        log.write(json.dumps({**vars(call), "env": seen}) + "\n")
    if call.command in SCENARIO.get("hangs", ()):
        time.sleep(600)
    if message := SCENARIO.get("fails", {}).get(call.command):
        sys.exit(message)
    if script := SCENARIO.get("scripts", {}).get(call.command):
        subprocess.run(script, shell=True, check=True)
    if call.command == "version":
        print("Docker Compose version v2.29.7")
    elif call.command == "config":
        volumes = SCENARIO.get("volumes", {"data": {"name": f"{call.p}_data"}})
        print(json.dumps({"name": call.p, "services": {"db": {"image": "postgres"}}, "volumes": volumes}, indent=2))
    elif call.command == "ps":
        print_containers(project, call.all)
    elif call.f and SCENARIO.get("profile_is_off"):
        pass
    elif call.command == "logs" and project.exists():
        print(SCENARIO.get("logs", "db-1  | the last words of db"))
    elif call.command == "down":
        project.unlink(missing_ok=True)


main()
