"""`requests`: what a service with routes was asked during this step."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher
from bintest.checks.context import CheckLog, MatchContext
from bintest.checks.evidence.bodies import Body
from bintest.checks.evidence.omissions import is_subsequence
from bintest.checks.evidence.rule import check_evidence
from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.checks.routes import described, differences
from bintest.effects.probe import Effects
from bintest.effects.services import Requests
from bintest.frozen import Frozen
from bintest.spec.expectations import Count, Dependency, Matcher
from bintest.spec.keys import Diagnostics, Keys, RawMapping, each
from bintest.spec.routes import RequestPattern, take_fields, take_pattern
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes
from bintest.text.display import counted
from bintest.text.http_requests import Request, values_of

# Lining up two lists tries each item of one with each of the other.
_MOST_PAIRS = 10_000
_EXAMPLES = {"query": "token", "headers": "Authorization"}


class ExpectedRequest(Frozen):
    pattern: RequestPattern
    body: Matcher | None
    # Those of `query` and `headers` that are written as {}.
    empty_keys: tuple[str, ...]


def build(value: RawMapping, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [
        Requested(
            where=where / name,
            label=f"requests.{name}",
            requests=Requests(service=name),
            expected=_expected(expected, where / name, diagnostics),
        )
        for name, expected in value.items()
    ]


def _expected(value: Any, where: Where, diagnostics: Diagnostics) -> Count | list[ExpectedRequest]:
    return [_request(*item, diagnostics) for item in each(value, where)] if isinstance(value, list) else value


def _request(data: RawMapping, where: Where, diagnostics: Diagnostics) -> ExpectedRequest:
    with Keys(data, where, diagnostics) as keys:
        pattern = take_pattern(keys).replace(headers=take_fields(keys, "headers"))
        empty_keys = tuple(key for key in _EXAMPLES if data.get(key) == {})
        return ExpectedRequest(pattern=pattern, body=keys.build("body", build_matcher), empty_keys=empty_keys)


class Requested(Assertion):
    requests: Requests
    expected: Count | list[ExpectedRequest]

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where, name=self.requests.service, defined_under="services", needs_routes=True)]

    def matchers(self) -> list[Matcher]:
        return [each.body for each in self.expected if each.body] if isinstance(self.expected, list) else []

    def lints(self, names: Container[str]) -> Iterator[tuple[Where, str]]:
        for wanted in self.expected if isinstance(self.expected, list) else ():
            for key in wanted.empty_keys:
                advice = f"leave it out, or name what must not be sent, as in {key}: {{{_EXAMPLES[key]}: []}}"
                yield wanted.pattern.where / key, f"{key}: {{}} checks nothing, since a request may have more; {advice}"

    def probes(self) -> list[Requests]:
        return [self.requests]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        made = effects.of(self.requests)
        mismatches = self._compare_all(made, context)
        is_omission = bool(mismatches) and self._are_all_allowed(made, context)
        return [each.replace(is_omission=is_omission) for each in mismatches]

    def _are_all_allowed(self, made: Sequence[Request], context: MatchContext) -> bool:
        if not isinstance(self.expected, list):
            return len(made) < resolve_count(self.expected, context.values)
        quiet = context.replace(log=CheckLog(), makes_fixes=False)

        def fits(wanted: ExpectedRequest, request: Request) -> bool:
            return not _compare(wanted if request.is_whole else wanted.replace(body=None), request, "", quiet)

        return is_subsequence(made, self.expected, fits)

    def _compare_all(self, made: Sequence[Request], context: MatchContext) -> list[Mismatch]:
        expected = self.expected
        count = len(expected) if isinstance(expected, list) else resolve_count(expected, context.values)
        if count != len(made):
            rows = _lined_up(expected, made, context) if isinstance(expected, list) else [("", r.line) for r in made]
            counts = {"expected": counted(count, "request"), "actual": counted(len(made), "request")}
            return [Mismatch(where=self.where, assertion=self.label, output=self._listing(rows)).replace(**counts)]
        if not isinstance(expected, list):
            return []
        found = [
            _compare(wanted, request, f"{self.label}[{index}]", context)
            for index, (wanted, request) in enumerate(zip(expected, made, strict=True))
        ]
        mismatches = [mismatch for own in found for mismatch in own]
        if any(not each.assertion.endswith("].body") for each in mismatches):
            # The body of some other request is nothing to update with.
            mismatches = [each.replace(fix=None) for each in mismatches]
        rows = [("differs" if own else "", request.line) for own, request in zip(found, made, strict=True)]
        return [each.replace(output=each.output + self._listing(rows)) for each in mismatches[:1]] + mismatches[1:]

    def _listing(self, rows: Sequence[tuple[str, str]]) -> tuple[tuple[str, bytes], ...]:
        text = "".join(f"{line}{f'  <- {mark}' if mark else ''}\n" for mark, line in rows)
        return ((f"Requests to {self.requests.service}", to_bytes(text)),) if rows else ()


def _compare(wanted: ExpectedRequest, request: Request, label: str, context: MatchContext) -> list[Mismatch]:
    mismatches = [
        Mismatch(where=each.where, assertion=f"{label}.{each.part}", expected=each.expected, actual=each.actual)
        for each in differences(wanted.pattern, request, context.values)
    ]
    if wanted.body and not request.is_whole:
        note = f"the client sent {counted(len(request.body), 'byte')} of the body, and not the rest"
        mismatches.append(Mismatch(where=wanted.body.where, assertion=f"{label}.body", note=note))
    elif wanted.body:
        encoding = ", ".join(values_of("content-encoding", request.headers)).lower()
        body = Body(text=request.body, if_empty="the request has no body", encoding=encoding)
        mismatches += check_evidence(wanted.body, f"{label}.body", body, context)
    return mismatches


def _lined_up(
    expected: Sequence[ExpectedRequest], made: Sequence[Request], context: MatchContext
) -> list[tuple[str, str]]:
    """List the requests, with a mark on those that are too many and a line for each that is missing."""
    if len(expected) * len(made) > _MOST_PAIRS:
        return [("", request.line) for request in made]
    quiet = context.replace(log=CheckLog(), makes_fixes=False)
    fits = [[not _compare(wanted, request, "", quiet) for request in made] for wanted in expected]
    return [
        ("missing", described(expected[index].pattern, context.values))
        if place is None
        else ("" if index < len(expected) else "not expected", made[place].line)
        for index, place in _pairs(fits, len(made))
    ]


def _pairs(fits: Sequence[Sequence[bool]], made: int) -> Iterator[tuple[int, int | None]]:
    """Align items and requests by a longest common subsequence. An unpaired request gets an index past the end."""
    expected = len(fits)
    longest = [[0] * (made + 1) for _ in range(expected + 1)]
    for index in reversed(range(expected)):
        for place in reversed(range(made)):
            paired = fits[index][place] + longest[index + 1][place + 1]
            longest[index][place] = max(paired, longest[index + 1][place], longest[index][place + 1])
    index = place = 0
    while index < expected or place < made:
        if index < expected and place < made and fits[index][place]:
            yield index, place
            index, place = index + 1, place + 1
        elif place == made or (index < expected and longest[index + 1][place] >= longest[index][place + 1]):
            yield index, None
            index += 1
        else:
            yield expected, place
            place += 1
