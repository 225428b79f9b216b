"""A recording from start to end."""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Sequence
from typing import Any

from bintest.authoring.auditing.observed import ObservedStep
from bintest.authoring.autofix.given import given_text, program_text, shared_services
from bintest.authoring.autofix.sampling import await_next_second
from bintest.authoring.new_files import NewFiles
from bintest.authoring.normalize.volatile import Volatility, machine_facts
from bintest.authoring.recorder.appending import additions
from bintest.authoring.recorder.command import RecordedCommand
from bintest.authoring.recorder.database import RecordedDatabase
from bintest.authoring.recorder.ignored import ignored_among
from bintest.authoring.recorder.pins import Pins
from bintest.authoring.recorder.request import RecordRequest
from bintest.authoring.recorder.trial import Trial, names_in_force, run_trial
from bintest.authoring.writing import syntax_for, to_spec_text, write_new
from bintest.authoring.yaml_document import EncodedFile, edited
from bintest.disk import read_bytes, shown_path, signature, why_unwritable, write_atomically
from bintest.engine.loader import Loader, Plan, load_plan
from bintest.errors import usage_error
from bintest.load.discovery import Discovery, is_suite_name
from bintest.plan.model import PlannedFile
from bintest.plan.snapshots import snapshot_path
from bintest.sandbox.processes.interrupts import Deadline, Stop
from bintest.spec.model import listed_databases
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import SourceFile
from bintest.text.decoding import to_text
from bintest.text.display import listed
from bintest.text.json.tree import format_json, from_python
from bintest.text.words import join_words


def record(request: RecordRequest, stop: Stop) -> list[str]:
    """Record a command, and return the lines to show the user. A failure leaves nothing behind."""
    path = os.path.abspath(request.path)
    syntax_for(request.path)
    if reason := "that is the name of a suite file" if is_suite_name(os.path.basename(path)) else why_unwritable(path):
        raise usage_error(f"cannot write {request.path}: {reason}")
    files = NewFiles(path)
    try:
        # Or else ${SPEC_DIR}/.. would lead nowhere.
        files.make_spec_folder()
        return _Recording(request, path, files, stop).finish()
    except BaseException:
        files.discard()
        raise


class _Recording:
    def __init__(self, request: RecordRequest, path: str, files: NewFiles, stop: Stop) -> None:
        self._request, self._path, self._files, self._stop = request, path, files, stop
        self._existing = self._run_among(load_plan([path]).files) if os.path.exists(path) else None
        self._database = RecordedDatabase(request.database, files, Deadline(timeout=600, stop=stop))
        binary = self._existing.settings.binary if self._existing else None
        self._command = RecordedCommand(request, files, self._database, self._has_drivers(), binary)
        self._databases = self._requested_database()
        self._binary = None if self._existing else self._command.binary
        self._test = self._test_without_expectations()

    def _test_without_expectations(self) -> dict[str, Any]:
        optional = {"env": self._command.env, "setup": self._command.inputs.setup}
        return {
            "name": self._name(),
            **{key: value for key, value in optional.items() if value},
            "run": self._command.run(self._binary_in_force()),
        }

    def finish(self) -> list[str]:
        drivers = [file.settings.driver for file in self._planned().files]
        draft = self._draft()
        self._refuse_harm(draft.files[0])
        if self._command.escaped_names:
            self._command.unescape(names_in_force(draft, self._stop, self._database.original))
            self._test = self._test_without_expectations()
            draft = self._draft()
        first = self._trial(draft)
        # A time of day in seconds, and so a commit's hash, differs only once the clock has moved on.
        await_next_second(Deadline(timeout=0, stop=self._stop))
        second = self._trial(draft)
        samples = [self._with_defined_databases(trial.observed) for trial in (first, second)]
        file = draft.files[0]
        volatility = Volatility(
            self._given_text, lambda: given_text(file) + program_text(file, self._command.used_in_place)
        )
        pins = Pins(samples, volatility, shared_services(file))
        for answers in zip(first.answers, second.answers, strict=True):
            name = self._defined(first.queried_file, first.observed) if first.queried_file else "default"
            pins.pin_query(answers, {} if name == "default" else {"database": name})
        pins.pin_effects()
        expect = pins.test.pop("expect")
        if (longest := max(each.effects.command.duration for each in samples)) > first.observed.context.timeout / 3:
            pins.test["timeout"] = math.ceil(longest * 5)
        self._test = {"name": self._test["name"], **pins.test, **self._test, "expect": _in_order(expect)}
        self._write(pins)
        shown = shown_path(self._path)
        notes = [*self._database.notes, *self._command.notes, *pins.notes, *self._portability_notes(expect, pins)]
        notes += dict.fromkeys(first.fence_warnings)
        if first.left_behind:
            notes.append(
                f"It was recorded after the earlier tests of {shown}, so it may depend on what they leave in "
                f"{listed(first.left_behind, 3)}, and fail when run alone. To avoid that, record into a new file."
            )
        own = file.settings.driver
        if others := [driver for driver in drivers if driver and driver != own]:
            notes.append(f"It was recorded on {own} alone, and expects the same of {' and '.join(others)}.")
        return [
            f"{'Added a test to' if self._existing else 'Wrote'} {shown}",
            *([f"Beside it: {listed(self._files.shown)}"] if self._files.shown else []),
            *(f"note: {note}" for note in notes),
            f"Run it with: bintest run {join_words([shown])}",
        ]

    def _draft(self) -> Plan:
        plan = self._planned()
        return plan.replace(files=[self._run_among(plan.files)])

    def _run_among(self, runs: Sequence[PlannedFile]) -> PlannedFile:
        """Choose from a list of drivers the one that --database names, or else the first."""
        return next((file for file in runs if file.settings.driver == self._request.database), runs[0])

    def _has_drivers(self) -> bool:
        if self._existing:
            return self._existing.settings.driver is not None
        databases = listed_databases(Discovery(ProblemLog()).chain(os.path.dirname(self._path)))
        return any(database.name != "default" or not self._request.database for database in databases)

    def _refuse_harm(self, draft: PlannedFile) -> None:
        settings = draft.settings
        drivers = {database.driver for database in settings.databases.values()}
        self._database.refuse_other_servers(self._command.words, drivers)
        self._command.refuse_passwords()
        if settings.workdir and (self._command.inputs.setup or self._database.path):
            raise usage_error(
                "nothing was recorded: under sandbox.workdir the command works among your own files, "
                "where a copy would overwrite them or be ignored; record into a spec without a workdir"
            )

    def _trial(self, draft: Plan) -> Trial:
        """Run the command once, and fail if the user's own files or database changed, whatever it was given."""
        before = {path: signature(path) for path in (*self._command.inputs.copied_files, *self._command.used_in_place)}
        try:
            return run_trial(draft, self._request.queries, self._stop, self._database.original)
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
            if re.search(rf'(?:(?<=\\[nt])|(?<![\w-])){re.escape(value)}(?![\w-]|": )', pinned)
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
        if binary and own and not binary.arguments:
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

    def _with_defined_databases(self, observed: ObservedStep) -> ObservedStep:
        """Name every database, and treat all as the sandbox's: a recording pins a workdir or user's database too."""
        folders = {key: folder.replace(is_users=False) for key, folder in observed.folders.items()}
        databases = {}
        for path, database in observed.databases.items():
            name = self._defined(path, observed) if database.undefined_kind else path
            databases[name] = database.replace(name=name, undefined_kind=None, is_users=False)
        return observed.replace(folders=folders, databases=databases)

    def _defined(self, path: str, observed: ObservedStep) -> str:
        """Return the name of a database file in the sandbox, and define it if it has none yet."""
        databases = self._planned().files[0].settings.databases
        kind = observed.databases[path].undefined_kind if path in observed.databases else None
        if kind is None:
            return next(name for name, each in databases.items() if (each.url or "").endswith(path))
        definition = kind.definition_for(path.replace("${", "$${"))
        name = next((name for name, each in databases.items() if each.url == definition["url"]), None)
        if name is None:
            names = itertools.chain(["default"], (f"database{number}" for number in itertools.count(2)))
            name = next(each for each in names if each not in databases)
            self._databases[name] = definition
        return name

    def _settings(self) -> dict[str, Any]:
        """Return what the test needs at the top of the spec, and is not there yet."""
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
        plan = loader.load_draft(SourceFile(self._path, self._text()))
        loader.log.raise_problems()
        return plan

    def _write(self, pins: Pins) -> None:
        for test in (file.tests[-1] for file in self._planned().files):
            for snapshot in test.test.steps[0].expect.snapshots:
                path = snapshot.where.path[len(test.test.where.path) :]
                content = next(content for place, content in pins.snapshots.items() if path[: len(place)] == place)
                write_atomically(self._files.reserve(snapshot_path(test, snapshot, {})), content)
        for name, content in pins.files.items():
            write_atomically(self._files.reserve(name), content)
        if self._existing:
            source = self._existing.spec.source
            EncodedFile(source).write(additions(source, self._test, self._settings()))
        else:
            write_new(self._path, self._text())


def _in_order(expect: dict[str, Any]) -> dict[str, Any]:
    """Move `sql`, which was pinned first, to just before `changes`, where it reads best."""
    return {key: expect[key] for key in sorted(expect, key=lambda key: (key == "changes", key == "sql"))}
