"""A project whose `docker` is the stand-in, and entries as `docker compose ps` prints them."""

import json
import sys
from pathlib import Path

COMPOSE_FILE = "services: {db: {image: postgres}}\n"


def port(target, published, address="0.0.0.0", protocol="tcp"):
    return {"URL": address, "TargetPort": target, "PublishedPort": published, "Protocol": protocol}


def container(service="db", state="running", health="", code=0, ports=None, number=1):
    return {
        "ID": f"id-{service}-{number}",
        "Name": f"p-{service}-{number}",
        "Service": service,
        "State": state,
        "Health": health,
        "ExitCode": code,
        "Publishers": ports,
    }


class Docker:
    def __init__(self, project):
        self._folder = project.root / "stand-in"
        script = Path(__file__).with_name("stand_in_docker.py").read_text()
        self.program = project.write("stand-in/docker", f"#!{sys.executable} -IS\n{script}", executable=True)
        project.env.update(STAND_IN=str(self._folder), PATH=f"{self._folder}:{project.env['PATH']}")
        project.env.pop("DOCKER_HOST", None)
        project.write("compose.yaml", COMPOSE_FILE)
        self.plays()

    def plays(self, *answers, **scenario):
        """`answers` are those of `ps`, in turn."""
        (self._folder / "scenario.json").write_text(json.dumps({"ps": answers or [[container()]], **scenario}))

    def calls(self, command=None):
        log = self._folder / "calls"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [call for call in map(json.loads, lines) if command in (None, call["command"])]

    def start_users_project(self, name):
        (self._folder / f"{name}.up").touch()

    @property
    def projects(self):
        return sorted(path.stem for path in self._folder.glob("*.up"))
