"""A recording from start to end."""

import contextlib
import itertools
import math
import os
import re
import time
from collections.abc import Sequence
from typing import Any

from bintest.authoring.new_files import NewFiles
from bintest.authoring.recorder.appending import additions
from bintest.authoring.recorder.command import RecordedCommand
from bintest.authoring.recorder.database import RecordedDatabase
from bintest.authoring.recorder.ignored import ignored_among
from bintest.authoring.recorder.pin_schema import pin_definitions, pin_schema_changes
from bintest.authoring.recorder.pin_tables import TablePins
from bintest.authoring.recorder.pin_texts import Pins, pin_texts
from bintest.authoring.recorder.request import Request
from bintest.authoring.recorder.trial import Trial, run_trial
from bintest.authoring.steady.volatile import machine_facts
from bintest.authoring.writing import syntax_for, to_spec_text, write_new
from bintest.authoring.yaml_document import SavedFile, edited
from bintest.disk import read_bytes, shown_path, signature, why_unwritable, write_atomically
from bintest.engine.loader import Loader, Plan, load_plan
from bintest.errors import usage_error
from bintest.load.discovery import Discovery, is_suite_name
from bintest.plan.model import PlannedFile
from bintest.plan.snapshots import snapshot_path
from bintest.sandbox.processes.interrupts import Patience, Stop
from bintest.spec.findings import Findings
from bintest.spec.model import listed_databases
from bintest.spec.source import Source
from bintest.text.decoding import to_text
from bintest.text.display import listed
from bintest.text.json_tree import format_json, from_python
from bintest.text.words import join_words


def record(request: Request, stop: Stop) -> list[str]:
    """Gives what to tell the user. If it fails, nothing is left behind."""
    path = os.path.abspath(request.path)
    syntax_for(request.path)
    if reason := "that is the name of a suite file" if is_suite_name(os.path.basename(path)) else why_unwritable(path):
        raise usage_error(f"cannot write {request.path}: {reason}")
    files = NewFiles(path)
    try:
        return _Recording(request, path, files, stop).finish()
    except BaseException:
        files.discard()
        raise


class _Recording:
    def __init__(self, request: Request, path: str, files: NewFiles, stop: Stop) -> None:
        self._request, self._path, self._files, self._stop = request, path, files, stop
        self._existing = self._run_among(load_plan([path]).files) if os.path.exists(path) else None
        self._database = RecordedDatabase(request.database, files, Patience(timeout=600, stop=stop))
        self._command = RecordedCommand(request, files, self._database, self._has_drivers())
        self._databases = self._requested_database()
        self._binary = None if self._existing else self._command.binary
        optional = {"env": self._command.env, "setup": self._command.inputs.setup}
        self._test: dict[str, Any] = {
            "name": self._name(),
            **{key: value for key, value in optional.items() if value},
            "run": self._command.run(self._binary_in_force()),
        }

    def finish(self) -> list[str]:
        draft = self._planned()
        drivers = [file.settings.driver for file in draft.files]
        draft = draft.replace(files=[self._run_among(draft.files)])
        self._refuse_harm(draft.files[0])
        first = self._trial(draft)
        # A time of day in seconds, and so a commit's hash, differs only once the clock has moved on.
        Patience(timeout=0, stop=self._stop).wait(time.monotonic() + 1.05 - time.time() % 1)
        pins = Pins(first, self._trial(draft))
        given = self._given_text()
        expect = pin_texts(pins, given)
        self._pin_databases(pins, given, expect)
        if "changes" in expect:
            expect["changes"] = expect.pop("changes")
        settings: dict[str, Any] = {}
        if (
            longest := max(first.effects.command.duration, pins.second.effects.command.duration)
        ) > first.judge.timeout / 3:
            settings["timeout"] = math.ceil(longest * 5)
        if pins.redactions:
            settings["redact"] = [
                each if isinstance(each, str) else {"regex": each[0], "as": each[1]} for each in pins.redactions
            ]
        self._test = {"name": self._test["name"], **settings, **self._test, "expect": expect}
        self._write(pins)
        shown = shown_path(self._path)
        notes = [*self._database.notes, *self._command.notes, *pins.notes, *self._portability_notes(expect, pins)]
        own = draft.files[0].settings.driver
        if others := [driver for driver in drivers if driver and driver != own]:
            notes.append(f"It was recorded on {own} alone, and expects the same of {' and '.join(others)}.")
        return [
            f"{'Added a test to' if self._existing else 'Wrote'} {shown}",
            *([f"Beside it: {listed(self._files.shown)}"] if self._files.shown else []),
            *(f"note: {note}" for note in notes),
            f"Run it with: bintest run {join_words([shown])}",
        ]

    def _run_among(self, runs: Sequence[PlannedFile]) -> PlannedFile:
        """Of a list of drivers, the one that --database names, or else the first."""
        return next((file for file in runs if file.settings.driver == self._request.database), runs[0])

    def _has_drivers(self) -> bool:
        if self._existing:
            return self._existing.settings.driver is not None
        databases = listed_databases(Discovery(Findings()).chain(os.path.dirname(self._path)))
        return any(database.name != "default" or not self._request.database for database in databases)

    def _refuse_harm(self, draft: PlannedFile) -> None:
        settings = draft.settings
        drivers = {database.driver for database in settings.databases.values()}
        self._database.refuse_other_servers(self._command.words, drivers)
        self._command.refuse_passwords()
        if settings.workdir and (self._command.inputs.setup or self._database.path):
            raise usage_error(
                "nothing was recorded: under sandbox.workdir the command works among your own files, "
                "where a copy would overwrite them or be passed over; record into a spec without a workdir"
            )

    def _trial(self, draft: Plan) -> Trial:
        """Whatever the command was given, the user's things are looked at afterwards too."""
        before = {path: signature(path) for path in (*self._command.inputs.copied_files, *self._command.used_in_place)}
        try:
            return run_trial(draft, self._request.queries, self._stop)
        finally:
            if not self._stop.signal:
                self._database.require_unchanged()
            if changed := [shown_path(path) for path in before if signature(path) != before[path]]:
                raise usage_error(f"nothing was recorded: your own {listed(changed)} changed while the command ran")

    def _portability_notes(self, expect: dict[str, Any], pins: Pins) -> list[str]:
        pinned = " ".join([format_json(from_python(expect)), *map(to_text, pins.snapshots.values())])
        notes = [
            f"The spec pins your {what}, '{value}', and will fail where that differs; 'redact' can hide it."
            for what, value in machine_facts().items()
            if re.search(rf"(?:(?<=\\[nt])|(?<![\w-])){re.escape(value)}(?![\w-])", pinned)
        ]
        if ignored := sorted(map(shown_path, ignored_among(list(map(os.path.abspath, self._files.shown))))):
            notes.append(f"git ignores {listed(ignored)}, which the spec needs; commit that with git add -f.")
        return notes

    def _name(self) -> str:
        taken = {test.name for test in self._existing.spec.tests} if self._existing else set()
        base = self._request.name or self._command.name
        return next(name for n in itertools.count(1) if (name := base + f" ({n})" * (n > 1)) not in taken)

    def _binary_in_force(self) -> str | None:
        binary, own = self._existing and self._existing.settings.binary, self._command.binary
        if binary and own:
            with contextlib.suppress(OSError):
                return own if os.path.samefile(binary.path, os.path.join(os.path.dirname(self._path), own)) else None
        return self._binary

    def _requested_database(self) -> dict[str, Any]:
        wanted = self._database.definition
        present = self._existing.settings.databases.get("default") if self._existing else None
        if wanted and present and not (wanted == {"driver": present.driver} and present.is_isolated):
            raise usage_error(f"{self._request.path} has another default database; record into a new file")
        return {"default": wanted} if wanted and not present else {}

    def _given_text(self) -> str:
        inputs = (read_bytes(path) for path in self._request.inputs if os.path.isfile(path))
        return " ".join([*self._request.words, *map(to_text, (self._request.stdin, *inputs))])

    def _pin_databases(self, pins: Pins, given: str, expect: dict[str, Any]) -> None:
        tables = TablePins(pins, self._files, given, syntax_for(self._path) != "toml")
        sql: list[dict[str, Any]] = []
        for one, other in zip(pins.first.answers, pins.second.answers, strict=True):
            database = self._reference(pins.first, pins.first.queried_file)
            sql.append({**database, **tables.query(one, other.table, len(sql))})
        keys = sorted(pins.first.tables, key=pins.first.is_unchanged)
        for key in keys[:1]:
            schema = pin_schema_changes(pins, key, given)
            sections = {"schema": schema, "tables": tables.changes(key)}
            if changes := {name: section for name, section in sections.items() if section is not None}:
                expect["changes"] = {**expect.get("changes", {}), **self._reference(pins.first, key), **changes}
            if schema and schema.keys() - {"removed"} and (item := pin_definitions(pins, key, given, len(sql))):
                sql.append({**self._reference(pins.first, key), **item})
        if others := [key or "default" for key in keys[1:]]:
            pins.notes.append(f"A step pins the changes of one database, so those of {listed(others)} are left out.")
        if sql:
            expect["sql"] = sql

    def _reference(self, trial: Trial, file: str | None) -> dict[str, str]:
        """The `database` key for a database file in the sandbox, which is defined if it is not yet."""
        if file is None:
            return {}
        definition = trial.file_kinds[file].definition_for(file.replace("${", "$${"))
        urls = {name: db.url for name, db in self._planned().files[0].settings.databases.items()}
        name = next((name for name, each in urls.items() if each == definition["url"]), None)
        if name is None:
            names = itertools.chain(["default"], (f"database{number}" for number in itertools.count(2)))
            name = next(each for each in names if each not in urls)
            self._databases[name] = definition
        return {} if name == "default" else {"database": name}

    def _settings(self) -> dict[str, Any]:
        """What the test needs at the top of the spec, and is not there yet."""
        known = self._existing.settings.secrets if self._existing else ()
        secrets = [name for name in self._command.secrets if name not in known]
        optional = {"binary": self._binary, "databases": self._databases, "secrets": secrets}
        return {key: value for key, value in optional.items() if value}

    def _text(self) -> str:
        if syntax_for(self._path) != "json" and re.search("[\ud800-\udfff]", format_json(from_python(self._test))):
            raise usage_error(
                "nothing was recorded: a name or an argument is not UTF-8, which only a JSON spec can hold"
            )
        if self._existing:
            source = self._existing.spec.source
            return edited(source.text, additions(source, self._test, self._settings()))
        spec = {"version": 1, **self._settings(), "tests": [self._test]}
        return to_spec_text(spec, syntax_for(self._path))

    def _planned(self) -> Plan:
        loader = Loader(uses_plugins=True)
        plan = loader.load_draft(Source(self._path, self._text()))
        loader.findings.raise_problems()
        return plan

    def _write(self, pins: Pins) -> None:
        for test in (file.tests[-1] for file in self._planned().files):
            expect = test.test.steps[0].expect
            for snapshot in expect.snapshots:
                content = pins.snapshots[snapshot.where.path[len(expect.where.path) : -1]]
                write_atomically(self._files.reserve(snapshot_path(test, snapshot, {})), content)
        if self._existing:
            source = self._existing.spec.source
            SavedFile(source).write(additions(source, self._test, self._settings()))
        else:
            write_new(self._path, self._text())
