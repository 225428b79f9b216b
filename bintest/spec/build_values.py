"""Building the model's small values, and refusing what a schema cannot see is wrong.

The builders read trees that the schema has passed. Where it has not, the faulty values were removed, so that
one pass can report the remaining problems too: a removed list item is None.
"""

import signal

from bintest.errors import InputError
from bintest.spec.keys import Complaints, Given, Keys
from bintest.spec.model import EMPTY, Command, Turn
from bintest.spec.source import Where
from bintest.text.display import suggestion
from bintest.text.patterns import check_pattern
from bintest.text.words import split_words

_UNITS = (("ms", 0.001), ("s", 1), ("m", 60), ("h", 3600))
_A_YEAR = 365 * 24 * 3600.0


def as_tuple(value: str | list[str] | None) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(item for item in value or () if item is not None)


def build_duration(value: float | str, where: Where, complaints: Complaints) -> float:
    if isinstance(value, str):
        unit, factor = next((pair for pair in _UNITS if value.strip().endswith(pair[0])), ("", 1))
        value = float(value.strip().removesuffix(unit)) * factor
    if value <= 0:
        complaints.append((where, "a duration must be above zero"))
    return float(min(value, _A_YEAR))


def build_signal(value: int | str, where: Where, complaints: Complaints) -> int:
    if isinstance(value, int) or (value.isascii() and value.isdigit()):
        if 0 < int(value) < signal.NSIG:
            return int(value)
    elif found := signal.Signals.__members__.get("SIG" + value.upper().removeprefix("SIG")):
        return int(found)
    names = [name.removeprefix("SIG") for name in signal.Signals.__members__]
    complaints.append((where, f"unknown signal '{value}'{suggestion(str(value).removeprefix('SIG'), names)}"))
    return 0


def build_pattern(pattern: str, where: Where, complaints: Complaints) -> str:
    try:
        check_pattern(pattern)
    except InputError as error:
        complaints.append((where, str(error)))
    return pattern


def build_json_path(path: str, where: Where, complaints: Complaints) -> str:
    from bintest.text.json_paths import check_json_path

    try:
        check_json_path(path)
    except InputError as error:
        complaints.append((where, str(error)))
    return path


def build_command(data: str | Given, where: Where, complaints: Complaints) -> Command:
    if isinstance(data, str):
        return Command(where=where, words=_words(data, where, complaints), line=data)
    with Keys(data, where, complaints) as keys:
        stdin, dialog = keys.take("stdin"), keys.build_each("dialog", _turn)
        if "dialog" in keys and keys.take("tty") is False:
            keys.complain("a dialog needs a terminal; remove 'tty: false'", "tty")
        return Command(
            where=where,
            words=(keys.take("cmd"), *as_tuple(keys.take("args"))),
            shell=keys.take("shell", False),
            stdin=None if isinstance(stdin, dict) else stdin,
            stdin_file=keys.build("stdin", _stdin_file) if isinstance(stdin, dict) else None,
            env=keys.take("env", EMPTY),
            cwd=keys.take("cwd"),
            timeout=keys.build("timeout", build_duration),
            tty=keys.take("tty", False) or "dialog" in keys,
            dialog=dialog,
        )


def _stdin_file(data: Given, where: Where, complaints: Complaints) -> str:
    with Keys(data, where, complaints) as keys:
        return str(keys.take("file"))


def _words(line: str, where: Where, complaints: Complaints) -> tuple[str, ...]:
    from_editor = [quote for quote in "“‘„" if f" {quote}" in f" {line}"]
    try:
        words = split_words(line)
    except InputError as error:
        complaints.append((where, str(error)))
        return (line,)
    if not words or not words[0]:
        complaints.append((where, "the command is empty"))
    elif from_editor and not any(quote in line for quote in "'\""):
        hint = "use straight quotes, or put it inside them if it is meant as text"
        complaints.append((where, f"{from_editor[0]} is a smart quote, which groups no words; {hint}"))
    elif "=" in words[0] and words[0].partition("=")[0].isidentifier():
        complaints.append((where, f"'{words[0]}' would set a variable in a shell; use 'env', or shell: true"))
    return tuple(words)


def _turn(data: Given, where: Where, complaints: Complaints) -> Turn:
    with Keys(data, where, complaints) as keys:
        return Turn(
            where=where,
            expect=keys.build("expect", build_pattern),
            send=keys.take("send"),
            signal=keys.build("signal", build_signal),
        )
