"""`schema` and `changes.schema`. A schema may be long, so a failure shows only the lines that matter."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from bintest import limits
from bintest.checks.context import MatchContext
from bintest.checks.evidence.rule import check_evidence
from bintest.checks.evidence.source import Evidence
from bintest.checks.mismatch import Mismatch
from bintest.rows.casts import comparable
from bintest.rows.schema import Schema, all_changes, lines_in, main_changes, only, schema_text
from bintest.rows.state import is_among
from bintest.spec.expectations import Matcher
from bintest.spec.source import Where
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.diffs import aligned
from bintest.text.display import closest, counted, listed, suggestion
from bintest.text.globs import GlobIndex
from bintest.text.variables import fill

# Their names start with their table's, which a list may leave out.
_NAMED_WITHIN_A_TABLE = ("constraint", "trigger", "rule", "policy")
# The kinds whose definition has a body of statements.
_WITH_A_BODY = ("function ", "procedure ", "trigger ", "event ", "rule ")
_STATEMENT = r"""(?:'[^']*'|"[^"]*"|`[^`]*`|[^;]|;(?! ))+;?"""
_LONG_LINE = 100
# Each search for the nearest name reads all the names.
_MOST_GUESSES = 5


def check_schema_text(matcher: Matcher, label: str, schema: Schema, context: MatchContext) -> list[Mismatch]:
    schema = only(schema, "written")
    text = schema_text(schema)
    evidence = Evidence(text=to_bytes(text), if_empty="the database has no tables or other objects")
    mismatches = check_evidence(matcher, label, evidence, context)
    if mismatches and (respelled := _as_expected(text, mismatches)) != text:
        mismatches = check_evidence(matcher, label, evidence.replace(text=to_bytes(respelled)), context) and mismatches
    return [_narrowed(each, schema) for each in mismatches if not _predates_nesting(each, schema, context)]


def _predates_nesting(mismatch: Mismatch, schema: Schema, context: MatchContext) -> bool:
    """Accept, with a warning, a snapshot that differs only in naming each nested schema by its last part."""
    if context.makes_fixes or not (mismatch.fix and mismatch.fix.snapshot_path and mismatch.expected):
        return False
    names = {each.name for each in schema.values() if each.kind == "schema"}
    nested = sorted((name for name in names if name.rpartition(".")[0] in {*names, "main"}), reverse=True)
    stored = _lines(mismatch.expected)
    if not nested or any(f"schema {name}" in stored for name in nested):
        return False

    def shortened(lines: Iterable[str]) -> set[str]:
        whole = rf"(?<![\w.])(?:{'|'.join(map(re.escape, nested))})(?=\.|\Z)"
        return {re.sub(whole, lambda name: name[0].rpartition(".")[2], line).rstrip(":; ") for line in lines}

    if shortened(stored) != shortened(_lines(mismatch.actual or "")):
        return False
    context.warn(
        mismatch.where,
        f"the snapshot does not say which schema holds the nested {listed(nested[::-1])}, since earlier releases "
        "left that out; if the nesting is right, run with --update to store it",
    )
    return True


def _as_expected(text: str, mismatches: Sequence[Mismatch]) -> str:
    """Spell each line as an expected line that means the same, unless something forbidden was found."""
    if any(each.relation.startswith("not ") for each in mismatches):
        return text
    spellings = {comparable(line): line for each in mismatches for line in _lines(each.expected or "")}
    return "".join(f"{spellings.get(comparable(line), line)}\n" for line in _lines(text))


def _narrowed(mismatch: Mismatch, schema: Schema) -> Mismatch:
    expected, actual = mismatch.expected, mismatch.actual
    if expected is None or not isinstance(actual, bytes):
        return mismatch
    if mismatch.relation.startswith("not "):
        start = actual.rfind(b"\n", 0, mismatch.focus) + 1
        return mismatch.replace(actual=actual[start:].partition(b"\n")[0], focus=mismatch.focus - start, whole=actual)
    wanted, found = _lines(expected), _lines(actual)
    if mismatch.relation == "to contain":
        headings = [each.heading for each in schema.values()]
        named = dict.fromkeys(map(_title, wanted))
        titles: set[str | None] = {*named.keys() & headings}
        titles |= {closest(title, headings) for title in [each for each in named if each not in titles][:_MOST_GUESSES]}
        near = [line for line in found if _title(line) in titles]
        return mismatch.replace(actual=to_bytes("\n".join(near)), whole=actual) if near else mismatch
    gone, come = _lacking(wanted, found), _lacking(found, wanted)
    if mismatch.relation or not (gone or come):
        return mismatch
    changed = sorted({*gone, *come})
    diff = tuple(line for title in changed for line in _diff(gone.get(title, []), come.get(title, [])))
    note = f"the schema differs in {listed(changed)}"
    return mismatch.replace(note=note, diff=diff, expected=None, actual=None, whole=actual)


def _lacking(lines: Iterable[str], others: Iterable[str]) -> dict[str, list[str]]:
    """Return the lines that the others lack, by their titles."""
    known = set(map(comparable, others))
    lacking: dict[str, list[str]] = {}
    for line in sorted({line for line in lines if comparable(line) not in known}):
        lacking.setdefault(_title(line), []).append(line)
    return lacking


def differing_lines(before: Schema, after: Schema, titles: Iterable[str]) -> tuple[str, ...]:
    """Return these objects' old and new lines, each after - or +."""
    pairs = (
        [[schema[title].line] if title in schema else [] for schema in (before, after)] for title in sorted(titles)
    )
    return tuple(line for old, new in pairs for line in _diff(old, new))


def _diff(gone: Sequence[str], come: Sequence[str]) -> Iterator[str]:
    """Compare the lines of one object. Of a long body, only the changed lines and those around them are shown."""
    old, new = ([part for line in lines for part in _unfolded(line)] for lines in (gone, come))
    reached = 0
    for group in aligned(old, new).get_grouped_opcodes():
        if group[0][1] > reached:
            # The first line names the object.
            yield from [f" {old[0]}"] * (not reached)
            yield from ["   [...]"] * (group[0][1] > 1)
        for kind, old_start, reached, new_start, new_end in group:
            yield from ((" " if kind == "equal" else "-") + line for line in old[old_start:reached])
            yield from (f"+{line}" for line in new[new_start:new_end] if kind != "equal")


def _unfolded(line: str) -> list[str]:
    """Split a body into its lines, or into its statements if the text keeps none of its line breaks."""
    if not line.startswith(_WITH_A_BODY):
        return [line]
    lines = lines_in(line)
    if len(lines) == 1 and len(line) > _LONG_LINE:
        lines = [each.removeprefix(" ") for each in re.findall(_STATEMENT, line)]
    return [lines[0], *(f"  {each}" if each else "" for each in lines[1:])]


def _lines(text: str | Data) -> list[str]:
    return [line for line in (text if isinstance(text, str) else to_text(text)).split("\n") if line]


def _title(line: str) -> str:
    return line.partition(": ")[0]


def named_by(patterns: Sequence[str], schema: Schema, default_schemas: Collection[str]) -> dict[str, set[str]]:
    """Return the titles of the objects that each pattern names."""
    # With a schema in front, a glob such as *.id would fit what it was not meant to.
    by_name, by_spelling = defaultdict(set), defaultdict(set)
    for title, each in schema.items() if patterns else ():
        spellings = [title, each.heading, *(f"{each.kind} {default}.{each.name}" for default in default_schemas)]
        if each.kind in _NAMED_WITHIN_A_TABLE and each.tables:
            spellings.append(f"{each.kind} {each.name.removeprefix(f'{each.tables[0]}.')}")
        for spelling in spellings:
            by_spelling[_tight(spelling)].add(title)
        for name in (title, each.heading):
            by_name[_tight(name)].add(title)
    index = GlobIndex(by_name)
    return {
        pattern: by_spelling[glob].union(*(by_name[name] for name in index.candidates(glob) if is_among(name, [glob])))
        for pattern, glob in zip(patterns, map(_tight, patterns), strict=True)
    }


def explained(before: Schema, after: Schema, title: str) -> str:
    """Say what became of an object that the text leaves out, for a warning."""
    old, new = before.get(title), after.get(title)
    if new and new.kind == "lagging":
        return f"the {new.name} is {new.definition}, so a new row can get a number that is taken"
    if new and new.kind == "disabled":
        return f"the {new.name} is switched off {new.definition}"
    if new and new.kind == "unpopulated":
        return f"the materialized {new.name} cannot be read until it is refreshed"
    if not any(each and each.definition for each in (old, new)):
        return f"{title} is {'new' if new else 'gone'}"
    then, now = (f"'{each.definition}'" if each else "the default" for each in (old, new))
    return f"{title} changed from {then} to {now}"


def wrong_changes(
    listed_as: Mapping[str, Sequence[str]],
    before: Schema,
    after: Schema,
    default_schemas: Collection[str],
    context: MatchContext,
) -> dict[str, tuple[list[str], list[str]]]:
    """Return, for each kind of change, the titles that are not listed and the patterns that match no such change."""
    every, main, objects = all_changes(before, after), main_changes(before, after), {**before, **after}
    wrong = {}
    for way, written in listed_as.items():
        patterns = [fill(pattern, context.values) for pattern in written]
        found = named_by(patterns, {title: objects[title] for title in every[way]}, default_schemas)
        matched = set().union(*found.values())
        unlisted = [title for title in main[way] if title not in matched]
        unmatched = [pattern for pattern in patterns if not found[pattern]]
        wrong[way] = (unlisted, unmatched)
    return wrong


def describe_wrong_changes(
    where: Where, wrong: Mapping[str, tuple[list[str], list[str]]], before: Schema, after: Schema
) -> list[Mismatch]:
    lines, shown = [], []
    for way, (unlisted, unmatched) in wrong.items():
        if unlisted:
            lines.append(f"{way}, but not listed: {listed(unlisted, limits.REPORTED_PATHS)}")
            shown += unlisted
        if unmatched:
            hint = _hint(unmatched[0], unlisted) if len(unmatched) == 1 else ""
            lines.append(f"listed, but not {way}: {listed(unmatched, limits.REPORTED_PATHS)}{hint}")
    diff = differing_lines(before, after, shown)
    return [Mismatch(where=where, assertion="changes.schema", note="\n".join(lines), diff=diff)] if lines else []


def _hint(pattern: str, unlisted: Sequence[str]) -> str:
    if pattern.count("(") != pattern.count(")"):
        return "; in a YAML list in brackets, quote a name that has a comma"
    return suggestion(pattern, unlisted) if " " in pattern else "; write the kind first, as in 'table users'"


def _tight(text: str) -> str:
    return re.sub(", +", ",", text)


def summary_of(before: Schema, after: Schema) -> tuple[str, tuple[str, ...]]:
    """Describe how two schemas differ, in words and as a diff."""
    main = main_changes(before, after)
    words = {"added": "extra", "removed": "missing", "altered": "different"}
    phrases = [f"{words[way]} {listed(titles, 6)}" for way, titles in main.items() if titles]
    titles = [title for titles in main.values() for title in titles]
    parts = sum(map(len, all_changes(before, after).values())) - len(titles)
    rest = f" (with {counted(parts, 'part')})" if parts else ""
    return "; ".join(phrases) + rest, differing_lines(before, after, titles)
