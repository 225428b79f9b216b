"""Annotations for GitHub Actions. Every line but the last is one command of ours, with users' text escaped."""

from bintest.report.failures import failure_text
from bintest.report.style import Style
from bintest.results import RunResult
from bintest.text.display import cut, visible

_MESSAGE_CHARACTERS = 8_000


def render(result: RunResult, _: Style) -> str:
    lines = [
        _command("error", each.message, file=each.file, line=each.line, col=each.column, title="invalid spec")
        for each in result.problems
    ]
    for test in result.tests:
        if test.is_red:
            first = test.details[0]
            lines.append(
                _command(
                    "error",
                    failure_text(test),
                    file=first.file,
                    line=first.line,
                    col=first.column,
                    title=test.id,
                )
            )
    lines += [_command("warning", warning) for warning in result.warnings]
    return "\n".join([*lines, result.summary]) + "\n"


def _command(name: str, message: str, **properties: str | int) -> str:
    pairs = ",".join(
        f"{key}={_escaped(visible(str(value))).replace(':', '%3A').replace(',', '%2C')}"
        for key, value in properties.items()
        if value
    )
    return f"::{name}{pairs and ' '}{pairs}::{_escaped(cut(visible(message, keep=chr(10)), _MESSAGE_CHARACTERS))}"


def _escaped(text: str) -> str:
    return text.replace("%", "%25").replace("\n", "%0A")
