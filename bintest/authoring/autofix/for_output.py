"""The assertions on how a command ends, what it prints, which stubs it calls and what services log."""

from collections.abc import Sequence

from bintest.authoring.autofix.proposal import Addition, Evidence, Unfixable, into
from bintest.authoring.normalize.matchers import (
    differ_only_in_order,
    exact_text,
    is_short,
    normalized_snapshot,
    stored_text,
    varying_matcher,
)
from bintest.authoring.normalize.redactions import find_redactions, redacted_by, rules_of, written_redaction
from bintest.authoring.normalize.runs import is_binary
from bintest.authoring.normalize.volatile import WILD
from bintest.text.decoding import to_bytes, to_text
from bintest.text.scalars import TRUE

VARIES = "it differs from run to run in a way that 'like' cannot express"
REPEATED = "under 'eventually' the command runs any number of times"


def for_exit(evidence: Evidence, _: str) -> list[Addition]:
    statuses = {sample.effects.command.outcome.status for sample in evidence.samples}
    if len(statuses) > 1:
        raise Unfixable("it differs from run to run")
    if "${" in str(evidence.at("exit")):
        raise Unfixable("it is given by a named value")
    return [Addition(path=("exit",), value=statuses.pop(), way="replace")]


def for_stream(evidence: Evidence, stream: str) -> list[Addition]:
    matcher, *redactions = matcher_for(evidence, [sample.streams[stream] for sample in evidence.samples])
    return [*into(evidence.at(stream), (stream,), matcher), *redactions]


def for_logs(evidence: Evidence, service: str) -> list[Addition]:
    if evidence.samples[0].step.eventually:
        raise Unfixable(REPEATED)
    if service in evidence.shared_services:
        raise Unfixable(
            "files that may run at once share the service; define it in the spec, or give its suite serial: true"
        )
    if any(service not in sample.logs for sample in evidence.samples):
        raise Unfixable("the log could not be read in every run")
    matcher, *redactions = matcher_for(evidence, [sample.logs[service] for sample in evidence.samples])
    return [*into(evidence.at("logs", service), ("logs", service), matcher), *redactions]


def for_calls(evidence: Evidence, stub: str) -> list[Addition]:
    """Propose the calls' arguments if they are stable, or else the number of calls."""
    if evidence.samples[0].step.eventually:
        raise Unfixable(REPEATED)
    runs = [sample.calls[stub] for sample in evidence.samples]
    if len(set(map(len, runs))) > 1:
        raise Unfixable("the number of calls differs from run to run")
    written = [
        [[evidence.runs.portable(run, word) for word in call] for call in calls] for run, calls in enumerate(runs)
    ]
    text = "\n".join(" ".join(call) for call in written[0])
    is_stable = (
        written.count(written[0]) == len(written) and WILD not in text and is_short(text) and not is_binary(text)
    )
    is_listed = is_stable and written[0] and evidence.is_inline
    return [Addition(path=("calls", stub), value=written[0] if is_listed else len(written[0]))]


def matcher_for(evidence: Evidence, contents: Sequence[bytes]) -> list[Addition]:
    """Return a matcher that has no path yet, followed by the redactions that the test needs for it."""
    runs, raw = evidence.runs, list(map(to_text, contents))
    texts = [context.redacted(text) for context, text in zip(runs.contexts, raw, strict=True)]
    if evidence.is_inline and (exact := exact_text(runs, texts)) is not None:
        return [Addition(path=(), value=exact)]
    varying = varying_matcher(runs, texts, evidence.can_hold) if evidence.is_inline else None
    # A short text with a secret in it reads better as a pattern.
    if (snapshot := normalized_snapshot(runs, raw)) is not None and not (varying and is_short(texts[0])):
        return [_snapshot(snapshot)]
    return [Addition(path=(), value=varying)] if varying else _redacted_snapshot(evidence, raw)


def _redacted_snapshot(evidence: Evidence, raw: Sequence[str]) -> list[Addition]:
    stored = [stored_text(*pair) for pair in zip(evidence.runs.contexts, raw, strict=True)]
    if is_binary(stored[0]):
        raise Unfixable("it is binary, and differs from run to run")
    redactions = find_redactions(evidence.runs, [(stored[0], other) for other in stored[1:]], _common_lines(evidence))
    if differ_only_in_order([redacted_by(redactions, text) for text in stored]):
        raise Unfixable("the order of its lines varies; check it with 'lines', or have the command sort them")
    snapshot = normalized_snapshot(evidence.runs, raw, rules_of(redactions))
    if snapshot is None:
        raise Unfixable(VARIES if is_short(raw[0]) else "it is long and varies; hide what varies with 'redact'")
    steps = evidence.samples[0].test.test.steps
    if any(clause.is_negative for step in steps for matcher in step.expect.matchers for clause in matcher.clauses):
        raise Unfixable("it would need 'redact', which could hide what not_contains or not_regex looks for")
    rules = (
        Addition(path=("redact",), value=written_redaction(each), way="append", start="test") for each in redactions
    )
    return [_snapshot(snapshot), *rules]


def _common_lines(evidence: Evidence) -> str:
    """Return the lines of the step's output and files that every run has, as one text."""
    lines = []
    for sample in evidence.samples:
        written = (content for folder in sample.folders.values() for content in folder.written.contents.values())
        lines.append({line for data in (*sample.streams.values(), *written) for line in to_text(data).split("\n")})
    return "\n".join(set.intersection(*lines))


def _snapshot(content: str) -> Addition:
    return Addition(path=(), value={"snapshot": TRUE}, snapshot=to_bytes(content))
