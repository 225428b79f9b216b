"""Matchers: what a stream, a file, a log or a query's text must be like."""

from collections.abc import Callable, Mapping

from bintest.checks.mismatch import Data, Fix, Judge, Mismatch, from_error
from bintest.disk import shown_path
from bintest.errors import InputError, Interrupted, RunError
from bintest.spec.expectations import Clause, Matcher, Snapshot
from bintest.text.decoding import to_bytes, to_text
from bintest.text.masking import STORED_PASSWORD, mask_urls
from bintest.text.patterns import fill_pattern, redact, search
from bintest.text.variables import fill


def check_matcher(matcher: Matcher, label: str, actual: Data, judge: Judge) -> list[Mismatch]:
    mismatches = []
    if matcher.snapshot:
        mismatches += check_snapshot(matcher.snapshot, label, actual, judge)
    raw = actual
    if judge.redactions and (matcher.clauses or matcher.rows):
        actual = to_bytes(redact(to_text(actual), judge.redactions, judge.timeout))
    for clause in matcher.clauses:
        try:
            if clause.kind.startswith("not_"):
                from bintest.checks.absence import check_absence

                mismatch = check_absence(_SEARCHES[clause.kind], clause, label, raw, actual, judge)
            else:
                mismatch = _CLAUSES[clause.kind](clause, label, actual, judge)
            if mismatch:
                mismatches.append(mismatch)
        except Interrupted:
            raise
        except (RunError, InputError) as error:
            mismatches.append(from_error(error, clause.where, label))
    if matcher.rows:
        from bintest.checks.rows import check_printed_rows

        mismatches += check_printed_rows(matcher.rows, label, actual, judge)
    return mismatches


def check_snapshot(
    snapshot: Snapshot, label: str, actual: Data, judge: Judge, or_else: Data | None = None
) -> list[Mismatch]:
    """`or_else` is the same result as 1.0.0 would have stored it."""

    def plain(data: Data) -> str:
        return redact(judge.portable(to_text(data)), judge.redactions, judge.timeout)

    text = plain(actual)
    content = to_bytes(mask_urls(text, STORED_PASSWORD))
    path, stored = judge.stored_snapshot(snapshot, content)
    judge.note_secrets(snapshot.where, label, actual)
    if stored == content or (stored is None and snapshot.is_empty_if_missing and not content):
        return []
    # 1.0.0 stored a URL with its password.
    if stored == to_bytes(text) or (or_else is not None and stored == to_bytes(plain(or_else))):
        return []
    mismatch = Mismatch(
        where=snapshot.where,
        assertion=label,
        expected=stored,
        actual=content,
        note="the snapshot is missing; run with --update to write it" if stored is None else "",
        facts=(("Snapshot", shown_path(path) + (" (--update rewrites it)" if stored is not None else "")),),
        fix=Fix(where=snapshot.where, value=content, snapshot_path=path),
    )
    return [mismatch]


def _equals(clause: Clause, label: str, actual: Data, judge: Judge) -> Mismatch | None:
    expected = to_bytes(fill(clause.value, judge.values))
    if actual == expected:
        return None
    value = judge.inline(to_text(actual), clause.value) if len(actual) <= _LONGEST_INLINE else None
    refusal = "it is long, binary, secret or different in every run; use 'snapshot: true' or 'redact'"
    fix = Fix(where=clause.where, value=value, refusal=refusal if value is None else None)
    return Mismatch(where=clause.where, assertion=label, expected=expected, actual=actual, fix=fix)


def _presence(clause: Clause, label: str, actual: Data, judge: Judge) -> Mismatch | None:
    return _SEARCHES[clause.kind](clause, label, actual, judge.values, judge.timeout)


def _contains(clause: Clause, label: str, actual: Data, values: Mapping[str, str], _: float) -> Mismatch | None:
    wanted = to_bytes(fill(clause.value, values))
    if not wanted:
        raise RunError(f"{clause.value} is empty, so '{clause.kind}' would check nothing")
    index = actual.find(wanted) if len(actual) < _LARGE else _find_in_large(actual, wanted)
    if (index >= 0) == (clause.kind == "contains"):
        return None
    relation = "to contain" if index < 0 else "not to contain"
    return Mismatch(
        where=clause.where,
        assertion=label,
        relation=relation,
        expected=wanted,
        actual=actual,
        focus=max(index, 0),
    )


def _find_in_large(actual: Data, wanted: bytes) -> int:
    """A search for one byte is ten times as fast as one for several, so try the rarest byte first."""
    sample = actual[:65536]
    rarest = min(set(wanted), key=sample.count)
    offset = wanted.index(rarest)
    position = offset
    for _ in range(1000):
        position = actual.find(rarest, position)
        if position < 0 or actual.startswith(wanted, position - offset):
            return position if position < 0 else position - offset
        position += 1
    return actual.find(wanted, position - offset)


def _regex(clause: Clause, label: str, actual: Data, values: Mapping[str, str], timeout: float) -> Mismatch | None:
    pattern = fill_pattern(clause.value, values)
    if not pattern:
        raise RunError(f"{clause.value} is empty, so '{clause.kind}' would check nothing")
    text = to_text(actual)
    found = search(pattern, text, timeout)
    if bool(found) == (clause.kind == "regex"):
        return None
    return Mismatch(
        where=clause.where,
        assertion=label,
        relation="not to match" if found else "to match",
        expected=pattern,
        actual=actual,
        focus=len(to_bytes(text[: found.start()])) if found else 0,
    )


def _json(clause: Clause, label: str, actual: Data, judge: Judge) -> Mismatch | None:
    from bintest.checks.json_values import check_json

    return check_json(clause, label, actual, judge)


_LARGE = 4_000_000
_LONGEST_INLINE = 1_000_000
_SEARCHES = {"contains": _contains, "not_contains": _contains, "regex": _regex, "not_regex": _regex}
_CLAUSES: dict[str, Callable[[Clause, str, Data, Judge], Mismatch | None]] = {
    "equals": _equals,
    "contains": _presence,
    "regex": _presence,
    "json": _json,
    "json_contains": _json,
    "json_path": _json,
}
