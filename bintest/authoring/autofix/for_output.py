"""The assertions on how a command ends, what it prints, which stubs it calls and what services log."""

from collections.abc import Sequence

from bintest.authoring.autofix.proposal import Addition, Evidence, Manner, Refused, into
from bintest.authoring.normalize.matchers import (
    differ_only_in_order,
    exact_text,
    is_short,
    steady_snapshot,
    stored_text,
    varying_matcher,
)
from bintest.authoring.normalize.redactions import find_redactions, redacted_by, rules_of, written_redaction
from bintest.authoring.normalize.runs import is_binary
from bintest.authoring.normalize.volatile import WILD
from bintest.text.decoding import to_bytes, to_text
from bintest.text.scalars import TRUE

VARIES = "it differs from run to run in a way that 'like' cannot say"
REPEATED = "under 'eventually' the command runs any number of times"


def for_exit(evidence: Evidence, _: str) -> list[Addition]:
    statuses = {seen.effects.command.outcome.status for seen in evidence.seen}
    if len(statuses) > 1:
        raise Refused("it differs from run to run")
    if "${" in str(evidence.at("exit")):
        raise Refused("it is given by a named value")
    return [Addition(path=("exit",), value=statuses.pop(), way="replace")]


def for_stream(evidence: Evidence, stream: str) -> list[Addition]:
    matcher, *redactions = matcher_for(evidence, [seen.streams[stream] for seen in evidence.seen])
    return [*into(evidence.at(stream), (stream,), matcher), *redactions]


def for_logs(evidence: Evidence, service: str) -> list[Addition]:
    if evidence.seen[0].step.eventually:
        raise Refused(REPEATED)
    if service in evidence.shared_services:
        raise Refused(
            "files that may run at once share the service; define it in the spec, or give its suite serial: true"
        )
    if any(service not in seen.logs for seen in evidence.seen):
        raise Refused("the log could not be read in every run")
    matcher, *redactions = matcher_for(evidence, [seen.logs[service] for seen in evidence.seen])
    return [*into(evidence.at("logs", service), ("logs", service), matcher), *redactions]


def for_calls(evidence: Evidence, stub: str) -> list[Addition]:
    """The arguments if they are steady, and else the number of calls."""
    if evidence.seen[0].step.eventually:
        raise Refused(REPEATED)
    runs = [seen.calls[stub] for seen in evidence.seen]
    if len(set(map(len, runs))) > 1:
        raise Refused("the number of calls differs from run to run")
    written = [
        [[evidence.runs.portable(run, word) for word in call] for call in calls] for run, calls in enumerate(runs)
    ]
    text = "\n".join(" ".join(call) for call in written[0])
    is_steady = (
        written.count(written[0]) == len(written) and WILD not in text and is_short(text) and not is_binary(text)
    )
    is_listed = is_steady and written[0] and evidence.manner is not Manner.STORED
    return [Addition(path=("calls", stub), value=written[0] if is_listed else len(written[0]))]


def matcher_for(evidence: Evidence, contents: Sequence[bytes]) -> list[Addition]:
    """A matcher that has no path yet, and then what the test has to redact for it."""
    runs, raw = evidence.runs, list(map(to_text, contents))
    texts = [context.redacted(text) for context, text in zip(runs.judges, raw, strict=True)]
    is_inline = evidence.manner is not Manner.STORED
    if is_inline and (exact := exact_text(runs, texts)) is not None:
        return [Addition(path=(), value=exact)]
    varying = varying_matcher(runs, texts, evidence.can_hold) if is_inline else None
    # A short text with a secret in it reads better as a pattern.
    if (snapshot := steady_snapshot(runs, raw)) is not None and not (varying and is_short(texts[0])):
        return [_snapshot(snapshot)]
    return [Addition(path=(), value=varying)] if varying else _redacted_snapshot(evidence, raw)


def _redacted_snapshot(evidence: Evidence, raw: Sequence[str]) -> list[Addition]:
    stored = [stored_text(*pair) for pair in zip(evidence.runs.judges, raw, strict=True)]
    if is_binary(stored[0]):
        raise Refused("it is binary, and differs from run to run")
    redactions = find_redactions([(stored[0], other) for other in stored[1:]])
    if differ_only_in_order([redacted_by(redactions, text) for text in stored]):
        raise Refused("the order of its lines varies; check it with 'lines', or have the command sort them")
    snapshot = steady_snapshot(evidence.runs, raw, rules_of(redactions))
    if snapshot is None:
        raise Refused(VARIES if is_short(raw[0]) else "it is long and varies; hide what varies with 'redact'")
    steps = evidence.seen[0].test.test.steps
    if any(clause.is_negative for step in steps for matcher in step.expect.matchers for clause in matcher.clauses):
        raise Refused("it would need 'redact', which could hide what not_contains or not_regex looks for")
    rules = (
        Addition(path=("redact",), value=written_redaction(each), way="append", start="test") for each in redactions
    )
    return [_snapshot(snapshot), *rules]


def _snapshot(content: str) -> Addition:
    return Addition(path=(), value={"snapshot": TRUE}, snapshot=to_bytes(content))
