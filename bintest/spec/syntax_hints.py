"""Naming the cause of a syntax error, which parsers report by its symptom."""

import re
from typing import Any

from bintest.errors import InputError

SMART_QUOTES = "“”‘’„"


def with_cause(error: InputError, text: str, also_line: int = 0) -> InputError:
    """Add the most likely cause to a syntax error, judging by the line that the parser stopped at."""
    lines = text.split("\n")
    for number in (error.line, also_line):
        line = lines[number - 1] if 0 < number <= len(lines) else ""
        if quote := re.search(f"[{SMART_QUOTES}]", line):
            message = f"{error}; {quote[0]} is a smart quote: use a straight one (\" or ')"
            return InputError(message, number, quote.start() + 1)
        if space := re.match(r"[ \t]*[\xa0\u2003\u3000]", line):
            return InputError(f"{error}; this line is indented with a no-break space", number, space.end())
    return error


def explain_yaml_error(error: Any, text: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return _bad_character(text)
    lines = text.split("\n")
    number = min(mark.line + 1, len(lines) - (len(lines) > 1 and not lines[-1]))
    line = lines[number - 1]
    problem = str(error.problem)
    if tab := re.match(r"[ -]*\t", line):
        above = next((each for each in reversed(lines[: number - 1]) if each.strip()), "")
        if re.search(r"(?:^|\s)[|>][+-]?\s*(?:#.*)?$", above) and line.startswith(" "):
            message = (
                "a block that starts with a tab must state its indentation, as in |2 for two more spaces than its key"
            )
            return InputError(message, number, tab.end())
        return InputError("a tab indents this line, and YAML allows only spaces", number, tab.end())
    opened = error.context_mark.line + 1 if error.context_mark else 0
    if "unknown escape" in problem:
        problem += "; in double quotes a backslash starts an escape: put a regex in single quotes"
    elif "mapping values are not allowed" in problem:
        problem += "; check the indentation, and quote text that contains ': '"
    elif "flow" in str(error.context) and "${" in line:
        problem += "; inside [...] or {...}, text with ${NAME} needs quotes"
    elif "cannot start any token" in problem:
        problem += "; quote text that starts with @, % or `"
    elif error.context and opened and opened != number:
        problem += f" ({error.context} that starts on line {opened})"
    found = InputError(f"not valid YAML: {problem}", number, min(mark.column, len(line)) + 1)
    return with_cause(found, text, opened if "block" not in str(error.context) else 0)


def _bad_character(text: str) -> InputError:
    found = re.search(r"[^\t\n\r -~\x85\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", text)
    index = found.start() if found else 0
    return InputError(
        f"not valid YAML: the control character U+{ord(text[index]):04X} must be written as an escape",
        text.count("\n", 0, index) + 1,
        index - text.rfind("\n", 0, index),
    )
