"""The expectations on what a recorded command did to a schema."""

from typing import Any

from bintest.authoring.recorder.pin_texts import Pins
from bintest.authoring.steady.volatile import today
from bintest.rows.schema import main_changes, schema_text
from bintest.text.decoding import to_bytes

_INLINE_LINES = 20


def pin_schema_changes(pins: Pins, key: str | None, given: str) -> dict[str, list[str]] | None:
    """`given` is the command's input."""
    one, other = (trial.schemas.get(key) for trial in (pins.first, pins.second))
    if one and other and (changes := main_changes(one.before, one.after)) == main_changes(other.before, other.after):
        written = {
            way: [pins.first.judge.portability.inline(title, "") or "" for title in titles]
            for way, titles in changes.items()
            if titles
        }
        if all(title and not _is_of_today(title, given) for titles in written.values() for title in titles):
            return written
    pins.notes.append("What changes in the schema differs from run to run, so that is left out.")
    return None


def pin_definitions(pins: Pins, key: str | None, given: str, index: int) -> dict[str, Any] | None:
    """The item of `sql`, at this place, for a schema in which something is new or altered."""
    trials = (pins.first, pins.second)
    text, again = (schema_text(trial.schemas[key].after) for trial in trials)
    stored, stored_again = pins.stored(pins.first, text), pins.stored(pins.second, again)
    if stored != stored_again or _is_of_today(text, given):
        pins.notes.append("The schema's definitions differ from run to run, so only their names are pinned.")
        return None
    judge = pins.first.judge
    is_plain = not (pins.redactions or judge.redactions) and text.count("\n") <= _INLINE_LINES
    if is_plain and (inline := judge.portability.inline(text, "")):
        return {"schema": inline}
    pins.snapshots["sql", index, "schema"] = to_bytes(stored)
    return {"schema": {"snapshot": True}}


def _is_of_today(text: str, given: str) -> bool:
    """As in the name of a partition or of a backup."""
    spellings = (today(), today().replace("-", ""), today().replace("-", "_"))
    return any(each in text and each not in given for each in spellings)
