"""Annotations for GitHub Actions. Every line but the last is one command of ours, with users' text escaped."""

import os
import re

from bintest.disk import is_within, repository_top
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
            first, text = test.details[0], failure_text(test)
            lines.append(_command("error", text, file=first.file, line=first.line, col=first.column, title=test.id))
    for warning in result.warnings:
        place = re.match(r"(.+?):(\d+): ", warning)
        file, line = place.groups() if place else ("", "")
        lines.append(_command("error" if result.fails_on_warnings else "warning", warning, file=file, line=line))
    lines += [_command("notice", note, file="") for note in result.notes]
    return "\n".join([*lines, result.summary]) + "\n"


def _from_top(file: str) -> str:
    """Return a path relative to the top of the checkout, as GitHub reads it wherever the step ran."""
    path = os.path.abspath(file)
    top = repository_top(os.getcwd()) or os.path.realpath(os.environ.get("GITHUB_WORKSPACE") or ".")
    # A submodule has a .git of its own, inside the checkout.
    workspace = os.path.realpath(os.environ.get("GITHUB_WORKSPACE") or top)
    if is_within(top, workspace) and repository_top(workspace) == workspace:
        top = workspace
    return os.path.relpath(path, top) if is_within(path, top) else file


def _command(name: str, message: str, file: str, **properties: str | int) -> str:
    properties = {"file": file and _from_top(file), **properties}
    pairs = ",".join(
        f"{key}={_escaped(visible(str(value))).replace(':', '%3A').replace(',', '%2C')}"
        for key, value in properties.items()
        if value
    )
    return f"::{name}{pairs and ' '}{pairs}::{_escaped(cut(visible(message, keep=chr(10)), _MESSAGE_CHARACTERS))}"


def _escaped(text: str) -> str:
    return text.replace("%", "%25").replace("\n", "%0A")
