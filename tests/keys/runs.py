"""The specs of this folder, and running one of them in this process."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

from project import REPOSITORY

import bintest

FOLDER = Path(__file__).parent
SCHEMA = json.loads((REPOSITORY / "schema/v1/spec.json").read_text())
_EVERY_DRIVER = FOLDER / "databases/every_driver"
_DRIVER = r"(?<=\{driver: )\w+"


@dataclasses.dataclass(frozen=True)
class Run:
    """A spec, on a driver if it has a database."""

    spec: Path
    driver: str | None

    def __str__(self):
        name = str(self.spec.relative_to(FOLDER).with_suffix(""))
        return f"{name}-{self.driver}" if self.spec.parent == _EVERY_DRIVER else name

    @property
    def text(self):
        return re.sub(_DRIVER, self.driver or "", self.spec.read_text())

    @property
    def stored_report(self):
        return self.spec.with_suffix(".txt")


def drivers(schema):
    return schema["$defs"]["database"]["properties"]["driver"]["enum"]


def all_runs():
    for spec in sorted(FOLDER.rglob("*.yaml")):
        if spec.name == "bintest.yaml" or _is_data(spec):
            continue
        named = re.findall(_DRIVER, spec.read_text())[:1] or [None]
        for driver in drivers(SCHEMA) if spec.parent == _EVERY_DRIVER else named:
            yield Run(spec, driver)


def run_copy(spec, text, folder):
    """Run `text` in the place of `spec`, in a copy of the data and the suite files around it."""

    def not_needed(parent, names):
        needed = {"bintest.yaml", *spec.relative_to(FOLDER).parts}
        return [name for name in names if not (name in needed or name.endswith(".py") or _is_data(Path(parent, name)))]

    shutil.copytree(FOLDER, folder, ignore=not_needed, dirs_exist_ok=True)
    copy = folder / spec.relative_to(FOLDER)
    copy.write_text(text)
    return bintest.run(copy)


def _is_data(path):
    return not {"fixtures", "__snapshots__"}.isdisjoint(path.relative_to(FOLDER).parts)
