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
# Where an engine has its own SQL, or its own name for a type: the usual text, and the engine's.
_SPELLINGS = {
    "mysql": {"DROP INDEX people_id": "DROP INDEX people_id ON people"},
    "duckdb": {"people.name: text": "people.name: varchar"},
}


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
        text = re.sub(_DRIVER, self.driver or "", self.spec.read_text())
        for usual, own in self._spellings.items():
            text = text.replace(usual, own)
        return text

    def as_usual(self, report):
        for usual, own in self._spellings.items():
            report = report.replace(own, usual)
        # MySQL's indexes go by their tables too.
        return re.sub(r"\bindex \w+\.", "index ", report) if self.driver == "mysql" else report

    @property
    def _spellings(self):
        return _SPELLINGS.get(self.driver, {}) if self.spec.parent == _EVERY_DRIVER else {}

    @property
    def stored_report(self):
        return self.spec.with_suffix(".txt")


def drivers(schema):
    return schema["$defs"]["driver"]["enum"]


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
