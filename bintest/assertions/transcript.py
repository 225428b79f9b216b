"""A transcript's one assertion: each command ends, and prints what stands under it."""

import re

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch, from_error
from bintest.checks.transcripts.output import OutputComparison
from bintest.checks.transcripts.replies import Replies, Reply
from bintest.effects.probe import Effects
from bintest.effects.watcher import Finished
from bintest.errors import TimedOut
from bintest.spec.transcripts import Transcript, TranscriptEntry
from bintest.text.display import counted, describe_status

SKIP = 80
_UNSEEN_END = (
    "the end of this command was not seen; it may leave a quote, a block or a here-document open, "
    "or redirect the shell's own output with exec"
)
_MORE_TIME = "to give each command more time, write 'timeout: 5m' in a bintest.yaml beside or above this file"
_MET_THE_END = rb"(?i)syntax error: .*(?:end of file|unterminated)"
_AGAINST_SECRETS = "expect lines with no pattern that it could hide behind"


class FinishedShell(Finished):
    """A transcript's ended shell. Its outcome has no output and no cause: both belong to one of its commands."""

    replies: Replies
    # Why it was ended, if it was, and whether that makes the test an error.
    cause: str | None
    is_error: bool


class AsTranscribed(Assertion):
    transcript: Transcript

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        shell = effects.command
        assert isinstance(shell, FinishedShell)
        entries, replies = self.transcript.entries, list(shell.replies.whole)
        if not entries:
            return [Mismatch(where=self.where, assertion="shell", note="the file is empty", skips=True)]
        at = entries[min(len(replies), len(entries) - 1)]
        # A page's shell that reaches the end exits with the code of the last command.
        has_chosen_its_code = self.transcript.is_cram or len(replies) < len(entries)
        if shell.outcome.status == SKIP and has_chosen_its_code and not shell.cause:
            note = f"the shell ended with exit code {SKIP} at {at.where}"
            return [Mismatch(where=at.where, assertion="shell", note=note, skips=True)]
        if self._ends_by_itself(shell):
            replies.append(Reply(output=shell.replies.rest, status=0))
        misplaced = [
            Mismatch(where=each.where, assertion="format", note=each.advice) for each in self.transcript.misplaced
        ]
        refusal = f"the line at {misplaced[0].where} is out of place" if misplaced else None
        mismatches = []
        for entry, reply in zip(entries, replies, strict=False):
            context.warn_of_secrets(
                entry.where, "the output", reply.output, "\n".join(entry.expected), _AGAINST_SECRETS
            )
            try:
                comparison = OutputComparison(entry, reply, self.transcript.is_cram, context)
                if not comparison.holds():
                    mismatches.append(comparison.mismatch(refusal))
                    if not (refusal or comparison.has_right_code):
                        refusal = f"it comes after the wrong exit code at {entry.where}"
                    elif not refusal and (number := comparison.unrun_command):
                        refusal = f"it comes after line {number}, which looks like a command and did not run"
            except TimedOut as error:
                mismatches.append(from_error(error, entry.where, self.label))
        if shell.cause or len(replies) < len(entries):
            mismatches.append(self._cut_short(shell, at))
        return sorted(misplaced + mismatches, key=lambda mismatch: mismatch.where.path)

    def _ends_by_itself(self, shell: FinishedShell) -> bool:
        """Tell whether the last command ended the shell, as `exit 0` does, which leaves nothing unchecked."""
        entries = self.transcript.entries
        is_at_last = len(shell.replies.whole) == len(entries) - 1
        words = " ".join(entries[-1].command).replace(";", " ").split()
        return is_at_last and not (shell.cause or shell.outcome.status) and not {"exit", "exec"}.isdisjoint(words)

    def _cut_short(self, shell: FinishedShell, at: TranscriptEntry) -> Mismatch:
        entries, replies = self.transcript.entries, shell.replies
        output = (("Output", replies.rest),) if replies.rest else ()
        mismatch = Mismatch(where=at.where, assertion="shell", output=output, is_error=shell.is_error)
        if replies.has_gap:
            return mismatch.replace(note=_UNSEEN_END)
        left = len(entries) - len(replies.whole) - 1
        unchecked = f", which leaves {counted(left, 'later command')} unchecked" if left > 0 else ""
        if shell.cause and shell.is_error:
            return mismatch.replace(assertion="run", note=shell.cause + unchecked)
        if shell.cause:
            return mismatch.replace(assertion="timeout", note=f"{shell.cause}{unchecked}\n{_MORE_TIME}")
        note = f"the shell ended with {describe_status(shell.outcome.status)} at this command{unchecked}"
        if shell.outcome.status >= 0 and "exit" in " ".join(at.command).split():
            note += "\nto keep the shell alive, write (exit N) in parentheses"
        elif re.search(_MET_THE_END, replies.rest[-500:]):
            note += "\nit is not complete: it may end with a backslash, or leave a quote or a block open"
        return mismatch.replace(note=note)
