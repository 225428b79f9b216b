"""`$is`: conditions that stand for values that vary, how they are written, and which values meet them."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import compress
from types import NoneType
from typing import Any

from bintest.checks.context import MatchContext
from bintest.checks.recency import is_recent, why_not_recent
from bintest.errors import InputError
from bintest.spec.keys import Diagnostics
from bintest.spec.source import KeyPath, Where
from bintest.text.display import suggestion
from bintest.text.numbers import finite, number_key
from bintest.text.patterns import TimedSearches, check_pattern, fill_pattern
from bintest.text.scalars import IS, is_null
from bintest.text.times import parse_time
from bintest.text.variables import fill, names_in

_WORDS = ("not_null", "uuid", "recent")
_BOUNDS = ("greater_than", "less_than")
_KEYS = ("regex", *_BOUNDS)
_FORMS = "not_null, uuid, recent, or a mapping with regex, greater_than or less_than"
_UUID = re.compile(r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}").fullmatch

# A number is a Decimal, and a time is a float.
Bound = Decimal | float


class _InvalidCondition(InputError):
    """A malformed `$is`. `below` is the path from its mapping to the fault."""

    def __init__(self, message: str, *below: str) -> None:
        super().__init__(message)
        self.below = below


def is_uuid(text: str) -> bool:
    return _UUID(text) is not None


def conditions_in(tree: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    """Yield each mapping that has `$is`, with its path."""
    if isinstance(tree, dict) and IS in tree:
        yield path, tree
    elif isinstance(tree, dict | list):
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            if isinstance(item, dict | list):
                yield from conditions_in(item, (*path, key))


def check_written(tree: Any, where: Where, diagnostics: Diagnostics) -> None:
    """Validate each `$is` at load, when the named values are not known yet."""
    for path, written in conditions_in(tree):
        try:
            _check_form(written)
            if isinstance(form := written[IS], dict):
                _bounds({key: text for key, text in form.items() if not names_in(text)}, {})
        except _InvalidCondition as fault:
            diagnostics.append((Where(where.source, (*where.path, *path, *fault.below)), str(fault)))


def _check_form(written: dict[str, Any]) -> None:
    form = written[IS]
    if others := [key for key in written if key != IS]:
        advice = "move it inside, as in {$is: {regex: ...}}" if others[0] in _KEYS else "remove one of the two"
        raise _InvalidCondition(
            f"$is stands for a whole value, so '{others[0]}' cannot be beside it; {advice}", others[0]
        )
    if isinstance(form, dict) and form:
        for key, text in form.items():
            _check_key(key, text)
    elif form in _KEYS:
        raise _InvalidCondition(f"'{form}' needs a value; write {{$is: {{{form}: ...}}}}", IS)
    elif is_null(form):
        raise _InvalidCondition(f"$is takes {_FORMS}; for NULL write null, without $is", IS)
    elif not isinstance(form, str):
        raise _InvalidCondition(f"$is takes {_FORMS}", IS)
    elif form not in _WORDS:
        raise _InvalidCondition(f"$is does not know '{form}'{suggestion(form, _WORDS) or f'; it takes {_FORMS}'}", IS)


def _check_key(key: str, text: Any) -> None:
    if key in _WORDS:
        raise _InvalidCondition(f"'{key}' takes no value; write {{$is: {key}}}", IS, key)
    if key not in _KEYS:
        raise _InvalidCondition(f"$is does not know '{key}'{suggestion(key, _KEYS) or f'; it takes {_FORMS}'}", IS, key)
    if is_null(text) or not isinstance(text, str) or not text:
        raise _InvalidCondition(f"'{key}' needs {'a pattern' if key == 'regex' else 'a number or a time'}", IS, key)
    try:
        if key == "regex":
            check_pattern(text)
    except InputError as error:
        raise _InvalidCondition(str(error), IS, key) from None


def _bounds(form: Mapping[str, str], values: Mapping[str, str]) -> tuple[Bound | None, Bound | None]:
    low, high = (_bound(key, form[key], values) if key in form else None for key in _BOUNDS)
    if low is not None and high is not None:
        if type(low) is not type(high):
            raise _InvalidCondition("one bound is a number and the other a time", IS)
        if low >= high:
            raise _InvalidCondition("no value is between these bounds; 'greater_than' takes the lower one", IS)
    return low, high


def _bound(key: str, written: str, values: Mapping[str, str]) -> Bound:
    text = fill(written, values).strip()
    if (number := _number(text)) is not None and number.is_finite():
        return number
    if moment := parse_time(text):
        return moment[0]
    if unknown := [name for name in names_in(written) if name not in values]:
        raise InputError(f"${{{unknown[0]}}} is not a named value here{suggestion(unknown[0], values)}")
    raise _InvalidCondition(
        f"'{key}' needs a number, or a time such as 2024-02-29 12:00:00, but it is '{text}'", IS, key
    )


def _number(text: str) -> Decimal | None:
    if (plain := finite(text)) is not None:
        return plain
    key = number_key(text)
    return None if key is None or key == "NaN" else Decimal(key)


class IsCondition:
    """One `$is`. It is asked about a `tree_text`, where a plain str is no number, but a Bare or an Untyped may be."""

    def __init__(self, written: dict[str, Any], context: MatchContext, searches: TimedSearches) -> None:
        _check_form(written)
        self.written, self._context = written, context
        self._form = form = written[IS]
        self._low, self._high = (None, None) if form in _WORDS else _bounds(form, context.values)
        self._bound_type = type(self._high if self._low is None else self._low)
        # Each says of many texts at once which of them pass.
        self._tests: list[Callable[[Sequence[str]], Iterable[object]]] = []
        if form == "uuid":
            self._tests.append(partial(map, _UUID))
        if form == "recent":
            self._tests.append(lambda texts: [is_recent(text, context) for text in texts])
        if self._bound_type is not NoneType:
            self._tests.append(partial(map, self._is_within_bounds))
        if form not in _WORDS and "regex" in form:
            self._tests.append(searches.for_pattern(fill_pattern(form["regex"], context.values)))
        if may_vary := context.may_vary:
            self._tests.append(lambda texts: map(may_vary, map(str, texts)))

    def __str__(self) -> str:
        """A regex is shown as it was written: once escaped, a secret in it would not be masked."""
        if self._form in _WORDS:
            return f"$is {self._form}"
        shown = {key: text if key == "regex" else fill(text, self._context.values) for key, text in self._form.items()}
        return "$is " + ", ".join(f"{key} {text}" for key, text in shown.items())

    def accepted(self, texts: Sequence[Any], places: Iterable[int]) -> list[int]:
        """Return the places whose text meets the condition."""
        left = [place for place in places if texts[place] is not None]
        for test in self._tests:
            left = list(compress(left, test([texts[place] for place in left])))
        return left

    def accepts(self, text: str | None) -> bool:
        return bool(self.accepted([text], [0]))

    def explain_failure(self, text: str | None) -> str:
        """Explain why the text fails the condition, or return "" where that is plain to see."""
        if text is None:
            return ""
        if self._form == "recent" and not is_recent(text, self._context):
            return f"is not recent: {why_not_recent(text, self._context)}"
        if self._bound_type is NoneType or self._size(text) is not None:
            return ""
        if self._bound_type is float:
            return "cannot be read as a time"
        return "is not a number" if _number(text) is None else "is text, and not a number"

    def _size(self, text: str) -> Bound | None:
        if self._bound_type is Decimal:
            return None if type(text) is str else _number(text)
        return moment[0] if (moment := parse_time(text)) else None

    def _is_within_bounds(self, text: str) -> bool:
        size, low, high = self._size(text), self._low, self._high
        return size is not None and (low is None or size > low) and (high is None or size < high)


class Conditions:
    """The conditions of one check. Their regexes share its timeout, and those that are written alike are one."""

    def __init__(self, context: MatchContext) -> None:
        self._context, self._searches = context, TimedSearches(context.timeout)
        self._known: dict[Hashable, IsCondition] = {}

    def read(self, written: dict[str, Any]) -> IsCondition:
        form = written[IS]
        spelling = (len(written), tuple(form.items()) if isinstance(form, dict) else form)
        try:
            return self._known[spelling]
        except (KeyError, TypeError):  # what cannot be hashed is faulty, which is told next
            condition = IsCondition(written, self._context, self._searches)
        self._known[spelling] = condition
        return condition
