"""The verdict on a transcript, given what its shell said."""

import pytest
from rules.plain_contexts import context_with, told, warnings_of

from bintest.assertions.transcript import AsTranscribed, FinishedShell
from bintest.checks.transcripts.output import OutputComparison
from bintest.checks.transcripts.replies import Replies, Reply
from bintest.effects.probe import Effects
from bintest.load.transcripts.cram import read_cram
from bintest.sandbox.processes.pipes import Outcome
from bintest.spec.model import Command
from bintest.spec.problem_log import ProblemLog
from bintest.spec.transcripts import Transcript, TranscriptEntry, TranscriptSource

FORMS = pytest.mark.parametrize("is_cram", [True, False])
KEEPS_CODES = "--update changes no exit code; if this one is right, {} and update again"

TIMED_OUT = "timed out\nto give each command more time, write 'timeout: 5m' in a bintest.yaml beside or above this file"


def a_context(**fields):
    return context_with({"CRAMTMP": "/run/1/cramtests-0"}, **fields)


def judged(text, *replies, is_cram=True, context=None, status=0, cause=None, is_error=False, **unfinished):
    """A reply is its output, or that with its exit code and its late output. `|` parts the lines of `text`."""
    source = TranscriptSource("/specs/a.t", "".join(f"  {line}\n" for line in text.split("|")).replace("  #", ""))
    entries, misplaced = read_cram(source, 2, ProblemLog())
    shell = Command(where=source.at(1), words=("sh",))
    transcript = Transcript(shell=shell, entries=tuple(entries), is_cram=is_cram, misplaced=tuple(misplaced))
    whole = ((each, 0, "") if isinstance(each, str) else (*each, "")[:3] for each in replies)
    finished = FinishedShell(
        where=shell.where,
        words=(),
        outcome=Outcome(status=status, stdout=b""),
        duration=0,
        values={},
        is_shells_code=False,
        replies=Replies(
            whole=tuple(
                Reply(output=out.encode(), status=code, late_output=late.encode()) for out, code, late in whole
            ),
            **unfinished,
        ),
        cause=cause,
        is_error=is_error,
    )
    assertion = AsTranscribed(where=shell.where, label="output", transcript=transcript)
    return assertion.judge(Effects(finished=finished, found={}), context or a_context())


def rewritten(text, *replies, **options):
    (mismatch,) = judged(text, *replies, **options)
    return mismatch.fix.refusal or mismatch.fix.value.replace("\n  ", "|")[2:-1]


@FORMS
@pytest.mark.parametrize(
    ("text", "reply", "holds"),
    [
        ("$ a|x|y", "x\ny\n", True),
        ("$ a|x|y", "x\n", False),
        ("$ a|x", "x\ny\n", False),
        ("$ a|x|y", "x\nz\n", False),
        ("$ a|x|[2]", ("x\n", 2), True),
        (r"$ a|x|\[\d\] (re)", ("x\n", 2), True),
        (r"$ a|(\[2\]) (re)", ("", 2), True),
        ("$ a|[1]|bye", ("", 1, "bye\n"), True),
        ("$ a|x", ("x\n", 0, "bye\n"), False),
        ("$ a|x|", "x\n\n", True),
        ("$ a|x||", "x\n \n\n\n", False),
        ("$ a||x", "x\n", False),
    ],
)
def test_the_verdict(text, reply, holds, is_cram):
    context = a_context()
    assert (not judged(text, reply, is_cram=is_cram, context=context), warnings_of(context)) == (holds, [])


@pytest.mark.parametrize(
    ("text", "output"), [("$ a|x|| ", "x\n"), ("$ a|x|| ", "x\n\n"), ("$ a|x||", "x\n\n \n"), ("$ a|", "")]
)
def test_only_on_a_page_may_empty_lines_set_a_command_apart(text, output):
    assert not judged(text, output, is_cram=False) and judged(text, output)


def test_a_pattern_in_place_of_an_exit_code():
    context = a_context()
    assert not judged("$ a|[x]|* (glob)", ("[x]\n", 3), context=context)
    assert warnings_of(context) == [
        "[1]: the last pattern under this command stands for its exit code; write [3] there"
    ]
    assert [each.assertion for each in judged("$ a|* (glob)", ("", 3), is_cram=False)] == ["exit"]


def test_a_mismatch_shows_only_what_differs():
    (mismatch,) = judged("$ a|> b|id * (glob)|old|[2]", ("id é\n\nnew\x1b\n", 2))
    assert told(mismatch) == {
        "where": "[1]",
        "assertion": "output",
        "expected": "id é\nold\n[2]\n".encode(),
        "actual": "id é\n\nnew\\x1b (esc)\n[2]\n".encode(),
        "fix": {"where": "[1]", "value": "  id * (glob)\n  \n  new\\x1b (esc)\n  [2]\n", "lines": range(3, 6)},
    }
    assert judged("$ a", "x\n", context=a_context(makes_fixes=False))[0].fix is None
    assert judged("$ a", "é\n\nx\n", is_cram=False)[0].fix.value == "  é\n\n  x\n"
    assert rewritten("$ a", "é\n") == r"\xc3\xa9 (esc)"


@pytest.mark.parametrize(
    ("text", "reply", "note", "by_hand"),
    [
        ("$ a", ("", 1), "1; to expect that, end its output with the line [1]", "write the line [1]"),
        ("$ a|[3]|x", ("", 1), "1; to expect that, end its output with the line [1]", "write the line [1]"),
        (
            "$ a|[1]|",
            ("", 1),
            "1, and [1] has to be the last line under it; remove what follows that line",
            "write the line [1]",
        ),
        ("$ a|x|y|[12]", ("x\n", 1), "1, and not 12", "write the line [1]"),
        ("$ a|x|y|[2]", "[2]\nx\ny\n", "0, and not 2", "remove its line"),
        ("$ a|[2]", "", "0, and not 2", "remove its line"),
        ("$ a|[2]", "x\n[2]\ny\n", "0, and not 2", "remove its line"),
    ],
)
def test_a_wrong_exit_code(text, reply, note, by_hand):
    (mismatch,) = judged(text, reply)
    assert (mismatch.assertion, mismatch.note) == ("exit", f"the command ended with exit code {note}")
    assert told(mismatch.fix) == {"where": "[1]", "value": "", "refusal": KEEPS_CODES.format(by_hand)}


@pytest.mark.parametrize(
    ("text", "reply", "written"),
    [
        ("$ a|[2]", "x\ny\n[3]\n", "x|y|[3]"),
        ("$ a|x|[?] (glob)", ("y\nz\n", 2), "y|z|[?] (glob)"),
        ("$ a|[?] (glob)", ("[1]\n[1]\n", 2), "[1]|[1]|[?] (glob)"),
        ("$ a|x|[?] (glob)", ("y\n", 2, "bye\n"), "y|[?] (glob)|bye"),
        ("$ a|a? (glob)|b? (glob)", "new\na1\nnew\nb1\n", "new|a? (glob)|new|b? (glob)"),
        ("$ a|a? (glob)|gone|b? (glob)", "a1\nb1\n", "a? (glob)|b? (glob)"),
        ("$ a|a? (glob)|a* (glob)", "a1\n", "a? (glob)"),
        ("$ a|old|* (glob)", "new\nany\n", "new|* (glob)"),
        ("$ a|old|* (glob)", "new\nany\nmore\n", "* (glob)|any|more"),
        ("$ a|x|old|old|* (glob)|y", "x\nnew\nnew\nany\ny\n", "x|new|new|* (glob)|y"),
        ("$ a|x|gone|* (glob)|y", "x\nany\ny\n", "x|* (glob)|y"),
        (r"$ a|\x61 (esc)", "new\na\n", r"new|\x61 (esc)"),
        ("$ a|é|x", "é\ny\n", "é|y"),
    ],
)
def test_an_update_keeps_what_still_fits(text, reply, written):
    assert rewritten(text, reply) == written


def test_no_update_follows_a_wrong_exit_code_or_a_stray_line():
    refusals = [each.fix.refusal for each in judged("$ a|$ b|$ c|$ d|$ e", "x\n", "x\n", ("", 1), ("", 1), "x\n")]
    keeps = KEEPS_CODES.format("write the line [1]")
    assert refusals == [None, None, keeps, keeps, "it comes after the wrong exit code at /specs/a.t:3"]
    first, stray, _ = judged("$ a|#prose|stray|#prose|stray", "x\n")
    assert first.fix.refusal == "the line at /specs/a.t:3 is out of place"
    assert (stray.where.path, stray.assertion, stray.note[:26]) == ((3,), "format", "this line is indented like")


def test_secrets_are_masked_and_never_written():
    context = a_context(secrets={"ONE": "hun\x1bter2", "TWO": "ab\ncd\n", "THREE": "hunter3\n"})
    (mismatch,) = judged("$ a", "is hun\x1bter2\n", context=context)
    assert (mismatch.actual, mismatch.fix.value) == (b"is ****\n", "  is * (esc) (glob)\n")
    assert warnings_of(context)[0].startswith("[1]: the secret ONE is in the output,")
    assert "; to forbid that, expect lines with no pattern that it could hide behind, and" in warnings_of(context)[0]
    assert (
        rewritten("$ a", "ab\ncd", context=context) == "the output has a secret of several lines; hide it with 'redact'"
    )
    assert rewritten("$ a", "hunter3\n", context=context) == "* (glob)"
    context = a_context(secrets={"KEY": "ab\ncd"})
    assert not judged("$ a|ab|cd", "ab\ncd\n", context=context) and not warnings_of(context)


def test_an_empty_line_in_a_quote_keeps_its_mark():
    entry = TranscriptEntry(where=TranscriptSource("/specs/a.md", "").at(1), command=("a",), expected=(), margin="> ")
    comparison = OutputComparison(entry, Reply(output=b"a\n\nb\n", status=0), False, a_context())
    assert comparison.mismatch(None).fix.value == "> a\n>\n> b\n"


def test_redactions_apply():
    assert not judged("$ a|N|N", ("1\n", 0, "2\n"), context=a_context(redactions=((r"\d", "N"),)))


def test_a_pattern_that_cannot_match_is_named():
    text, reply = "$ a|x (|( (re)|^b (re)|[ (re)|c (re)", "( (re)\n"
    (mismatch,) = judged(text, reply)
    assert mismatch.facts[0] == ("Line 4", "as in cram, ^ matches nothing here; a pattern covers the line anyway")
    assert [name for name, _ in mismatch.facts] == ["Line 4", "Line 5"] and "regex" in mismatch.facts[1][1]
    for facts in (judged(text, reply, is_cram=False)[0].facts, mismatch.facts[1:]):
        assert [(name, "unterminated character set" in fact) for name, fact in facts] == [("Line 5", True)]
    assert judged("$ a|a\\ (re)", "")[0].facts


def test_a_regex_that_takes_too_long_fails_its_command_alone():
    slow, other = judged("$ a|(a*)*(a*)*(.)\\3x (re)|$ b", "a" * 5000 + "\n", "x\n", context=a_context(timeout=0.01))
    assert (slow.where.path, slow.assertion, other.where.path) == ((1,), "output", (3,)) and "timed out" in slow.note


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_a_flood_is_not_compared_line_by_line(end):
    (mismatch,) = judged("$ a|x", end * 100_002)
    assert told(mismatch) == {
        "where": "[1]",
        "assertion": "output",
        "expected": b"x\n",
        "actual": end.encode() * 100_002,
    }
    assert judged("$ a", end * 100_002) and judged("$ a|x", end * 100_001)[0].fix


def test_exit_80():
    (skip,) = judged("$ a|$ exit 80|$ c", "wrong\n", status=80, is_cram=False)
    note = "the shell ended with exit code 80 at /specs/a.t:2"
    assert told(skip) == {"where": "[2]", "assertion": "shell", "note": note, "skips": True}
    assert judged("$ a|$ b", "", "", status=80)[0].where.path == (2,)
    assert not judged("$ a|[80]", ("", 80), status=80, is_cram=False)
    assert not judged("$ a", status=80, cause="timed out")[0].skips


@pytest.mark.parametrize("last", ["exit", "echo x;exit;", "echo x|> exit 0", "exec true"])
def test_a_last_command_may_end_the_shell(last):
    assert not judged(f"$ a|$ b|$ {last}|x", "", "", rest=b"x\n")
    assert [each.assertion for each in judged(f"$ a|$ {last}|x", "", rest=b"y\n")] == ["output"]


ADVICE = "\nto keep the shell alive, write (exit N) in parentheses"


@pytest.mark.parametrize(
    ("text", "ending", "fields"),
    [
        ("$ a|$ echo exits", {}, {"note": "the shell ended with exit code 0 at this command"}),
        ("$ a|$ b|> exit|> c", {"status": 1}, {"note": f"the shell ended with exit code 1 at this command{ADVICE}"}),
        (
            "$ a|$ exit|$ exit",
            {"rest": b"bye"},
            {
                "note": f"the shell ended with exit code 0 at this command, which leaves 1 later command unchecked{ADVICE}",
                "output": (("Output", b"bye"),),
            },
        ),
        ("$ a|$ exit", {"status": -9}, {"note": "the shell ended with death by signal 9 (SIGKILL) at this command"}),
        ("$ a|$ exit", {"cause": "timed out"}, {"assertion": "timeout", "note": TIMED_OUT}),
        (
            "$ a|$ b|$ c|$ d",
            {"cause": "too much", "is_error": True},
            {"assertion": "run", "note": "too much, which leaves 2 later commands unchecked", "is_error": True},
        ),
    ],
)
def test_a_shell_that_is_cut_short(text, ending, fields):
    assert list(map(told, judged(text, "", **ending))) == [{"where": "[2]", "assertion": "shell", **fields}]


def test_a_shell_that_does_not_end_or_loses_a_mark():
    assert [each.note for each in judged("$ a", "", cause="timed out")] == [TIMED_OUT]
    assert judged("$ a|$ b", has_gap=True)[0].note.startswith("the end of this command was not seen")
