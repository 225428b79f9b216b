"""Why a test is red, as lines for people. Every format that carries prose takes it from here."""

import itertools
import os
import re
import shlex
from collections import Counter
from collections.abc import Sequence

from bintest.report.excerpts import excerpt
from bintest.report.row_table import row_table
from bintest.report.style import PLAIN, Style
from bintest.results import Detail, RowDiff, TestResult
from bintest.text.decoding import to_bytes
from bintest.text.display import counted, lines_in, listed, unambiguous, visible

_OUTPUT_LINES = 40
_LINE_WIDTH = 500
_BEFORE_THE_VALUES = ("Query", "Query file", "CTE", "Table", "Params", "File")
# A detail that has one of these facts starts the account of another crash.
_OF_A_CRASH = {"Last committed", "Last write"}
_OF_A_RERUN = " of the second run"
_DIFF_COLOURS = {"-": "red", "+": "green", "@": "cyan", "\\": "yellow", "[": "dim"}
_CUT_BLOCK = r"[-+]\[\.\.\. cut (?:at least )?([\d,]+) lines \.\.\.\]"
_ROW_KINDS = {"value_mismatch": "changed", "missing_row": "missing", "extra_row": "extra"}
# So many lines in a row have to be repeated before they are left out, as the frames of a traceback are.
_PASSAGE = 3

Passages = set[tuple[str, ...]]


def failure_text(test: TestResult) -> str:
    return "\n".join(failure_lines(test, PLAIN))


def failure_lines(test: TestResult, style: Style, passages: Passages | None = None) -> list[str]:
    """`passages` are those that the report has shown for earlier tests. This test's are added."""
    lines = []
    passages = set() if passages is None else passages
    if test.failed_step:
        step = test.failed_step
        lines.append(f"Step: {visible(step.name)} ({step.index + 1} of {step.count})")
    if test.attempts > 1:
        lines.append(f"Attempts: {test.attempts}")
    if test.runs > 1:
        lines.append(f"Failed in {test.failed_runs} of {test.runs} runs")
    command = None
    output: list[str] = []
    shown: set[str | None] = set()
    for detail in test.details:
        if detail.command != command:
            lines += output + (_labelled("Command", detail.command, style) if detail.command else [])
            command, output = detail.command, []
        if _OF_A_CRASH & dict(detail.facts).keys():
            lines, output, shown = [*lines, *output, ""], [], set()
        lines += _detail_lines(detail, style, is_repeat=detail.focus_line is None and detail.actual in shown)
        shown.add(None if detail.diff else detail.actual)
        for name, text in detail.output:
            is_shortened = style.verbosity <= 0 and (name == "stderr" or name.endswith(_OF_A_RERUN))
            output += _block(name, text, style, passages=passages if is_shortened else None)
    lines += output
    for kind, paths in test.fs_diff.by_way().items() if test.fs_diff else ():
        lines += [f"Files {kind}: {visible(listed(paths, 30))}"] if paths else []
    if test.artifacts:
        lines.append(f"Artifacts: {visible(os.path.dirname(test.artifacts[0]))}")
    rerun = test.file if test.is_teardown else test.id
    return [*lines, f"Rerun: {style.paint('bintest run ' + _shell_word(rerun), 'cyan')}"]


def _detail_lines(detail: Detail, style: Style, is_repeat: bool) -> list[str]:
    source = excerpt(detail, style)
    facts = [(name not in _BEFORE_THE_VALUES, _labelled(name, value, style)) for name, value in detail.facts]
    body = [line for is_late, lines in facts if not is_late for line in lines]
    body += [style.paint(visible(line), "red") for line in detail.note.split("\n") if line]
    body += _values(detail, style, is_repeat)
    body += [line for is_late, lines in facts if is_late for line in lines]
    kind = "Error" if detail.is_error else "Assertion"
    heading = f"{kind}: {style.paint(visible(detail.assertion), 'bold')} at {visible(detail.file)}:{detail.line}"
    return [heading, *(f"  {line}" for line in source), *(f"  {unambiguous(line)}" for line in body)]


def _values(detail: Detail, style: Style, is_repeat: bool) -> list[str]:
    if detail.rows:
        return row_table(detail.rows, style) if style.has_diffs else [_count_changed_rows(detail.rows)]
    if detail.diff and style.has_diffs:
        legend = f"Diff ({style.paint('- expected', 'red')}, {style.paint('+ actual', 'green')}):"
        colours = [[_DIFF_COLOURS[line[0]]] if line[0] in _DIFF_COLOURS else [] for line in detail.diff]
        return [legend, *(f"  {style.paint(line, *looks)}" for line, looks in zip(detail.diff, colours, strict=True))]
    lines = [_count_changed_lines(detail.diff)] if detail.diff else []
    if detail.expected is not None:
        lines.append(
            f"Expected{f' {detail.relation}' if detail.relation else ''}: {detail.shown('expected', _LINE_WIDTH)}"
        )
    if detail.actual is not None:
        is_long = "\n" in detail.actual[:-1] or len(detail.actual) > _LINE_WIDTH
        is_long |= detail.expected is None and bool(detail.actual.strip())
        if detail.is_text and is_long and not detail.diff:
            return lines + (
                ["Actual: as above"] if is_repeat else _block("Actual", detail.actual, style, detail.focus_line)
            )
        lines.append(f"Actual: {detail.shown('actual', _LINE_WIDTH)}")
    return lines


def _labelled(name: str, value: str, style: Style) -> list[str]:
    return (
        _block(name, value, style)
        if "\n" in value.rstrip("\n")
        else [f"{visible(name)}: {visible(value.rstrip(chr(10)))}"]
    )


def _block(name: str, text: str, style: Style, focus: int | None = None, passages: Passages | None = None) -> list[str]:
    """Show a text behind a bar, so that no line of a command's output can pass for one of ours."""
    lines = text.removesuffix("\n").split("\n")
    half = len(lines) if style.verbosity > 0 else _OUTPUT_LINES // 2
    kept = [
        i for i in range(len(lines)) if i < half or i >= len(lines) - half or (focus is not None and abs(i - focus) < 3)
    ]
    repeated = set() if passages is None else _repeated(lines, kept, passages)
    if 2 * len(repeated) <= len(kept) and not name.endswith(_OF_A_RERUN):
        # It is another failure, which only has some lines in common with an earlier one.
        repeated = set()
    shown = [f"{visible(name)}:"]
    for previous, index in zip([-1, *kept], kept, strict=False):
        if index > previous + 1:
            hidden = sum(map(lines_in, lines[previous + 1 : index]))
            shown.append(style.paint(f"  [... cut {hidden:,} lines; -v shows more ...]", "dim"))
        if index in repeated:
            if index - 1 not in repeated:
                count = next(end for end in itertools.count(index) if end not in repeated) - index
                shown.append(style.paint(f"  [... {count} lines as above; -v shows them ...]", "dim"))
            continue
        bar = style.paint(">", "red", "bold") if index == focus else style.paint("|", "dim")
        shown.append(f"  {bar} {visible(lines[index], keep=chr(9))}".rstrip(" "))
    return shown


def _repeated(lines: list[str], kept: list[int], passages: Passages) -> set[int]:
    """Find the kept lines that an earlier output has shown, and note the new ones. The last line always stays."""
    starts = (i for i, end in zip(kept, kept[_PASSAGE - 1 : -1], strict=False) if end == i + _PASSAGE - 1)
    own = {start: tuple(lines[start : start + _PASSAGE]) for start in starts}
    repeated = {start + offset for start, passage in own.items() if passage in passages for offset in range(_PASSAGE)}
    passages.update(own.values())
    return repeated


def _shell_word(text: str) -> str:
    text = f"./{text}" if text.startswith("-") else text
    if text.isprintable():
        return f'"{text}"' if "'" in text and set(text).isdisjoint('"$`\\!') else shlex.quote(text)
    return "$'" + "".join(chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\x{b:02x}" for b in to_bytes(text)) + "'"


def _count_changed_lines(diff: Sequence[str]) -> str:
    """Count a diff's lines, including those that a cut mark counts. If its end is cut, the count is a minimum."""
    counts: Counter[str] = Counter()
    for line in diff:
        mark = re.fullmatch(_CUT_BLOCK, line)
        counts[line[0]] += int(mark[1].replace(",", "")) if mark else 1
    least = "at least " * ("[" in counts)
    return f"Diff: {least}{counted(counts['-'], 'line')} removed, {least}{counted(counts['+'], 'line')} added"


def _count_changed_rows(diff: RowDiff) -> str:
    counts: Counter[str] = Counter(each.kind for each in diff.mismatches)
    parts = [f"{counted(counts[kind], 'row')} {word}" for kind, word in _ROW_KINDS.items() if counts[kind]]
    return f"Diff: {', '.join(parts)}" + f", and {diff.unlisted:,} more" * bool(diff.unlisted)
