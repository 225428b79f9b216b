"""Pointing into a spec, the same way for a problem in it and for an assertion that failed."""

from bintest.errors import Problem
from bintest.report.style import Style, width_of
from bintest.results import Detail
from bintest.text.display import visible

_WIDTH = 120


def problem_lines(problem: Problem, style: Style) -> list[str]:
    message = visible(problem.message)
    heading = visible(str(problem)).removesuffix(message)
    return [(style.paint(heading, "bold") or style.paint("error: ", "red", "bold")) + message, *excerpt(problem, style)]


def excerpt(place: Problem | Detail, style: Style) -> list[str]:
    line = place.source_line
    if not line.strip():
        return []
    column = min(max(place.column - 1, 0), len(line))
    start = max(0, column - _WIDTH // 2) if len(line) > _WIDTH else 0
    before = "..." * (start > 0) + visible(line[start:column])
    marked = visible(line[column : min(column + place.width, start + _WIDTH)])
    text = before + visible(line[column : start + _WIDTH]) + "..." * (len(line) > start + _WIDTH)
    number = f"{place.line:>4}"
    carets = style.paint("^" * max(width_of(marked), 1), "red", "bold")
    return [
        f"{style.paint(f'{number} |', 'dim')} {text}",
        f"{style.paint(' ' * len(number) + ' |', 'dim')} {' ' * width_of(before)}{carets}",
    ]
