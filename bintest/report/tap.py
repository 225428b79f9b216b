"""The TAP report. Users' text is one line, or behind a #, so that it cannot forge a result."""

from bintest.report.failures import failure_text
from bintest.report.style import Style
from bintest.results import STRICT_FAILURE, RunResult
from bintest.text.display import visible


def render(result: RunResult, _: Style) -> str:
    count = len(result.problems) + len(result.tests) + result.fails_on_warnings
    lines = ["TAP version 13", f"1..{count}{'' if count else ' # SKIP no test is in this shard'}"]
    lines += [f"not ok {number} - {_escaped(str(problem))}" for number, problem in enumerate(result.problems, 1)]
    for number, test in enumerate(result.tests, len(result.problems) + 1):
        directive = {"skipped": " # SKIP ", "xfailed": " # TODO "}.get(test.status)
        verdict = "ok" if test.status in ("passed", "skipped") else "not ok"
        lines.append(
            f"{verdict} {number} - {_escaped(test.id)}{directive + _escaped(test.reason or '') if directive else ''}"
        )
        lines += [f"#   {each}" for each in test.crashes if each.is_limited]
        if test.is_red:
            lines += [f"#   {line}" for line in failure_text(test).split("\n")]
    if result.fails_on_warnings:
        lines.append(f"not ok {count} - {STRICT_FAILURE}")
    lines += [f"# ran on {server}" for server in result.servers]
    lines += [f"# warning: {visible(warning)}" for warning in result.warnings]
    lines += [f"# note: {visible(note)}" for note in result.notes]
    lines.append("Bail out! interrupted" if result.signal else f"# {result.summary}")
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return visible(text).replace("\\", "\\\\").replace("#", "\\#")
