"""`calls`: how a stub was called."""

from collections.abc import Mapping

from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.spec.expectations import Count
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes
from bintest.text.display import counted
from bintest.text.variables import fill
from bintest.text.words import join_words


def check_calls(
    where: Where,
    name: str,
    expected: Count | list[list[str]],
    calls: list[list[str]],
    values: Mapping[str, str],
) -> list[Mismatch]:
    def lines(every: list[list[str]]) -> bytes:
        return to_bytes("".join(join_words([name, *arguments]) + "\n" for arguments in every))

    mismatch = Mismatch(where=where, assertion=f"calls.{name}")
    if isinstance(expected, list):
        wanted = [[fill(argument, values) for argument in call] for call in expected]
        return [] if wanted == calls else [mismatch.replace(expected=lines(wanted), actual=lines(calls))]
    count = resolve_count(expected, values)
    if count == len(calls):
        return []
    shown = (("Calls", lines(calls)),) if calls else ()
    return [mismatch.replace(expected=counted(count, "call"), actual=counted(len(calls), "call"), output=shown)]
