"""The assertions on what a command does to a schema."""

from collections.abc import Sequence

from bintest.authoring.auditing.observed import ObservedDatabase
from bintest.authoring.autofix.databases import VARIES, database_of_changes, databases_of, in_changes, in_sql
from bintest.authoring.autofix.proposal import Addition, Evidence, Unfixable
from bintest.authoring.normalize.matchers import exact_text, normalized_snapshot
from bintest.authoring.normalize.volatile import WILD
from bintest.rows.schema import main_changes, schema_changes, schema_text
from bintest.text.decoding import to_bytes
from bintest.text.scalars import TRUE

_MOST_DEFINITIONS = 8


def for_schema(evidence: Evidence, name: str) -> list[Addition]:
    databases, runs = databases_of(evidence, name), evidence.runs
    is_listed = evidence.is_inline and database_of_changes(evidence) == name and not evidence.has("schema")
    additions = _schema_changes(evidence, databases) if is_listed else []
    changes = schema_changes(databases[0].schema.before, databases[0].schema.after)
    fresh = [*changes["added"], *changes["altered"]]
    if is_listed and not fresh:
        return additions
    has_the_rest = is_listed or all(target.aspect == "definitions" for target in evidence.unchecked)
    texts = [schema_text(each.schema.after) for each in databases]
    is_small = evidence.is_inline and texts[0].count("\n") <= _MOST_DEFINITIONS
    if is_small and (whole := exact_text(runs, list(map(runs.contexts[0].redacted, texts)))) is not None:
        return [*additions, in_sql(name, {"schema": whole})]
    if evidence.is_inline and has_the_rest and len(fresh) <= _MOST_DEFINITIONS:
        objects = [[each.schema.after.get(title) for title in fresh] for each in databases]
        lines = [sorted(each.line for each in found if each and each.definition) for found in objects]
        redacted = [context.redacted("\n".join(each)) for context, each in zip(runs.contexts, lines, strict=True)]
        pattern = runs.pattern(redacted)
        # Of a definition that varies, its start still tells that the object is there.
        starts = [line.partition(WILD)[0] for line in (pattern or "").split("\n")]
        if pattern is not None:
            told = [line for line in starts if ": " in line]
            return [*additions, *([in_sql(name, {"schema": {"contains": told}})] if told else [])]
    stored = normalized_snapshot(runs, texts)
    if stored is not None:
        return [*additions, in_sql(name, {"schema": {"snapshot": TRUE}}).replace(snapshot=to_bytes(stored))]
    return evidence.partly(additions, Unfixable("the definitions differ from run to run"))


def _schema_changes(evidence: Evidence, databases: Sequence[ObservedDatabase]) -> list[Addition]:
    section = {}
    for way in ("added", "removed", "altered"):
        titles = ["\n".join(main_changes(each.schema.before, each.schema.after)[way]) for each in databases]
        if (pattern := evidence.runs.pattern(titles)) is None:
            raise Unfixable(VARIES)
        if pattern:
            section[way] = pattern.replace(WILD, "*").split("\n")
    return in_changes(evidence, databases[0].name, "schema", section)
