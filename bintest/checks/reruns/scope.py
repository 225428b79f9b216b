"""What `crash` compares of a database, which is more than `same_as` does."""

import re
from collections.abc import Sequence

from bintest.checks.reruns.varying import Period
from bintest.checks.states import Ignored
from bintest.rows.schema import SchemaObject, all_changes, only
from bintest.rows.state import State, is_among
from bintest.text.times import parse_time

_TIME = r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?)"


def compared_part(state: State, ignored: Ignored) -> State:
    """Leave out what is ignored, count the rows, and make every remaining object one whose difference fails."""
    is_empty = not only(state.schema, "written")
    state = _without_large_objects(ignored.removed_from(state), ignored.objects)
    sequences = state.numbering.sequences
    titles = ignored.titles_in({f"sequence {name}": SchemaObject("sequence", name) for name in sequences})
    kept = {
        name: each
        for name, each in sequences.items()
        if f"sequence {name}" not in titles
        and not (each.tables and all(is_among(t, ignored.tables) for t in each.tables))
    }
    schema = {
        title: each._replace(standing="unwritten") if each.standing == "advisory" else each
        for title, each in state.schema.items()
        if not (each.kind == "lagging" and each.name in titles)
        if not (each.kind == "password" and f"role {each.name}" not in state.schema)
        # Programs say how rows are to be stored whenever they connect, and a file without tables has none.
        if not (is_empty and each.kind == "pragma" and each.standing == "advisory")
    }
    counts = {name: len(table.content.rows) for name, table in state.tables.items()}
    return state.replace(schema=schema, counts=counts, numbering=state.numbering.replace(sequences=kept))


def steady_outlines(
    before: State, usual: State, controls: Sequence[State], now: State, period: Period
) -> tuple[State, State]:
    """Return both states without their rows, and without the names, definitions and counts that vary between runs."""
    changes = [all_changes(usual.schema, each.schema) for each in controls]
    # What is still as before the step has not varied, but was left undone.
    titles = {
        title for each in changes for title in each["altered"] if now.schema.get(title) != before.schema.get(title)
    }
    own = all_changes(usual.schema, now.schema)
    titles |= {title for title in own["altered"] if _is_only_later(usual.schema[title], now.schema[title], period)}
    counts = {name: count for name, count in usual.counts.items() if all(c.counts.get(name) == count for c in controls)}
    schema = {**now.schema, **{title: usual.schema[title] for title in titles & now.schema.keys()}}
    renamed = {title for each in changes for title in each["removed"] if title not in before.schema}
    spare: dict[str, list[str]] = {}
    for title in (title for title in own["added"] if title not in before.schema):
        spare.setdefault(now.schema[title].kind, []).append(title)
    for title in (title for title in own["removed"] if title in renamed):
        if others := spare.get(usual.schema[title].kind):
            del schema[others.pop()]
            schema[title] = usual.schema[title]
    return usual.replace(tables={}, counts=counts), now.replace(tables={}, schema=schema)


def _is_only_later(usual: SchemaObject, now: SchemaObject, period: Period) -> bool:
    """Tell whether a definition differs only in times that went on with the clock, as a password's expiry may."""
    old, new = re.split(_TIME, usual.definition), re.split(_TIME, now.definition)
    if old[::2] != new[::2]:
        return False
    times = ((parse_time(one), parse_time(other)) for one, other in zip(old[1::2], new[1::2], strict=True))
    return all(one and other and 0 <= other[0] - one[0] <= period.end - period.start + 1 for one, other in times)


def _without_large_objects(state: State, patterns: Sequence[str]) -> State:
    name = state.numbering.large_objects
    if not patterns or name not in state.tables:
        return state
    table = state.tables[name]
    rows = [row for row in table.content.rows if not is_among(f"large object {row[0]}", patterns)]
    if len(rows) == len(table.content.rows):
        return state
    return state.replace(tables={**state.tables, name: table.replace(content=table.content.replace(rows=rows))})
