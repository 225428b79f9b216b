"""`lines` and `line_count`. To both, a last line counts with or without its newline."""

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.errors import RunError
from bintest.spec.expectations import Clause
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.display import counted
from bintest.text.variables import fill

_LISTED = 20
_RELATIONS = {"equals": "", "greater_than": "more than ", "less_than": "fewer than "}


def check_lines(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    wanted, found = _tally(to_bytes(_as_text(clause.value, context.values))), _tally(actual)
    # Counter's own comparison and difference are several times slower.
    if wanted.items() == found.items():
        return None
    note = "\n".join([*_listed("missing", wanted, found), *_listed("extra", found, wanted)])
    return Mismatch(where=clause.where, assertion=label, note=note, actual=actual)


def _as_text(written: str | list[str], values: Mapping[str, str]) -> str:
    if isinstance(written, str):
        return fill(written, values)
    for item in written:
        if "\n" in fill(item, values):
            raise RunError(f"{item} has a newline, so it is not one line; give 'lines' one text in place of a list")
    return "".join(f"{fill(item, values)}\n" for item in written)


def _tally(text: Data) -> Counter[bytes]:
    return Counter(line.removesuffix(b"\n") for line in io.BytesIO(text))


def _listed(kind: str, lines: Counter[bytes], others: Counter[bytes]) -> Iterator[str]:
    surplus = ((line, more) for line, count in lines.items() if (more := count - others.get(line, 0)) > 0)
    for line, count in islice(surplus, _LISTED):
        yield f'{kind}: "{to_text(line)}"' + (f" ({count:,} times)" if count > 1 else "")
    if rest := sum(count for _, count in surplus):
        yield f"... and {counted(rest, f'more {kind} line')}"


def check_line_count(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    bounds = {key: resolve_count(count, context.values) for key, count in clause.value.items()}
    count = actual.count(b"\n") + (actual[-1:] not in (b"", b"\n"))
    if all(_meets(count, key, bound) for key, bound in bounds.items()):
        return None
    wanted = " and ".join(_RELATIONS[key] + counted(bound, "line") for key, bound in bounds.items())
    return Mismatch(where=clause.where, assertion=label, note=f"expected {wanted}, got {count:,}", actual=actual)


def _meets(count: int, key: str, bound: int) -> bool:
    return {"equals": count == bound, "greater_than": count > bound, "less_than": count < bound}[key]
