"""Building a command, with its terminal and its dialog."""

from bintest.errors import InputError
from bintest.spec.build_values import as_tuple, build_duration, build_pattern, build_signal
from bintest.spec.keys import Complaints, Given, Keys
from bintest.spec.model import EMPTY, Command, Turn
from bintest.spec.source import Where
from bintest.text.words import split_words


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
