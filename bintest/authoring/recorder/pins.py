"""The expectations on all that a recorded command did: what --fix would add to a step that has none."""

import contextlib
import signal
from collections.abc import Sequence
from typing import Any

from bintest.authoring.auditing.observed import ObservedStep
from bintest.authoring.auditing.observer import mutants_of
from bintest.authoring.autofix.draft import put
from bintest.authoring.autofix.proposal import Addition
from bintest.authoring.autofix.steps import StepFixer
from bintest.authoring.normalize.matchers import stored_text
from bintest.authoring.normalize.redactions import rules_of
from bintest.authoring.normalize.rows import normalized_rows
from bintest.authoring.normalize.runs import Runs, is_binary
from bintest.authoring.normalize.volatile import WILD, Volatility
from bintest.checks.rows.results import snapshot_text
from bintest.effects.queries import QueryResult
from bintest.rows.table import Table
from bintest.spec.expectations import RowOptions
from bintest.spec.source import KeyPath
from bintest.text.decoding import to_bytes, to_text
from bintest.text.display import listed
from bintest.text.json.tree import format_json
from bintest.text.scalars import TRUE, is_null

_KEPT_LINES = 8
_MARKS = {"like": "[..]", "$is": "$is", "redact": "redact"}


class Pins:
    """Builds the recorded test's keys, in `test`, from the samples of two runs."""

    def __init__(
        self, samples: Sequence[ObservedStep], volatility: Volatility, shared_services: frozenset[str]
    ) -> None:
        self._samples, self._volatility, self._shared_services = samples, volatility, shared_services
        self.test: dict[str, Any] = {"expect": {}}
        self.notes: list[str] = []
        # By the path from the test to what has a snapshot, and by the path from the spec's folder.
        self.snapshots: dict[KeyPath, bytes] = {}
        self.files: dict[str, bytes] = {}
        self._unchecked = [
            [mutant.target for mutant in mutants_of(sample) if mutant.target.aspect != "exit"] for sample in samples
        ]
        self._pin_redactions()
        self._runs = Runs(self._samples, volatility)
        self._pin_exit()

    def pin_query(self, answers: Sequence[QueryResult], database: dict[str, str]) -> None:
        first, tables = answers[0], [answer.table for answer in answers]
        item, names = {**database, "query": first.text}, first.table.columns
        is_plain = len(set(names)) == len(names)
        rows = normalized_rows(self._runs, tables, names if is_plain else ())
        ignored = [] if rows is None else [*rows.left_out, *(() if rows.is_short else rows.varying)]
        if rows is None or len(ignored) == len(names):
            self.notes.append(f"The rows of '{first.text}' vary, so it checks only whether there are any.")
            self._add(Addition(path=("sql",), value={**item, "returns_empty": not first.table.rows}, way="append"))
            return
        options: dict[str, Any] = {"ignore_columns": ignored} if ignored else {}
        if ignored:
            self.notes.append(f"Left out of '{first.text}' what differs from run to run: {listed(ignored)}.")
        if is_plain and rows.is_short:
            stable = [_cells_but(rows.varying + ignored, table) for table in tables]
            options.update(
                {"ordered": TRUE} if first.is_ordered and len(rows.rows) > 1 and stable[0] == stable[1] else {}
            )
            # TOML has no null, so there a NULL is a column left out.
            has_null = self._samples[0].test.test.source.syntax != "toml"
            written = [{name: cell for name, cell in row.items() if has_null or not is_null(cell)} for row in rows.rows]
            self._add(Addition(path=("sql",), value={**item, **options, "rows": written}, way="append"))
            return
        text = snapshot_text(RowOptions(ignore_columns=tuple(ignored), ordered=first.is_ordered), first.table)
        content = to_bytes(stored_text(self._runs.contexts[0], text))
        self._add(Addition(path=("sql",), value={**item, **options, "snapshot": TRUE}, way="append", snapshot=content))

    def pin_effects(self) -> None:
        step = self._fixer()
        for subject in step.subjects():
            if proposal := step.propose(subject, self._volatility, self._shared_services):
                for addition in proposal.shared:
                    self._add(addition)
                self.notes += (f"Not pinned whole: {reason}." for reason in proposal.shortfalls)
            else:
                effects = listed(dict.fromkeys(target.effect for target in step.unchecked[subject]))
                self.notes.append(f"Not pinned whole: {effects}: {step.refusals[subject]}.")
                if subject[0] == "stream":
                    self._pin_common_lines(subject[1])
        self.notes += (f"Not pinned: {effect}: {reason}." for effect, reason in self._samples[0].unobserved)
        for service, requests in self._samples[0].requests.items():
            if lines := dict.fromkeys(request.line for request in requests if not request.has_route):
                shown = stored_text(self._samples[0].context, listed(lines, 3))
                self.notes.append(f"No route of '{service}' matches {shown}, so the test fails until one does.")
        written = format_json(self.test)
        marks = " and ".join(mark for key, mark in _MARKS.items() if f'"{key}":' in written)
        if guesses := self._volatility.notes():
            self.notes += [*[f"What may differ from run to run is written with {marks}."] * bool(marks), *guesses]
        elif marks:
            self.notes.append(f"What differs from run to run is written with {marks}.")

    def _fixer(self) -> StepFixer:
        test = self._samples[0].test
        step = StepFixer([test], 0, {})
        step.samples[test.id] += self._samples
        for targets in self._unchecked:
            step.note_unchecked(targets)
        return step

    def _pin_redactions(self) -> None:
        """Find the redactions before all else, since one that a text needs changes the test's other texts too."""
        step = self._fixer()
        texts = (subject for subject in step.subjects() if subject[0] in ("stream", "written", "logs"))
        for proposal in filter(None, (step.propose(each, self._volatility, self._shared_services) for each in texts)):
            for addition in (each for each in proposal.shared if each.path == ("redact",)):
                self._add(addition)
        written = self.test.get("redact", ())
        rules = rules_of([each if isinstance(each, str) else (each["regex"], each["as"]) for each in written])
        contexts = (each.context.replace(redactions=each.context.redactions + rules) for each in self._samples)
        self._samples = [each.replace(context=own) for each, own in zip(self._samples, contexts, strict=True)]

    def _add(self, addition: Addition) -> None:
        if addition.file:
            self.files[addition.file[0]] = addition.file[1]
        if addition.path:
            place = put(self.test, (*["expect"] * (addition.start == "expect"), *addition.path), addition)
            if addition.snapshot is not None:
                self.snapshots[place] = addition.snapshot

    def _pin_exit(self) -> None:
        first = self._samples[0]
        statuses = sorted({sample.effects.command.outcome.status for sample in self._samples})
        if statuses != [0]:
            said = stored_text(first.context, to_text(first.effects.command.outcome.stderr))[:300].strip() or "nothing"
            self.notes.append(f"The command did not succeed, and the spec pins that. It said: {said}")
        if len(statuses) > 1:
            self.notes.append("Its exit code differs from run to run.")
        codes = [status for status in statuses if status >= 0]
        if not codes:
            name: str | int = -statuses[-1]
            with contextlib.suppress(ValueError):
                name = signal.Signals(-statuses[-1]).name
            self._add(Addition(path=("signal",), value=name))
        elif codes != [0]:
            self._add(Addition(path=("exit",), value=codes if len(codes) > 1 else codes[0]))

    def _pin_common_lines(self, stream: str) -> None:
        texts = (sample.context.redacted(to_text(sample.streams[stream])) for sample in self._samples)
        one, other = ({*self._runs.portable(run, text).split("\n")} for run, text in enumerate(texts))
        lines = [
            line
            for line in one & other
            if line.strip() and WILD not in line and len(line) < 200 and not is_binary(line)
        ]
        if lines:
            self._add(Addition(path=(stream,), value={"contains": sorted(lines)[:_KEPT_LINES]}))


def _cells_but(left_out: Sequence[str], table: Table) -> list[list[Any]]:
    return [[cell for name, cell in zip(table.columns, row, strict=True) if name not in left_out] for row in table.rows]
