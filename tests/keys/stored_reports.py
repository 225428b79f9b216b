"""What the near misses of a spec report, as the text that is stored beside it."""

import json
import re

from keys.written_tests import dotted


def render(result, tests, text, folder):
    """Places are given as keys and source lines, so that adding a test changes no other entry."""
    by_name = {test.name: test for test in tests}
    entries = [_entry(each, by_name[each.name]) for each in result.tests if each.details]
    entries += [_warning(warning, text) for warning in result.warnings]
    return "\n".join(entries).replace(f"{folder}/", "")


def failing_keys(report):
    """For each near miss by name, the keys that its failures point at."""
    entries = re.findall(r"(?m)^miss: (.*)\n((?:  .*\n)*)", report)
    return {name: re.findall(r"(?m)^    at: (.*)", body) for name, body in entries}


def _entry(result, test):
    lines = [f"miss: {result.name}"]
    if step := result.failed_step:
        lines.append(f"  in {step.name} ({step.index + 1} of {step.count})")
    for detail in result.details:
        lines.append(f"  {detail.assertion}: {detail.message}".rstrip())
        lines += (f"    {name}: {value}" for name, value in _fields(detail, test) if value not in (None, ""))
    return "".join(f"{line}\n" for line in lines)


def _fields(detail, test):
    yield "at", dotted(test.key_at(detail.line, detail.column) or ["(outside the test)"])
    start = detail.column - 1
    line = detail.source_line
    yield "source", f"{line[:start]}«{line[start : start + detail.width]}»{line[start + detail.width :]}".strip()
    yield "note", _quoted(detail.note) if detail.note not in ("", detail.message) else None
    yield "relation", detail.relation
    for side in ("expected", "actual"):
        value = getattr(detail, side)
        yield side, _quoted(value) if detail.is_text and value is not None else value
    yield "focus line", detail.focus_line
    yield from (("diff", _quoted(line)) for line in detail.diff)
    if detail.rows:
        yield from _rows(detail.rows)
    yield from ((f"fact {name}", value.replace("\n", r"\n")) for name, value in detail.facts)
    yield "command", detail.command and detail.command.replace("\n", r"\n")
    yield from ((f"output {name}", _quoted(value)) for name, value in detail.output)


def _rows(diff):
    yield "columns", ", ".join(diff.columns)
    for row in diff.mismatches:
        sides = [f"{side} {_quoted(cells)}" for side in ("expected", "actual") if (cells := getattr(row, side))]
        marked = [f"differs in {diff.columns[index]}" for index in row.differing]
        yield row.kind, "; ".join(filter(None, [*sides, *marked, row.note]))
    yield "unlisted rows", diff.unlisted or None


def _warning(warning, text):
    if not (found := re.fullmatch(r"(?s)\S+\.yaml:(\d+): (.*)", warning)):
        return f"warning: {warning}\n"
    return f"warning: {found[2]}\n  source: {text.splitlines()[int(found[1]) - 1].strip()}\n"


def _quoted(value):
    return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace").decode()
