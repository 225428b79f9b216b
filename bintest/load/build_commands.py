"""Building a command, with its terminal and its dialog."""

from bintest.errors import InputError
from bintest.spec.build_values import as_tuple, build_duration, build_pattern, build_signal, checked
from bintest.spec.expectations import Matcher
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.model import EMPTY, Command, Turn
from bintest.spec.source import Where
from bintest.text.variables import names_in
from bintest.text.words import split_words


def build_command(data: str | RawMapping, where: Where, diagnostics: Diagnostics) -> Command:
    if isinstance(data, str):
        return Command(where=where, words=_words(data, where, diagnostics), line=data)
    with Keys(data, where, diagnostics) as keys:
        stdin, dialog = keys.take("stdin"), keys.build_each("dialog", _turn)
        tty = keys.take("tty")
        if "dialog" in keys and tty is False:
            keys.report("a dialog needs a terminal; remove 'tty: false'", "tty")
        return Command(
            where=where,
            words=(keys.take("cmd"), *as_tuple(keys.take("args"))),
            shell=keys.take("shell", False),
            stdin=None if isinstance(stdin, dict) else stdin,
            stdin_file=keys.build("stdin", _stdin_file) if isinstance(stdin, dict) else None,
            env=keys.take("env", EMPTY),
            cwd=keys.take("cwd"),
            timeout=keys.build("timeout", build_duration),
            tty=tty not in (None, False) or "dialog" in keys,
            size=_size(tty, where / "tty", diagnostics) if isinstance(tty, dict) else Command.size,
            has_screen=any(turn.screen for turn in dialog),
            dialog=dialog,
        )


def _stdin_file(data: RawMapping, where: Where, diagnostics: Diagnostics) -> str:
    with Keys(data, where, diagnostics) as keys:
        return str(keys.take("file"))


def _size(data: RawMapping, where: Where, diagnostics: Diagnostics) -> tuple[int, int]:
    with Keys(data, where, diagnostics) as keys:
        return keys.take("rows", Command.size[0]), keys.take("cols", Command.size[1])


def _words(line: str, where: Where, diagnostics: Diagnostics) -> tuple[str, ...]:
    from_editor = [quote for quote in "“‘„" if f" {quote}" in f" {line}"]
    try:
        words = split_words(line)
    except InputError as error:
        diagnostics.append((where, str(error)))
        return (line,)
    if not words or not words[0]:
        diagnostics.append((where, "the command is empty"))
    elif from_editor and not any(quote in line for quote in "'\""):
        hint = "use straight quotes, or put it inside straight quotes if it is meant as text"
        diagnostics.append((where, f"{from_editor[0]} is a smart quote, which groups no words; {hint}"))
    elif "=" in words[0] and words[0].partition("=")[0].isidentifier():
        diagnostics.append((where, f"'{words[0]}' would set a variable in a shell; use 'env', or shell: true"))
    return tuple(words)


def _turn(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Turn:
    with Keys(data, where, diagnostics) as keys:
        return Turn(
            where=where,
            expect=keys.build("expect", build_pattern),
            send=keys.take("send"),
            signal=keys.build("signal", build_signal),
            screen=keys.build("screen", _awaited_screen),
            key=keys.build("key", _key),
            pause=keys.build("pause", build_duration),
        )


def _awaited_screen(data: str | RawMapping, where: Where, diagnostics: Diagnostics) -> Matcher:
    from bintest.assertions.screen import build_screen_matcher

    matcher = build_screen_matcher(data, where, diagnostics)
    if matcher.snapshot:
        advice = "wait for some text here, and put the snapshot under 'expect', as screen: {snapshot: true}"
        diagnostics.append((matcher.snapshot.where, f"a turn cannot wait for a snapshot; {advice}"))
    if matcher.rows and matcher.rows.expected.query:
        diagnostics.append((matcher.rows.expected.where, "a turn cannot run a query; give the rows, or a file of them"))
    return matcher


def _key(name: str, where: Where, diagnostics: Diagnostics) -> str:
    from bintest.text.keystrokes import keystroke

    return name if names_in(name) else checked(name, keystroke, where, diagnostics)
