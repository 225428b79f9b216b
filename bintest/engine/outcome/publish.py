"""From a mismatch to what reports show. Text is masked before it is cut, so that no part of a secret is left."""

import functools
import re
from collections.abc import Sequence

from bintest import limits
from bintest.checks.mismatch import Mismatch
from bintest.engine.context.scope import Scope
from bintest.engine.context.session import Session
from bintest.errors import Interrupted, describe
from bintest.results import BlockingLock, Cell, Detail, Locks, RowDiff, TestResult
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.diffs import diff_lines, first_difference, shown_lines
from bintest.text.display import cut, cut_mark, unambiguous, visible
from bintest.text.interruptible import interruptible
from bintest.text.masking import Masker, mask_urls
from bintest.text.words import join_words

_CELL_CHARACTERS = 400
_MESSAGE_CHARACTERS = 2_000
_ONE_LINE = 100


def with_details(
    result: TestResult, mismatches: Sequence[Mismatch], session: Session, scope: Scope | None
) -> TestResult:
    publisher = _Publisher(scope)
    if scope and mismatches and (notes := _fence_notes(scope)) and all(m.assertion != "fence" for m in mismatches):
        hint = f"{'; '.join(notes)}. If that is the cause, sandbox: {{fence: false}} turns the fence off."
        mismatches = [mismatches[0].with_fact("Fence", hint), *mismatches[1:]]
    try:
        result = result.replace(details=_details(mismatches, publisher, scope))
    except Interrupted:
        first, note = mismatches[0], "this does not hold, and the run was interrupted before it could say more"
        detail = Detail(assertion=first.assertion, message=note, note=note, file=first.where.source.name)
        return result.replace(details=(detail,))
    if session.options.artifacts:
        from bintest.engine.outcome.artifacts import save_artifacts

        try:
            paths = save_artifacts(session.options.artifacts, result, mismatches, publisher.masker)
            return result.replace(artifacts=paths)
        except OSError as error:
            session.warnings.append(f"cannot save the artifacts of {result.id}: {describe(error)}")
    return result


def published_locks(records: Sequence[Locks], scope: Scope) -> tuple[Locks, ...]:
    """Mask and cut the text of each step's record of its locks."""
    text = functools.cache(functools.partial(_Publisher(scope).text, limit=_MESSAGE_CHARACTERS))

    def published(lock: BlockingLock) -> BlockingLock:
        work = tuple(each.replace(statement=text(each.statement), table=text(each.table)) for each in lock.work)
        names = {"relation": text(lock.relation), "table": text(lock.table)}
        return lock.replace(statement=text(lock.statement), work=work, **names)

    return tuple(
        each.replace(
            taken=tuple(map(published, each.taken)),
            unjudged=tuple((text(statement), text(reason)) for statement, reason in each.unjudged),
        )
        for each in records
    )


@interruptible
def _details(mismatches: Sequence[Mismatch], publisher: "_Publisher", scope: Scope | None) -> tuple[Detail, ...]:
    from bintest.engine.outcome.lookalikes import lookalike_words
    from bintest.engine.outcome.missing_programs import program_on_hosts_path

    details = [_with_fact(each, "Look alike", lookalike_words(each)) for each in map(publisher.detail, mismatches)]
    if scope and details:
        # A test that ran no command itself may have failed over a service of a layer around it.
        used = next(filter(None, (list(each.search_paths) for each in (scope, *scope.outer_scopes()))), [])
        details[0] = _with_fact(details[0], "Not on PATH", publisher.text(program_on_hosts_path(details, used) or ""))
    return tuple(details)


def _with_fact(detail: Detail, name: str, value: str | None) -> Detail:
    return detail.replace(facts=(*detail.facts, (name, value))) if value else detail


def _fence_notes(scope: Scope) -> list[str]:
    """Collect how the fence interfered, also in the layers around, whose services work for this one."""
    return list(dict.fromkeys(note for each in (scope, *scope.outer_scopes()) for note in each.fence_notes.copy()))


class _Publisher:
    def __init__(self, scope: Scope | None) -> None:
        self.masker = scope.secrets.masker if scope else Masker()
        built_ins = scope.environment.defined.built_ins if scope else {}
        self._urls = {value: f"${{{name}}}" for name, value in built_ins.items() if name.endswith("DATABASE_URL")}
        self._names: list[tuple[bytes, bytes]] = []
        if scope:
            root = scope.sandbox.root
            names = {f"{root}/work": "SANDBOX", **{path: name for name, path in scope.sandbox.folder_values.items()}}
            names.update({built_ins["CRAMTMP"]: "CRAMTMP"} if "CRAMTMP" in built_ins else {})
            names.update({value: name for name, value in built_ins.items() if name.endswith("DATABASE_PATH")})
            self._names = [(to_bytes(value), f"${{{name}}}".encode()) for value, name in names.items()]

    def detail(self, mismatch: Mismatch) -> Detail:
        source = mismatch.where.source
        line, column, width = source.position(mismatch.where.path)
        is_text = isinstance(mismatch.actual, bytes | bytearray)
        expected, actual = self._data(mismatch.expected), self._data(mismatch.actual)
        focus, note = mismatch.focus, self.text(mismatch.note)
        diff = shown_lines([mask_urls(to_text(self._data(line) or b"")) for line in mismatch.diff])
        if is_text and expected is not None and actual is not None and not mismatch.relation:
            focus = first_difference(expected, actual)
            if (folder := re.search(rb"\$\{(HOME|TMPDIR)\}", expected)) and b"${SANDBOX_%s}" % folder[1] in actual:
                note = note or f"{folder[1].decode()} is not a named value; write ${{SANDBOX_{folder[1].decode()}}}"
            if expected == actual:
                note = note or "they differ only in a part that is masked"
            elif any(len(text) > _ONE_LINE or b"\n" in text[:-1] for text in (expected, actual)):
                diff = tuple(map(mask_urls, diff_lines(expected, actual)))
        is_negative = mismatch.relation.startswith("not ")
        if is_negative and isinstance(mismatch.actual, bytes | bytearray):
            focus = len(self._data(mismatch.actual[:focus]) or b"")
        detail = Detail(
            assertion=mismatch.assertion,
            message="",
            file=source.name,
            line=line,
            column=column,
            width=width,
            source_line=self.text(source.line(line)),
            note=note,
            relation=mismatch.relation,
            expected=None if expected is None else _excerpt(expected, 0 if mismatch.relation else focus),
            actual=None if actual is None else _excerpt(actual, focus),
            is_text=is_text,
            is_error=mismatch.is_error,
            focus_line=_excerpt(actual, focus, upto_focus=True).count("\n") if actual and is_negative else None,
            diff=diff,
            rows=mismatch.rows and self._rows(mismatch.rows),
            facts=tuple((self.text(name), self.text(value)) for name, value in mismatch.facts),
            command=self._command(mismatch.command),
            output=tuple((name, _excerpt(self._data(data) or b"", 0)) for name, data in mismatch.output),
        )
        return detail.replace(message=_message(detail))

    def _data(self, value: str | Data | None) -> Data | None:
        """Mask a value and name the sandbox's folders in it, so that a failure reads the same on every run."""
        if value is None:
            return None
        data = self.masker.data(to_bytes(value) if isinstance(value, str) else value)
        for path, name in self._names:
            if path in data:
                data = data.replace(path, name)
        return data

    def text(self, text: str, limit: int = limits.REPORTED_CHARACTERS) -> str:
        return mask_urls(cut(to_text(self._data(text) or b""), limit))

    def _command(self, words: Sequence[str]) -> str | None:
        shown = [self.text(self._urls.get(word, word), _MESSAGE_CHARACTERS) for word in words]
        is_script = len(shown) == 3 and shown[:2] == ["sh", "-c"]
        return cut(shown[2] if is_script else join_words(shown), limits.REPORTED_CHARACTERS) or None

    def _rows(self, diff: RowDiff) -> RowDiff:
        def cells(row: tuple[Cell, ...] | None, other: tuple[Cell, ...] | None) -> tuple[Cell, ...] | None:
            return row and tuple(self._cell(cell, other[index] if other else None) for index, cell in enumerate(row))

        mismatches = (
            each.replace(expected=cells(each.expected, each.actual), actual=cells(each.actual, each.expected))
            for each in diff.mismatches
        )
        return diff.replace(columns=tuple(map(self.text, diff.columns)), mismatches=tuple(mismatches))

    def _cell(self, cell: Cell, counterpart: Cell) -> Cell:
        data = self._data(cell)
        if data is None:
            return None
        focus = first_difference(data, self._data(counterpart) or b"") if len(data) > _CELL_CHARACTERS else 0
        return _excerpt(data, focus, _CELL_CHARACTERS)


def _excerpt(data: Data, focus: int, limit: int = limits.REPORTED_CHARACTERS, upto_focus: bool = False) -> str:
    """Cut long data down to its start, its end, and what lies around `focus`."""
    part = limit // 4
    spans = [(0, len(data))] if len(data) <= limit else [(0, 2 * part), (len(data) - 2 * part, len(data))]
    if len(data) > limit and 2 * part - part // 2 <= focus < len(data) - 2 * part:
        spans = [(0, part), (focus - part // 2, focus + part), (len(data) - part, len(data))]
    pieces, position = [], 0
    for start, end in spans:
        if start > position:
            pieces.append(cut_mark(start - position, data.count(b"\n", position, start)))
        pieces.append(to_text(data[start : min(end, focus) if upto_focus else end]))
        position = end
    return mask_urls("".join(pieces))


def _message(detail: Detail) -> str:
    """Summarise a failure in one line, as in `expected "3", got "2"`."""
    parts = [visible("; ".join(detail.note.split("\n")))] if detail.note else []
    if detail.expected is not None and detail.actual is not None:
        relation = f"{detail.relation} " if detail.relation else ""
        parts.append(f"expected {relation}{detail.shown('expected')}, got {detail.shown('actual')}")
    return cut(unambiguous(": ".join(parts)), _MESSAGE_CHARACTERS)
