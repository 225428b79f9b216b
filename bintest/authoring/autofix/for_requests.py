"""The assertion on the requests that a service with routes gets."""

import re
from collections.abc import Sequence
from typing import Any

from bintest.authoring.autofix.for_output import REPEATED
from bintest.authoring.autofix.proposal import Addition, Evidence, Unfixable
from bintest.authoring.normalize.matchers import exact_text, is_short, json_matcher, varying_matcher
from bintest.authoring.normalize.runs import Runs, is_binary
from bintest.authoring.normalize.volatile import WILD
from bintest.text.decoding import to_text
from bintest.text.http_requests import Request, values_of
from bintest.text.scalars import Bare, is_json_number

_MOST_LISTED = 20


def for_requests(evidence: Evidence, service: str) -> list[Addition]:
    """Propose the stable parts of each request, or else their number.

    Headers hold versions and tokens, and are left out.
    """
    if evidence.samples[0].step.eventually:
        raise Unfixable(REPEATED)
    if any(service not in sample.requests for sample in evidence.samples):
        raise Unfixable("the requests could not be seen in every run")
    runs = [sample.requests[service] for sample in evidence.samples]
    if len(set(map(len, runs))) > 1:
        raise Unfixable("the number of requests differs from run to run")
    is_listed = 0 < len(runs[0]) <= _MOST_LISTED and evidence.is_inline and not _are_shuffled(runs)
    value = [_normalized(evidence, versions) for versions in zip(*runs, strict=True)] if is_listed else len(runs[0])
    return [Addition(path=("requests", service), value=value)]


def _are_shuffled(runs: Sequence[Sequence[Request]]) -> bool:
    """Tell whether the requests differ only in order, as when a client sends several at once."""
    first, *others = ([(request.line, bytes(request.body)) for request in run] for run in runs)
    return any(other != first and sorted(other) == sorted(first) for other in others)


def _normalized(evidence: Evidence, versions: Sequence[Request]) -> dict[str, Any]:
    """Describe what is stable in one request, given its version from each run."""
    methods = {request.method for request in versions}
    written = {
        "method": methods.pop() if len(methods) == 1 and re.fullmatch("[A-Z]+", versions[0].method) else None,
        "path": _path(evidence.runs, versions),
        "query": _query(evidence.runs, versions),
        "body": _body(evidence, versions),
    }
    return {key: value for key, value in written.items() if value}


def _path(runs: Runs, versions: Sequence[Request]) -> str | None:
    pattern = runs.pattern([request.path for request in versions])
    if pattern is None or not pattern.startswith("/") or is_binary(pattern):
        return None
    literal = re.sub(r"[*?\[]|%(?!2F)", lambda found: f"%{ord(found[0]):02X}", pattern)
    # What varies may have had a slash in it.
    has_lost_a_slash = any(request.path.count("/") != pattern.count("/") for request in versions)
    return literal.replace(WILD, "**" if has_lost_a_slash else "*")


def _query(runs: Runs, versions: Sequence[Request]) -> dict[str, Any]:
    query = {}
    for name in dict(versions[0].query):
        own = [[runs.portable(run, each) for each in values_of(name, sent.query)] for run, sent in enumerate(versions)]
        text = "".join((name, *own[0]))
        is_stable = own.count(own[0]) == len(own) and runs.portable(0, name) == name and WILD not in text
        if is_stable and is_short(text) and not is_binary(text):
            values = [Bare(value) if is_json_number(value) else value for value in own[0]]
            query[name] = values if len(values) > 1 else values[0]
    return query


def _body(evidence: Evidence, versions: Sequence[Request]) -> Any:
    runs = evidence.runs
    texts = [context.redacted(to_text(request.body)) for context, request in zip(runs.contexts, versions, strict=True)]
    if not all(request.is_whole for request in versions) or not all(is_short(t) and not is_binary(t) for t in texts):
        return None
    # How a client spaces its JSON is nothing to pin.
    matcher = json_matcher(runs, texts, evidence.can_hold) or exact_text(runs, texts)
    return matcher or varying_matcher(runs, texts, evidence.can_hold)
